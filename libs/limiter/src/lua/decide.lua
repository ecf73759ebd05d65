-- Runs a batch of tickets, in order.
--   KEYS     each counter and receipt of the batch, once, then the watermark if ARGV[6] is given
--   ARGV[1]  a supplied clock, or empty
--   ARGV[2]  the time after which the caller has stopped waiting, or 0
--   ARGV[3]  the caller's name, which makes its slot numbers unique
--   ARGV[4]  JSON: the rules of the batch
--   ARGV[5]  JSON: for each ticket its operation, cost, stamp and number of counters, and for each of those a key index,
--            a rule index and when the rule was last edited
--   ARGV[6]  the lowest watermark that shows that Redis has lost nothing, or empty
-- Replies with doubles, packed: the time. Then, for each ticket that asks for a decision: how long to hold the request, or -1 to refuse
-- it, and for each of its counters what remains, the time until its reset, and the wait (0: none, -1: for ever).
-- A ticket that was not carried out has one number instead, and fails no other: -2 if the time lies outside the calendar
-- that its rule was sent with, or -3 if one of its counters cannot be read.
-- A negated time says that nothing was done, because the script ran too late.
-- An empty reply says that nothing was done because Redis has lost counters.

-- 1 spends: see Operation in ticket.ts.
local SPEND_UNLESS_HELD, LOOK, REPAY, GIVE_BACK = 2, 3, 4, 5
local REFUSED, NEVER, OUTDATED, UNREADABLE = -1, -1, -2, -3
local RECEIPT_TTL_MS = 86400000

local giveUpAt = tonumber(ARGV[2])
if giveUpAt > 0 and now > giveUpAt then return pack('<d', -now) end

