-- A rule with `per` has a counter for each value, and only so many places for them. Its roster is a sorted set of the
-- values in use, scored by when each is wholly free again.

-- Each new value clears a few that have lapsed, so no call has to clear a whole window's.
local LAPSED_PER_CALL = 4
local VALUE_LENGTH = 22

local function valueOf(key) return string.sub(key, -VALUE_LENGTH) end

-- How long until this counter can have a place: 0 if it has one, or one is free.
local function waitForPlace(state, rule, key)
  local roster = KEYS[rule.roster]
  if state.used > 0 or redis.call('ZCOUNT', roster, now + 1, '+inf') < rule.places then return 0 end
  if (tonumber(redis.call('ZSCORE', roster, valueOf(key))) or 0) > now then return 0 end
  return redis.call('ZRANGEBYSCORE', roster, now + 1, '+inf', 'WITHSCORES', 'LIMIT', 0, 1)[2] - now
end

local function keepPlace(state, rule, key)
  local roster, algorithm = KEYS[rule.roster], rule.algorithm
  local freeAt = algorithm.countsRequests and now + rule.period or algorithm.availableAt(state, rule, rule.capacity)
  freeAt = max(freeAt, state.bannedUntil)
  if redis.call('ZADD', roster, 'CH', freeAt, valueOf(key)) == 0 then return end
  local lapsed = redis.call('ZCOUNT', roster, '-inf', now)
  if lapsed > 0 then redis.call('ZREMRANGEBYRANK', roster, 0, min(lapsed, LAPSED_PER_CALL) - 1) end
  local ttl = ttlUntil(freeAt, state)
  if redis.call('PTTL', roster) < ttl then redis.call('PEXPIRE', roster, ttl) end
end

local function leavePlace(rule, key) redis.call('ZREM', KEYS[rule.roster], valueOf(key)) end
