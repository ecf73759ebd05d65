-- Stored: a sorted set of slots, scored by when they lapse. A gateway renews its slots while their requests last, so a
-- dead gateway's lapse by themselves.
do
  -- Nobody knows when a request will end.
  local RETRY_MS = 1000

  -- Slots of different leases share a set, which goes by itself with its last one.
  local LONGEST_LEASE_MS = 3600000

  -- A slot that any gateway may free has a name in place of its number.
  local function slotName(slot) return type(slot) == 'string' and slot or ARGV[3] .. string.format('%.0f', slot) end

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

    save = function(state, _, key)
      redis.call('ZREMRANGEBYSCORE', key, '-inf', now)
      redis.call('PEXPIRE', key, ttlUntil(now + LONGEST_LEASE_MS, state))
    end,
  }
end
