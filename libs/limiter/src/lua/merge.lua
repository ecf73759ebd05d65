-- Lays copies over counters. Of a copy and its counter, the one that is further spent stays, whole: they are never added,
-- so nothing is charged twice, and a merge can be repeated.
--   KEYS     the counters
--   ARGV[1]  a supplied clock, or empty
--   then, for each key: its algorithm, its period, the copy, and when the copy expires

local function weigh(algorithm, stored, rule)
  local state = algorithm.load(stored, nil, rule)
  local rank = algorithm.rank and algorithm.rank(state) or state.bannedUntil > now and state.bannedUntil or 0
  return rank, algorithm.weigh(state, rule)
end

local stored = redis.call('MGET', unpack(KEYS))
for index, key in ipairs(KEYS) do
  local at = 4 * index - 2
  local algorithm, copy, ttl = algorithmNamed(ARGV[at]), ARGV[at + 2], tonumber(ARGV[at + 3]) - now
  local isFurther = true
  if stored[index] then
    -- A bucket that 0.1.0 stored has no rate of its own, and is weighed as it was left.
    local rule = { period = tonumber(ARGV[at + 1]), limit = 0, capacity = 0 }
    local copyRank, copyUsed = weigh(algorithm, copy, rule)
    local rank, used = weigh(algorithm, stored[index], rule)
    isFurther = copyRank > rank or (copyRank == rank and copyUsed > used)
  end
  if isFurther and ttl + now == FOR_EVER then
    redis.call('SET', key, copy)
  elseif isFurther and ttl > 0 then
    redis.call('SET', key, copy, 'PX', ttl)
  end
end
return 1
