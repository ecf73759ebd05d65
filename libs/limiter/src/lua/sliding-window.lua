-- Stored: when the ban ends, then a log of entries, oldest first. An entry is the time at which some units free up and
-- the running total up to them. Calls within a thousandth of the period share an entry, so about 1,000 are live at
-- most. Running totals make every question a binary search, and a call rewrites only the last entry.
-- A ban's terms stand first in the log, where they read as an entry of no units that freed up before 1974.
builders['sliding-window'] = function()
  local HEADER, HEADER_SIZE = '>I6', 6
  local ENTRY, ENTRY_SIZE = '>I6d', 14
  local MAX_BAN_TERMS = 2 ^ 36

  local function offsetOf(index) return HEADER_SIZE + (index - 1) * ENTRY_SIZE end

  -- The last entry lives in the state, since it is the one that changes.
  local function entry(state, index)
    if index == 0 then return 0, 0 end
    if index == state.count then return state.lastFreesAt, state.total end
    local freesAt, total = unpackAt(ENTRY, state.log, offsetOf(index) + 1)
    return freesAt, total
  end

  -- The first entry from `low` on that frees up after `time` and has a total of at least `total`.
  local function search(state, low, time, total)
    local high = state.count + 1
    while low < high do
      local middle = floor((low + high) / 2)
      local freesAt, running = entry(state, middle)
      if freesAt > time and running >= total then high = middle else low = middle + 1 end
    end
    return low
  end

  -- Rounded up: with 5/minute the grain is 61 ms, and a call frees up between 60,000 and 60,060 ms later.
  local function freeingTime(rule, time)
    local grain = floor(rule.period / 1000) + 1
    return ceil(time / grain) * grain + rule.period
  end

  local function open(state, log)
    state.log, state.count, state.first = log, (#log - HEADER_SIZE) / ENTRY_SIZE, 1
    state.lastFreesAt, state.total = 0, 0
    if state.count > 0 then state.lastFreesAt, state.total = unpackAt(ENTRY, log, offsetOf(state.count) + 1) end
    state.used = state.total
    if state.count > 0 and entry(state, 1) <= now then
      state.first = search(state, 1, now, 0)
      local _, freed = entry(state, state.first - 1)
      state.used = state.total - freed
    end
    return state
  end

  -- Drops the entries that have freed up, and takes `refund` off the entry at `refundIndex`.
  local function rewrite(state, refundIndex, refund)
    local parts, freed = { pack(HEADER, state.bannedUntil) }, state.total - state.used
    if state.bannedUntil > now and state.banTerms > 0 then parts[2] = pack(ENTRY, state.banTerms, 0) end
    for index = state.first, state.count do
      local freesAt, total = entry(state, index)
      parts[#parts + 1] = pack(ENTRY, freesAt, total - freed - (index >= refundIndex and refund or 0))
    end
    open(state, table.concat(parts))
  end

  return {
    load = function(stored)
      local log = stored or pack(HEADER, 0)
      local bannedUntil = unpackAt(HEADER, log)
      local first = bannedUntil > now and #log > HEADER_SIZE and unpackAt(ENTRY, log, HEADER_SIZE + 1) or 0
      -- All fields at once, because Lua copies a table each time it grows.
      return open({
        bannedUntil = bannedUntil, banTerms = first < MAX_BAN_TERMS and first or 0, writeWhole = not stored,
        log = log, count = 0, first = 1, lastFreesAt = 0, total = 0, used = 0,
      }, log)
    end,

    advance = function() end,

    availableAt = function(state, rule, amount)
      if state.used + amount <= rule.capacity then return now end
      return (entry(state, search(state, state.first, 0, state.total + amount - rule.capacity)))
    end,

    wholeAt = function(state) return state.used > 0 and state.lastFreesAt or now end,

    -- A script has one `now`, so it adds one entry at most.
    spend = function(state, rule, cost)
      local freesAt = freeingTime(rule, now)
      if freesAt > state.lastFreesAt then state.count, state.lastFreesAt = state.count + 1, freesAt end
      state.total, state.used = state.total + cost, state.used + cost
    end,

    onBan = function(state) state.writeWhole = true end,

    onBanEdit = function(state) state.writeWhole = true end,

    weigh = function(state) return state.used end,

    giveBack = function(state, rule, cost, chargedAt)
      local chargeFreesAt = freeingTime(rule, chargedAt)
      local index = search(state, state.first, chargeFreesAt - 1, 0)
      if index > state.count then return false end
      local freesAt, total = entry(state, index)
      if freesAt ~= chargeFreesAt then return false end
      local _, totalBefore = entry(state, index - 1)
      rewrite(state, index, min(cost, total - totalBefore))
      state.writeWhole = true
      return true
    end,

    -- Rewriting once half of the log is dead costs a constant amount for each call.
    save = function(state, _, key)
      local ttl = ttlUntil(state.lastFreesAt, state)
      if state.writeWhole or state.first > state.count / 2 + 1 then
        rewrite(state, 0, 0)
        redis.call('SET', key, state.log, 'PX', ttl)
      else
        local offset = offsetOf(state.count)
        redis.call('SETRANGE', key, asText(offset), pack(ENTRY, state.lastFreesAt, state.total))
        if offset == #state.log then redis.call('PEXPIRE', key, asText(ttl)) end
      end
    end,
  }
end
