-- A token bucket read the other way round: the missing tokens are the requests that have not drained yet, and a new
-- request leaves when all of those have. At 2 a minute with 3 ahead of it, it is held for 90 s.
builders['leaky-bucket'] = function()
  local bucket = algorithmNamed('token-bucket')
  local MAX_HOLD_MS = 600000

  return {
    load = bucket.load,
    followEdit = bucket.followEdit,
    -- Requests that already wait stay ahead, even of a shortened queue, but only until they have really left.
    stillQueued = function(state, rule)
      return ceil(min(state.used * rule.limit / state.limit, MAX_HOLD_MS * rule.limit / rule.period))
    end,
    advance = bucket.advance,
    availableAt = bucket.availableAt,
    leavesAt = function(state, rule) return bucket.refilledAt(state, rule, state.used) end,
    spend = bucket.spend,
    weigh = bucket.weigh,
    save = bucket.save,
  }
end