local rules, anyOutdated = cjson.decode(ARGV[4]), false
for index = 1, #rules do
  local rule = rules[index]
  if rule.edges and (now < rule.edges[1] or now >= rule.edges[#rule.edges]) then rule.isOutdated, anyOutdated = true, true end
  rule.algorithm = algorithms[rule.algorithm]
end

local tickets = cjson.decode(ARGV[5])
local stored = redis.call('MGET', unpack(KEYS))
if ARGV[6] ~= '' and tonumber(stored[#KEYS] or 0) < tonumber(ARGV[6]) then return '' end
local states, changedBy = {}, {}
local reply, replied = { now }, 1

local function stateOf(keyIndex, rule)
  local state = states[keyIndex]
  if not state then
    state = rule.algorithm.load(stored[keyIndex], KEYS[keyIndex], rule)
    states[keyIndex] = state
  end
  return state
end

-- An edit takes effect with the first decision that meets it, and is saved even if that refuses, so the TTL follows too.
local function stateUnder(keyIndex, rule, editedAt)
  local state, algorithm = stateOf(keyIndex, rule), rule.algorithm
  if state.bannedUntil > now and followBanEdit(state, rule) then changedBy[keyIndex] = rule end
  if algorithm.followEdit and algorithm.followEdit(state, rule, editedAt) then changedBy[keyIndex] = rule end
  algorithm.advance(state, rule)
  return state
end

local function waitFor(state, rule, cost, mayHold)
  local algorithm = rule.algorithm
  if algorithm.countsRequests then cost = 1 end
  if cost == 0 then return 0 end
  if cost > rule.capacity then return NEVER end
  local passesAt = algorithm.availableAt(state, rule, cost)
  if algorithm.leavesAt and not mayHold and not rule.shadow then passesAt = algorithm.leavesAt(state, rule) end
  return max(passesAt, state.bannedUntil, now) - now
end

-- Returns how long the request is to be held.
local function spend(keyIndex, state, rule, cost, stamp)
  local algorithm = rule.algorithm
  if cost == 0 and not algorithm.countsRequests then return 0 end
  local hold = algorithm.leavesAt and not rule.shadow and algorithm.leavesAt(state, rule) - now or 0
  algorithm.spend(state, rule, cost, stamp)
  if rule.ban > 0 and state.used >= rule.capacity and state.bannedUntil <= now then startBan(state, rule) end
  changedBy[keyIndex] = rule
  return hold
end

-- The reset is when the whole quota is back or, once nothing remains, when the next call passes.
local function standing(state, rule)
  local algorithm, bannedUntil = rule.algorithm, state.bannedUntil
  if bannedUntil > now or state.used >= rule.capacity then
    return 0, max(algorithm.availableAt(state, rule, 1), bannedUntil) - now
  end
  local wholeAt = algorithm.wholeAt and algorithm.wholeAt(state) or algorithm.availableAt(state, rule, rule.capacity)
  return rule.capacity - state.used, wholeAt - now
end

-- Checks every rule first, then charges all or none. A shadow rule is charged only for what it would have admitted.
local function decide(operation, cost, stamp, first, last)
  local verdictAt, hold = replied + 1, 0
  reply[verdictAt] = 0
  replied = verdictAt
  for at = first, last, 3 do
    local rule = rules[tickets[at + 1]]
    local wait = waitFor(stateUnder(tickets[at], rule, tickets[at + 2]), rule, cost, operation ~= SPEND_UNLESS_HELD)
    if wait ~= 0 and not rule.shadow then hold = REFUSED end
    reply[replied + 1], reply[replied + 2], reply[replied + 3] = 0, 0, wait
    replied = replied + 3
  end

  local charging, slot = hold ~= REFUSED and operation ~= LOOK, verdictAt
  for at = first, last, 3 do
    local state, rule = states[tickets[at]], rules[tickets[at + 1]]
    if charging and reply[slot + 3] == 0 then hold = max(hold, spend(tickets[at], state, rule, cost, stamp)) end
    reply[slot + 1], reply[slot + 2] = standing(state, rule)
    slot = slot + 3
  end
  reply[verdictAt] = hold
end

-- Charges one counter for calls that were admitted without Redis. The stamp is the key index of a receipt, which makes a
-- repeat harmless.
local function repay(_, cost, receipt, first, last)
  if not stored[receipt] then
    local keyIndex, rule = tickets[first], rules[tickets[first + 1]]
    stored[receipt] = true
    redis.call('SET', KEYS[receipt], '1', 'PX', RECEIPT_TTL_MS)
    spend(keyIndex, stateUnder(keyIndex, rule, tickets[first + 2]), rule, cost, 0)
  end
  decide(LOOK, 0, 0, first, last)
end

-- The rule is the one that admitted the request, perhaps long ago, so the state is not fitted to it.
local function settle(operation, cost, stamp, first, last)
  for at = first, last, 3 do
    local keyIndex, rule = tickets[at], rules[tickets[at + 1]]
    local state = stateOf(keyIndex, rule)
    rule.algorithm.advance(state, rule)
    if operation ~= GIVE_BACK then
      rule.algorithm.renew(state, rule, stamp)
      changedBy[keyIndex] = rule
    elseif rule.algorithm.giveBack(state, rule, cost, stamp) then
      changedBy[keyIndex] = changedBy[keyIndex] or rule
    end
  end
end

local function isOutdated(first, last)
  for at = first, last, 3 do
    if rules[tickets[at + 1]].isOutdated then return true end
  end
end

-- Reads a ticket's counters before anything is charged, so that a fault in one leaves the ticket wholly undone.
local function load(first, last)
  for at = first, last, 3 do stateOf(tickets[at], rules[tickets[at + 1]]) end
end

local at, length = 1, #tickets
while at <= length do
  local operation, first, last = tickets[at], at + 4, at + 3 + 3 * tickets[at + 3]
  local fault = (anyOutdated and isOutdated(first, last)) and OUTDATED or (not pcall(load, first, last) and UNREADABLE)
  if not fault then
    local run = operation < REPAY and decide or operation == REPAY and repay or settle
    run(operation, tickets[at + 1], tickets[at + 2], first, last)
  elseif operation <= REPAY then
    replied = replied + 1
    reply[replied] = fault
  end
  at = last + 1
end

-- A full Redis refuses a script's first write or none, so a batch is never half stored.
for keyIndex = 1, #KEYS do
  local rule = changedBy[keyIndex]
  if rule then rule.algorithm.save(states[keyIndex], rule, KEYS[keyIndex]) end
end
return pack('<' .. string.rep('d', replied), unpack(reply))
