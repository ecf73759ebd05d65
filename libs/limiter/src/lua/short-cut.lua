-- Most calls are admitted with room to spare, under a rule that has not changed. These two functions count such a call in the stored
-- form that its algorithm's file describes, without building that algorithm or a state.
-- A rule's way is 0 if it has no short cut, 1 for a fixed window, 2 for a sliding one, 3 for a token bucket, 4 for a leaky one,
-- and 5 for concurrency. They are not given names, because each local that a function uses costs every script call an allocation.

-- Gives what would remain, the time until the reset, and two values for `saveQuickly`. Or nothing, if the call needs the full way.
local function tryQuickly(stored, key, cost, way, capacity, limit, period)
  if way == 1 then
    if not stored or #stored ~= 36 then return end
    local bannedUntil, _, endsAt, used = unpackAt('>I6I6I6I6', stored)
    used = used + cost
    if bannedUntil <= now and now < endsAt and used < capacity then return capacity - used, endsAt - now, used end
  elseif way == 2 then
    local ENTRY, ENTRY_SIZE, HEADER_SIZE = '>I6d', 14, 6
    if not stored or #stored % ENTRY_SIZE ~= HEADER_SIZE or #stored == HEADER_SIZE or unpackAt('>I6', stored) > now then return end
    local count = (#stored - HEADER_SIZE) / ENTRY_SIZE
    -- Of the entries that have freed up, the last.
    local low, high, freed = 0, count, 0
    while low < high do
      local middle = low == 0 and 1 or floor((low + high + 1) / 2)
      local freesAt, total = unpackAt(ENTRY, stored, HEADER_SIZE + (middle - 1) * ENTRY_SIZE + 1)
      if freesAt <= now then low, freed = middle, total else high = middle - 1 end
    end
    local lastFreesAt, total = unpackAt(ENTRY, stored, #stored - ENTRY_SIZE + 1)
    local grain = floor(period / 1000) + 1
    local remaining, freesAt = capacity - (total + cost - freed), ceil(now / grain) * grain + period
    if remaining <= 0 or low > count / 2 or freesAt < lastFreesAt then return end
    return remaining, freesAt - now, pack(ENTRY, freesAt, total + cost), freesAt > lastFreesAt and #stored or ENTRY_SIZE - #stored
  elseif way == 3 or way == 4 then
    local FORMAT, EXACT, CENTURY = '>I6I6I6I6I6I6I6I6', 2 ^ 53, 100 * 365 * 86400000
    local used, progress = 0, 0
    if stored then
      if #stored ~= 48 then return end
      local bannedUntil, at, missing, progressThen, _, limitThen, capacityThen, excess = unpackAt(FORMAT, stored)
      if bannedUntil > 0 or at > now or limitThen ~= limit or capacityThen ~= capacity or excess > 0 then return end
      local gain = (now - at) * limit + progressThen
      if gain < missing * period then
        local gained = floor(gain / period)
        used, progress = missing - gained, gain - gained * period
      end
      if missing * period >= EXACT or (used > 0 and way == 4) then return end
    end
    used = used + cost
    if used >= capacity or used * period >= EXACT then return end
    local fullIn = ceil((used * period - progress) / limit)
    if fullIn < CENTURY then return capacity - used, fullIn, pack(FORMAT, 0, now, used, progress, 0, limit, capacity, 0) end
  elseif way == 5 and capacity > 1 and redis.pcall('ZCARD', key) == 0 then
    local RETRY_MS = 1000
    return capacity - 1, RETRY_MS, now + period
  end
end

-- The slot is the name of the one that a concurrency rule takes.
local function saveQuickly(key, way, resetIn, value, offset, slot)
  if way == 1 then
    redis.call('SETRANGE', key, '18', pack('>I6', value))
  elseif way == 2 then
    -- A negated offset is that of an entry which was there already.
    redis.call('SETRANGE', key, asText(offset > 0 and offset or -offset), value)
    if offset > 0 then redis.call('PEXPIRE', key, asText(resetIn + ttlMargin)) end
  elseif way == 5 then
    local LONGEST_LEASE_MS = 3600000
    redis.call('ZADD', key, asText(value), slot)
    redis.call('PEXPIRE', key, asText(LONGEST_LEASE_MS + ttlMargin))
  else
    redis.call('SET', key, value, 'PX', asText(resetIn + ttlMargin))
  end
end
