-- Runs a batch of commands, in order. This file has the short cut, and decide.lua goes on from the first command that needs more.
--   KEYS     each counter, wallet and receipt of the batch, once, then the watermark if ARGV[6] is given
--   ARGV[1]  a supplied clock, or empty
--   ARGV[2]  the time after which the caller has stopped waiting, or 0
--   ARGV[3]  the caller's name, which makes its slot numbers unique
--   ARGV[4]  JSON: the rules of the batch. One may have a `cost` in place of its command's, and the key indexes of a `roster`,
--            of `reservations` and of a `wallet`
--   ARGV[5]  JSON: for each command its action, cost, stamp and number of counters, and for each of those a key index,
--            a rule index and when the rule was last edited or, in a correction, when the call was charged
--   ARGV[6]  the lowest watermark that shows that Redis has lost nothing, or empty
--   ARGV[7]  optional: `untouched`
-- Replies with doubles, packed: the time. Then, for each command that asks for a decision: how long to hold the request, or -1 to refuse
-- it, and for each of its counters what remains, the time until its reset, and the wait (0: none, -1: for ever).
-- A soft rule never waits, and has its overage there. What remains is -1 for a value that finds no place.
-- After a command's counters, each prepaid one has its balance, the time of its draws, their number, and each one's grant and amount.
-- A look with the stamp 1 also tells a ban, as -2 for what remains, and all the overage that a soft rule has counted.
-- A command that was not carried out has one number instead, and fails no other: -2 if the time lies outside the calendar
-- that its rule was sent with, or -3 if one of its counters cannot be read.
-- If ARGV[7] is given, the reply ends with the indexes of the keys that were left as they were, and their number.
-- A negated time says that nothing was done, because the script ran too late.
-- An empty reply says that nothing was done because Redis has lost counters.

-- 1 spends, and 5 corrects: see Action in command.ts.
local SPEND_UNLESS_HELD, LOOK, REPAY, CANCEL, RELEASE, RENEW = 2, 3, 4, 6, 7, 8

local giveUpAt = tonumber(ARGV[2])
if giveUpAt > 0 and now > giveUpAt then return pack('<d', -now) end

local rules, anyOutdated = cjson.decode(ARGV[4]), false
for index = 1, #rules do
  local rule = rules[index]
  if rule.edges and (now < rule.edges[1] or now >= rule.edges[#rule.edges]) then rule.isOutdated, anyOutdated = true, true end
  rule.algorithm = algorithmNamed(rule.algorithm)
  rule.isPlain = not (rule.soft or rule.prepaid or rule.roster or rule.cost or rule.reservations or rule.isOutdated)
end

local commands = cjson.decode(ARGV[5])
local stored = redis.call('MGET', unpack(KEYS))
if ARGV[6] ~= '' and tonumber(stored[#KEYS] or 0) < tonumber(ARGV[6]) then return '' end
local states, savedQuickly, toSave = {}, {}, {}
local reply, replied = { now }, 1

-- The short cut, for the first command of a batch that meets a counter. It admits a command as `decide` would, or does nothing.
local function spendQuickly(cost, stamp, first, last)
  local slot = replied + 2 - first
  reply[replied + 1] = 0
  for at = first, last, 3 do
    local keyIndex, rule = commands[at], rules[commands[at + 1]]
    if not rule.isPlain or states[keyIndex] or savedQuickly[keyIndex] then return false end
    local remaining, resetIn, one, other = rule.algorithm.tryQuickly(stored[keyIndex], rule, cost, KEYS[keyIndex])
    if not remaining then return false end
    toSave[at - first + 1], toSave[at - first + 2] = one, other
    reply[slot + at], reply[slot + at + 1], reply[slot + at + 2] = remaining, resetIn, 0
  end
  for at = first, last, 3 do
    local keyIndex, rule = commands[at], rules[commands[at + 1]]
    rule.algorithm.saveQuickly(KEYS[keyIndex], rule, toSave[at - first + 1], toSave[at - first + 2], stamp)
    savedQuickly[keyIndex] = true
  end
  replied = slot + last
  return true
end

local function freeQuickly(stamp, first, last)
  local keyIndex, rule = commands[first], rules[commands[first + 1]]
  if last > first + 2 or not rule.isPlain or not rule.algorithm.freeQuickly or states[keyIndex] then return false end
  rule.algorithm.freeQuickly(KEYS[keyIndex], stamp)
  return true
end

local at, length = 1, #commands
-- Gives the first command that the short cut cannot do, or nothing when the batch is done.
local function nextSlowCommand()
  while at <= length do
    local action, cost, stamp, first, last = commands[at], commands[at + 1], commands[at + 2], at + 4, at + 3 + 3 * commands[at + 3]
    at = last + 1
    local isDone = action < LOOK and cost > 0 and spendQuickly(cost, stamp, first, last)
      or action == RELEASE and freeQuickly(stamp, first, last)
    if not isDone then return action, cost, stamp, first, last end
  end
end

local function endReply(changedBy)
  if ARGV[7] then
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
