-- Stored: when the ban ends, when this window was first charged, when it ends, and what was used in it.
do
  local FORMAT = '>I6I6I6I6'

  local function windowEnd(rule)
    local edges = rule.edges
    if edges then
      local index = 1
      while now >= edges[index + 1] do index = index + 1 end
      return rule.lengths and now + rule.lengths[index] or edges[index + 1]
    end
    if rule.firstCall then return now + rule.period end
    return now - (now - rule.origin) % rule.period + rule.period
  end

  algorithms['fixed-window'] = {
    load = function(stored)
      if not stored then return { bannedUntil = 0, since = 0, endsAt = 0, used = 0 } end
      local bannedUntil, since, endsAt, used = unpackAt(FORMAT, stored)
      return { bannedUntil = bannedUntil, since = since, endsAt = endsAt, used = used }
    end,

    -- If the clock steps back, the stored window simply lasts longer.
    advance = function(state, rule)
      if now >= state.endsAt then state.since, state.endsAt, state.used = now, windowEnd(rule), 0 end
    end,

    availableAt = function(state, rule, amount)
      return state.used + amount <= rule.capacity and now or state.endsAt
    end,

    wholeAt = function(state) return state.endsAt end,

    spend = function(state, _, cost) state.used = state.used + cost end,

    -- 10/s with a 1 s ban, first call at .200 and tenth at .600: the next window can open at 1.600, not at 1.200.
    onBan = function(state, rule)
      if rule.firstCall then state.endsAt = state.bannedUntil end
    end,

    -- A cost from an earlier window is not this window's to give back.
    giveBack = function(state, _, cost, chargedAt)
      if chargedAt < state.since or state.used == 0 then return false end
      state.used = max(0, state.used - cost)
      return true
    end,

    save = function(state, _, key)
      local stored = pack(FORMAT, state.bannedUntil, state.since, state.endsAt, state.used)
      -- Within a window and without a ban the TTL stands, and writing in place costs Redis less.
      if state.since < now and state.bannedUntil <= now then
        redis.call('SETRANGE', key, '0', stored)
      else
        redis.call('SET', key, stored, 'PX', ttlUntil(state.endsAt, state))
      end
    end,
  }
end
