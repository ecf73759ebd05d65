-- Stored: a sorted set of slots, scored by when they lapse. A gateway renews its slots while their requests last, so a
-- dead gateway's lapse by themselves.
do
  -- Nobody knows when a request will end.
  local RETRY_MS = 1000

  local function slotName(number) return ARGV[3] .. string.format('%.0f', number) end

  algorithms['concurrency'] = {
    countsRequests = true,

    load = function(_, key) return { key = key, bannedUntil = 0, used = redis.call('ZCOUNT', key, now + 1, '+inf') } end,

    advance = function() end,

    availableAt = function(state, rule, amount)
      return state.used + amount <= rule.capacity and now or now + RETRY_MS
    end,

    spend = function(state, rule, _, slot)
      redis.call('ZADD', state.key, now + rule.period, slotName(slot))
      state.used = state.used + 1
    end,

    renew = function(state, rule, slot) redis.call('ZADD', state.key, 'XX', now + rule.period, slotName(slot)) end,

    giveBack = function(state, _, _, slot)
      redis.call('ZREM', state.key, slotName(slot))
      state.used = redis.call('ZCOUNT', state.key, now + 1, '+inf')
      return false
    end,

    save = function(state, rule, key)
      redis.call('ZREMRANGEBYSCORE', key, '-inf', now)
      redis.call('PEXPIRE', key, ttlUntil(now + rule.period, state))
    end,
  }
end
