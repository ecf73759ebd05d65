-- Stored: when the ban ends, when this window was first charged, when it ends, and what was used in it. Then the ban's
-- terms, and when the window would have ended without the ban.
builders['fixed-window'] = function()
  local FORMAT, SIZE = '>I6I6I6I6I6I6', 36
  local FIRST_FORMAT = '>I6I6I6I6'

  -- The start and the end of the rule's window at this moment, and the end of the one after it.
  local function windowAround(rule)
    local edges = rule.edges
    if edges and not rule.changeAt then
      local index = 1
      while now >= edges[index + 1] do index = index + 1 end
      if rule.lengths then return now, now + rule.lengths[index] end
      return edges[index], edges[index + 1], edges[index + 2] or edges[index + 1] + rule.period
    end
    if rule.firstCall then return now, now + rule.period end
    local origin = (rule.changeAt and now >= rule.changeAt) and rule.laterOrigin or rule.origin
    local start = now - (now - origin) % rule.period
    return start, start + rule.period, start + 2 * rule.period
  end

  -- After a change of zone or alignment, the last window ends inside one of the new rule's. Less than half a window is
  -- not given a whole quota: from UTC to New York, the four hours that are left join the month after them.
  local function nextEnd(rule, lastEnd)
    local start, ends, following = windowAround(rule)
    return (lastEnd > start and ends - lastEnd < rule.period / 2) and following or ends
  end

  return {
    keepsOverage = true,

    load = function(stored, _, rule)
      local bannedUntil, since, endsAt, used, banTerms, ownEnd = 0, 0, 0, 0, 0, 0
      if stored and #stored >= SIZE then
        bannedUntil, since, endsAt, used, banTerms, ownEnd = unpackAt(FORMAT, stored)
      elseif stored then
        bannedUntil, since, endsAt, used = unpackAt(FIRST_FORMAT, stored)
        ownEnd = endsAt == bannedUntil and min(endsAt, since + rule.period) or endsAt
      end
      return {
        bannedUntil = bannedUntil, since = since, endsAt = endsAt, used = used, banTerms = banTerms, ownEnd = ownEnd,
        lastEnd = false, writeWhole = stored and #stored < SIZE,
      }
    end,

    -- What 0.1.0 stored expires with its window, too early to show where that ended.
    followEdit = function(state) return state.writeWhole end,

    -- A window keeps its end through any edit. If the clock steps back, it simply lasts longer.
    advance = function(state, rule)
      if now < state.endsAt then return end
      state.lastEnd, state.endsAt = state.endsAt, nextEnd(rule, state.endsAt)
      state.since, state.ownEnd, state.used = now, state.endsAt, 0
    end,

    availableAt = function(state, rule, amount)
      return state.used + amount <= rule.capacity and now or state.endsAt
    end,

    wholeAt = function(state) return state.endsAt end,

    spend = function(state, _, cost)
      local used = state.used + cost
      state.used, state.lastEnd = used < MAX_USED and used or MAX_USED, false
    end,

    -- 10/s with a 1 s ban, first call at .200 and tenth at .600: the next window can open at 1.600, not at 1.200.
    onBan = function(state, rule)
      if rule.firstCall then state.endsAt = state.bannedUntil end
    end,

    onBanEdit = function(state, rule, formerEnd)
      state.writeWhole = true
      if state.endsAt ~= formerEnd then return end
      state.endsAt = (rule.firstCall and state.bannedUntil > 0) and state.bannedUntil or state.ownEnd
    end,

    -- A cost from an earlier window is not this window's to give back.
    giveBack = function(state, _, cost, chargedAt)
      if chargedAt < state.since or state.used == 0 then return false end
      state.used = max(0, state.used - cost)
      return true
    end,

    weigh = function(state) return now < state.endsAt and state.used or 0 end,

    save = function(state, rule, key)
      -- Only a charge opens a window.
      local endsAt = state.lastEnd or state.endsAt
      local stored = pack(FORMAT, state.bannedUntil, state.since, endsAt, state.used, state.banTerms, state.ownEnd)
      -- Within a window and without a ban the TTL stands, and writing in place costs Redis less.
      if state.since < now and state.bannedUntil <= now and not state.writeWhole then
        redis.call('SETRANGE', key, '0', stored)
      else
        redis.call('SET', key, stored, 'PX', ttlUntil(max(endsAt, state.ownEnd) + floor(rule.period / 2), state))
      end
    end,
  }
end
