-- Runs a batch of commands, in order. This file takes the short cut, and decide.lua goes on from the first command that needs more.
--   KEYS     each counter, wallet and receipt of the batch, once, then the watermark if ARGV[5] is given
--   ARGV[1]  a supplied clock, or empty
--   ARGV[2]  the time after which the caller has stopped waiting, or 0
--   ARGV[3]  JSON: the rules of the batch. One may have a `cost` in place of its command's, and the key indexes of a `roster`,
--            of `reservations` and of a `wallet`
--   ARGV[4]  JSON: the number of rules, and each one's way (see short-cut.lua), capacity, limit and period. Then for each command its
--            action, cost, stamp and number of counters, and for each of those a key index, a rule index and when the rule was
--            last edited or, in a correction, when the call was charged. The stamp of a command with slots is their name
--   ARGV[5]  the lowest watermark that shows that Redis has lost nothing, or empty
--   ARGV[6]  optional: `untouched`
-- Replies with doubles, packed: the time. Then, for each command that asks for a decision: how long to hold the request, or -1 to refuse
-- it, and for each of its counters what remains, the time until its reset, and the wait (0: none, -1: for ever).
-- A soft rule never waits, and has its overage there. What remains is -1 for a value that finds no place.
-- After a command's counters, each prepaid one has its balance, the time of its draws, their number, and each one's grant and amount.
-- A look with the stamp 1 also tells a ban, as -2 for what remains, and all the overage that a soft rule has counted.
-- A command that was not carried out has one number instead, and fails no other: -2 if the time lies outside the calendar
-- that its rule was sent with, or -3 if one of its counters cannot be read.
-- If ARGV[6] is given, the reply ends with the indexes of the counters that were left as they were, and their number.
-- A negated time says that nothing was done, because the script ran too late.
-- An empty reply says that nothing was done because Redis has lost counters.

local giveUpAt = tonumber(ARGV[2])
if giveUpAt > 0 and now > giveUpAt then return pack('<d', -now) end

local commands = cjson.decode(ARGV[4])
local stored = redis.call('MGET', unpack(KEYS))
if ARGV[5] ~= '' and tonumber(stored[#KEYS] or 0) < tonumber(ARGV[5]) then return '' end

-- See Action in command.ts.
local LOOK = 3

-- Twelve numbers are one rule and one command on one counter, which is the usual batch on a cluster. Ending here saves making
-- the tables and functions below.
if #commands == 12 and commands[6] < LOOK and commands[7] > 0 then
  local way, capacity, limit, period, _, cost, stamp = unpack(commands, 2, 8)
  local remaining, resetIn, value, offset = tryQuickly(stored[1], KEYS[1], cost, way, capacity, limit, period)
  if remaining then
    saveQuickly(KEYS[1], way, resetIn, value, offset, stamp)
    return pack(ARGV[6] and '<dddddd' or '<ddddd', now, 0, remaining, resetIn, 0, 0)
  end
end

-- Lua copies a table each time it grows, so these start with room for one command on one counter.
local states, savedQuickly, toSave = {}, { false }, { 0, 0, 0 }
local reply, replied = { now, 0, 0, 0, 0 }, 1

local at = 4 * commands[1] + 2
-- Takes the short cut for each command that `decide` would plainly admit. A counter that a batch meets more than a few times is
-- left to `decide`, which reads and writes it only once.
-- Gives the first command that needs more, or nothing when the batch is done.
local function nextSlowCommand()
  local RELEASE, MOST_SAVES = 7, 3
  while at <= #commands do
    local action, cost, stamp, first, last = commands[at], commands[at + 1], commands[at + 2], at + 4, at + 3 + 3 * commands[at + 3]
    at = last + 1
    if action == RELEASE and last == first + 2 and commands[4 * commands[first + 1] - 2] == 5 and not states[commands[first]] then
      redis.pcall('ZREM', KEYS[commands[first]], stamp)
    elseif action >= LOOK or cost <= 0 then
      return action, cost, stamp, first, last
    else
      local slot = replied + 2 - first
      reply[replied + 1] = 0
      for each = first, last, 3 do
        local keyIndex, terms = commands[each], 4 * commands[each + 1] - 2
        if states[keyIndex] or savedQuickly[keyIndex] == MOST_SAVES then return action, cost, stamp, first, last end
        if savedQuickly[keyIndex] then stored[keyIndex] = redis.call('MGET', KEYS[keyIndex])[1] end
        local remaining, resetIn, value, offset = tryQuickly(stored[keyIndex], KEYS[keyIndex], cost,
          commands[terms], commands[terms + 1], commands[terms + 2], commands[terms + 3])
        if not remaining then return action, cost, stamp, first, last end
        toSave[each - first + 1], toSave[each - first + 2], toSave[each - first + 3] = resetIn, value, offset or 0
        reply[slot + each], reply[slot + each + 1], reply[slot + each + 2] = remaining, resetIn, 0
      end
      for each = first, last, 3 do
        local keyIndex, saved = commands[each], each - first
        saveQuickly(KEYS[keyIndex], commands[4 * commands[each + 1] - 2], toSave[saved + 1], toSave[saved + 2], toSave[saved + 3], stamp)
        savedQuickly[keyIndex] = (savedQuickly[keyIndex] or 0) + 1
      end
      replied = slot + last
    end
  end
end

local function endReply(changedBy)
  if ARGV[6] then
    local decided = replied
    for keyIndex = 1, #KEYS do
      if not (changedBy[keyIndex] or savedQuickly[keyIndex]) then
        replied = replied + 1
        reply[replied] = keyIndex
      end
    end
    reply[replied + 1] = replied - decided
    replied = replied + 1
  end
  return pack(doubles(replied), unpack(reply, 1, replied))
end

-- Lua makes each function as it passes it, in every call. Ending here saves making those that follow, which on a cluster
-- would be paid for by every request.
local action, cost, stamp, first, last = nextSlowCommand()
if not action then return endReply(savedQuickly) end
