-- Stored: a sorted set of slots, scored by when they lapse. A gateway renews its slots while their requests last, so a
-- dead gateway's lapse by themselves.
builders['concurrency'] = function()
  -- Nobody knows when a request will end.
  local RETRY_MS = 1000

  -- Slots of different leases share a set, which goes by itself with its last one.
  local LONGEST_LEASE_MS = 3600000

  return {
    countsRequests = true,

    -- ZCARD is the cheaper of the two, and most sets are empty between requests.
    load = function(_, key)
      local size = redis.call('ZCARD', key)
      local used = size > 0 and redis.call('ZCOUNT', key, asText(now + 1), '+inf') or 0
      return { key = key, bannedUntil = 0, used = used, hasLapsed = used < size }
    end,

    advance = function() end,

    availableAt = function(state, rule, amount)
      return state.used + amount <= rule.capacity and now or now + RETRY_MS
    end,

    spend = function(state, rule, _, slot)
      redis.call('ZADD', state.key, asText(now + rule.period), slot)
      state.used = state.used + 1
    end,

    renew = function(state, rule, slot) redis.call('ZADD', state.key, 'XX', asText(now + rule.period), slot) end,

    giveBack = function(state, _, _, slot)
      local removed = redis.call('ZREM', state.key, slot)
      state.used = state.hasLapsed and redis.call('ZCOUNT', state.key, asText(now + 1), '+inf') or state.used - removed
      return false
    end,

    save = function(state, _, key)
      if state.hasLapsed then redis.call('ZREMRANGEBYSCORE', key, '-inf', asText(now)) end
      redis.call('PEXPIRE', key, asText(ttlUntil(now + LONGEST_LEASE_MS, state)))
    end,
  }
end
