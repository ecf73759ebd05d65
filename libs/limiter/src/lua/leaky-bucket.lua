-- A token bucket read the other way round: the missing tokens are the requests that have not drained yet, and a new
-- request leaves when all of those have. At 2 a minute with 3 ahead of it, it is held for 90 s.
do
  local bucket = algorithms['token-bucket']

  algorithms['leaky-bucket'] = {
    load = bucket.load,
    -- Requests that already wait stay ahead, even if the queue was shortened since.
    advance = bucket.refill,
    availableAt = bucket.availableAt,
    leavesAt = function(state, rule) return bucket.refilledAt(state, rule, state.used) end,
    spend = bucket.spend,
    save = bucket.save,
  }
end
