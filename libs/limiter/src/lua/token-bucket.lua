-- Stored: when the ban ends, when the bucket was last refilled, the tokens missing from it, and the progress towards
-- the next one. Progress counts in 1/period of a token, so at 3 a second each millisecond adds 3 of 1000 and no
-- fraction is ever lost. Then the ban's terms, the limit and capacity that it refills by, and its excess: tokens that
-- were missing beyond the capacity when that was cut.
builders['token-bucket'] = function()
  local FORMAT, SIZE = '>I6I6I6I6I6I6I6I6', 48
  local FIRST_FORMAT = '>I6I6I6I6'
  local EXACT = 2 ^ 53
  local CENTURY = 100 * 365 * 86400000

  -- floor(a * b / divisor) and its remainder, exact even when a * b is not.
  local function multiplyDivide(a, b, divisor)
    if a * b < EXACT then
      local remainder = math.fmod(a * b, divisor)
      return (a * b - remainder) / divisor, remainder
    end
    local half = floor(b / 2)
    local quotient, remainder = multiplyDivide(a, half, divisor)
    local carry, rest = multiplyDivide(2 * remainder + (b - 2 * half) * a, 1, divisor)
    return 2 * quotient + carry, rest
  end

  -- The excess drains only while the bucket is full, so it never makes a caller wait.
  local function refill(state, period, time)
    local elapsed, missing = time - state.at, state.used + state.excess
    if elapsed <= 0 then return end
    if elapsed * state.limit / period >= missing + 1 then
      state.at, state.used, state.excess, state.progress = time, 0, 0, 0
      return
    end
    local gained, progress = multiplyDivide(elapsed, state.limit, period)
    progress = progress + state.progress
    if progress >= period then gained, progress = gained + 1, progress - period end
    state.at, state.used = time, max(0, state.used - gained)
    state.excess = max(0, missing - gained - state.used)
    state.progress = state.used > 0 and progress or 0
  end

  local function refilledAt(state, rule, tokens, limit)
    limit = limit or state.limit
    if tokens <= 0 then return now end
    if tokens * rule.period / limit > CENTURY then return now + CENTURY end
    if tokens * rule.period < EXACT then return state.at + ceil((tokens * rule.period - state.progress) / limit) end
    local whole, remainder = multiplyDivide(tokens, rule.period, limit)
    return state.at + whole + ceil((remainder - state.progress) / limit)
  end

  -- The old rate runs until the edit and the new one from then on. If nobody knows when that was, the slower one runs.
  -- A bucket that is made smaller is empty at worst, and owes the excess again only if it is made larger.
  local function followEdit(state, rule, editedAt)
    if state.limit == rule.limit and state.capacity == rule.capacity then return false end
    if editedAt == 0 and rule.limit > state.limit then editedAt = now end
    refill(state, rule.period, min(editedAt, now))

    local missing, room = state.used + state.excess, rule.capacity
    if rule.metered then room = room + max(0, state.used - state.capacity) end
    if rule.algorithm.stillQueued then room = max(room, rule.algorithm.stillQueued(state, rule)) end
    state.used = min(state.used + max(0, rule.capacity - state.capacity), missing, room)
    state.excess, state.limit, state.capacity = missing - state.used, rule.limit, rule.capacity
    return true
  end

  return {
    load = function(stored, _, rule)
      local bannedUntil, at, used, progress, banTerms, limit, capacity, excess = 0, now, 0, 0, 0, rule.limit, rule.capacity, 0
      if stored and #stored >= SIZE then
        bannedUntil, at, used, progress, banTerms, limit, capacity, excess = unpackAt(FORMAT, stored)
      elseif stored then
        -- No rule has a capacity of 0, so the next decision fits this to its rule.
        capacity, bannedUntil, at, used, progress = 0, unpackAt(FIRST_FORMAT, stored)
      end
      return {
        bannedUntil = bannedUntil, at = at, used = used, progress = progress, banTerms = banTerms,
        limit = limit, capacity = capacity, excess = excess,
      }
    end,

    refilledAt = refilledAt,
    followEdit = followEdit,

    advance = function(state, rule) refill(state, rule.period, now) end,

    availableAt = function(state, rule, amount) return refilledAt(state, rule, state.used + amount - rule.capacity) end,

    -- A meter's overrun is owed. Otherwise only a call that was admitted without Redis can cost more than there is.
    spend = function(state, rule, cost)
      local used, most = state.used + cost, rule.metered and MAX_USED or rule.capacity
      if used > most then used = most end
      if used > state.used then state.used = used end
    end,

    giveBack = function(state, _, cost)
      if state.used == 0 then return false end
      state.used = max(0, state.used - cost)
      if state.used == 0 then state.progress = 0 end
      return true
    end,

    weigh = function(state, rule)
      refill(state, rule.period, now)
      return state.used + state.excess
    end,

    -- An override may end before the next call, so the key also lasts until the plan's own rule would have refilled it.
    save = function(state, rule, key)
      local missing = state.used + state.excess
      local fullAt = refilledAt(state, rule, missing)
      if rule.baseLimit then
        fullAt = max(fullAt, refilledAt(state, rule, min(missing, rule.baseCapacity), rule.baseLimit))
      end
      local stored = pack(FORMAT, state.bannedUntil, state.at, state.used, state.progress, state.banTerms,
        state.limit, state.capacity, state.excess)
      redis.call('SET', key, stored, 'PX', asText(ttlUntil(fullAt, state)))
    end,
  }
end
