-- Stored: when the ban ends, when the bucket was last refilled, the tokens missing from it, and the progress towards
-- the next one. Progress counts in 1/period of a token, so at 3 a second each millisecond adds 3 of 1000 and no
-- fraction is ever lost.
do
  local FORMAT = '>I6I6I6I6'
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

  local function refill(state, rule)
    local elapsed = now - state.at
    if elapsed <= 0 then return end
    local gained, progress = state.used, 0
    if elapsed * rule.limit / rule.period < state.used + 1 then
      gained, progress = multiplyDivide(elapsed, rule.limit, rule.period)
      progress = progress + state.progress
      if progress >= rule.period then gained, progress = gained + 1, progress - rule.period end
    end
    state.at, state.used = now, max(0, state.used - gained)
    state.progress = state.used > 0 and progress or 0
  end

  local function refilledAt(state, rule, tokens)
    if tokens <= 0 then return now end
    if tokens * rule.period / rule.limit > CENTURY then return now + CENTURY end
    local whole, remainder = multiplyDivide(tokens, rule.period, rule.limit)
    return state.at + whole + ceil((remainder - state.progress) / rule.limit)
  end

  algorithms['token-bucket'] = {
    load = function(stored)
      if not stored then return { bannedUntil = 0, at = now, used = 0, progress = 0 } end
      local bannedUntil, at, used, progress = unpackAt(FORMAT, stored)
      return { bannedUntil = bannedUntil, at = at, used = used, progress = progress }
    end,

    refill = refill,
    refilledAt = refilledAt,

    -- A bucket that was made smaller is empty at worst, never in debt.
    advance = function(state, rule)
      state.used = min(state.used, rule.capacity)
      refill(state, rule)
    end,

    availableAt = function(state, rule, amount) return refilledAt(state, rule, state.used + amount - rule.capacity) end,

    spend = function(state, _, cost) state.used = state.used + cost end,

    giveBack = function(state, _, cost)
      if state.used == 0 then return false end
      state.used = max(0, state.used - cost)
      if state.used == 0 then state.progress = 0 end
      return true
    end,

    save = function(state, rule, key)
      local stored = pack(FORMAT, state.bannedUntil, state.at, state.used, state.progress)
      redis.call('SET', key, stored, 'PX', ttlUntil(refilledAt(state, rule, state.used), state))
    end,
  }
end
