-- The full way through a batch. batch.lua has its arguments and its reply.

-- 1 spends, and 5 corrects: see Action in command.ts.
local SPEND_UNLESS_HELD, LOOK, REPAY, CANCEL, RENEW = 2, 3, 4, 6, 8
local REFUSED, NEVER, NO_PLACE, OUTDATED, UNREADABLE = -1, -1, -1, -2, -3
local BANNED, IN_DETAIL = -2, 1
local RECEIPT_TTL_MS = 86400000

local rules, anyOutdated = cjson.decode(ARGV[3]), false
for index = 1, #rules do
  local rule = rules[index]
  if rule.edges and (now < rule.edges[1] or now >= rule.edges[#rule.edges]) then rule.isOutdated, anyOutdated = true, true end
  rule.algorithm = algorithmNamed(rule.algorithm)
end

local changedBy, packed = {}, ''
local prepaid

local function tellPayment(rule, payment)
  reply[replied + 1], reply[replied + 2], reply[replied + 3] = prepaid.balanceOf(rule), payment[1], (#payment - 1) / 2
  for at = 2, #payment do reply[replied + 2 + at] = payment[at] end
  replied = replied + 2 + #payment
end

-- An edit takes effect with the first decision that meets it, and is saved even if that refuses, so the TTL follows too.
local function stateUnder(keyIndex, rule, editedAt)
  local state, algorithm = states[keyIndex], rule.algorithm
  if state.bannedUntil > now and followBanEdit(state, rule) then changedBy[keyIndex] = rule end
  if algorithm.followEdit and algorithm.followEdit(state, rule, editedAt) then changedBy[keyIndex] = rule end
  algorithm.advance(state, rule)
  return state
end

local function waitFor(state, rule, cost, mayHold)
  local algorithm = rule.algorithm
  -- An estimate of 0 is no way past what is owed.
  if algorithm.countsRequests or (cost == 0 and rule.metered) then cost = 1 end
  if cost == 0 or rule.soft then return 0 end
  if cost > rule.capacity then return NEVER end
  local passesAt = algorithm.availableAt(state, rule, cost)
  if algorithm.leavesAt and not mayHold and not rule.shadow then passesAt = algorithm.leavesAt(state, rule) end
  if state.bannedUntil > passesAt then passesAt = state.bannedUntil end
  return passesAt > now and passesAt - now or 0
end

-- Returns how long the request is to be held.
local function spend(keyIndex, state, rule, cost, stamp)
  local algorithm = rule.algorithm
  if cost == 0 and not algorithm.countsRequests then return 0 end
  local hold = algorithm.leavesAt and not rule.shadow and algorithm.leavesAt(state, rule) - now or 0
  algorithm.spend(state, rule, cost, stamp)
  if rule.ban > 0 and state.used >= rule.capacity and state.bannedUntil <= now then startBan(state, rule) end
  if rule.roster then keepPlace(state, rule, KEYS[keyIndex]) end
  changedBy[keyIndex] = rule
  return hold
end

-- Returns what lies past a soft rule's limit. That is paid for, so it stays out of a window that slides or a bucket.
local function spendPastLimit(keyIndex, state, rule, cost)
  local overage = rule.soft and max(0, cost - max(0, rule.capacity - state.used)) or 0
  spend(keyIndex, state, rule, rule.algorithm.keepsOverage and cost or cost - overage, 0)
  return overage
end

-- The reset is when the whole quota is back or, once nothing remains, when the next call passes.
local function standing(state, rule)
  if rule.capacity == 0 then return 0, 0 end
  local algorithm, bannedUntil = rule.algorithm, state.bannedUntil
  if bannedUntil > now or state.used >= rule.capacity then
    return 0, max(algorithm.availableAt(state, rule, 1), bannedUntil) - now
  end
  local wholeAt = algorithm.wholeAt and algorithm.wholeAt(state) or algorithm.availableAt(state, rule, rule.capacity)
  return rule.capacity - state.used, wholeAt - now
end

-- Checks every rule first, then charges all or none. A shadow rule is charged only for what it would have admitted.
local function decide(action, cost, stamp, first, last)
  local verdictAt, hold = replied + 1, 0
  reply[verdictAt] = 0
  replied = verdictAt
  for at = first, last, 3 do
    local rule = rules[commands[at + 1]]
    local state = stateUnder(commands[at], rule, commands[at + 2])
    local wait = (rule.prepaid and prepaid.waitFor or waitFor)(state, rule, rule.cost or cost, action ~= SPEND_UNLESS_HELD)
    local place = 0
    if rule.roster and wait == 0 and ((rule.cost or cost) > 0 or rule.metered or rule.algorithm.countsRequests) then
      wait = waitForPlace(state, rule, KEYS[commands[at]])
      if wait > 0 then place = NO_PLACE end
      if rule.soft then wait = 0 end
    end
    if wait ~= 0 and not rule.shadow then hold = REFUSED end
    reply[replied + 1], reply[replied + 2], reply[replied + 3] = place, wait, wait
    replied = replied + 3
  end

  local charging, slot = hold ~= REFUSED and action ~= LOOK, verdictAt
  for at = first, last, 3 do
    local state, rule = states[commands[at]], rules[commands[at + 1]]
    if reply[slot + 1] == NO_PLACE then
      if charging and rule.soft then reply[slot + 3] = rule.cost or cost end
    elseif rule.prepaid then
      tellPayment(rule, charging and prepaid.spend(commands[at], state, rule, rule.cost or cost) or { now })
      reply[slot + 1], reply[slot + 2] = standing(state, rule)
    else
      if charging and rule.soft then
        reply[slot + 3] = spendPastLimit(commands[at], state, rule, rule.cost or cost)
      elseif charging and reply[slot + 3] == 0 then
        local ownHold = spend(commands[at], state, rule, rule.cost or cost, stamp)
        if ownHold > hold then hold = ownHold end
        if rule.reservations then reserve(rule) end
      end
      reply[slot + 1], reply[slot + 2] = standing(state, rule)
      if rule.reservation == '' then
        reply[slot + 1] = remainingOnceSettled(state, rule)
      elseif action == LOOK and stamp == IN_DETAIL then
        if state.bannedUntil > now then reply[slot + 1] = BANNED end
        if rule.soft then reply[slot + 3] = max(0, state.used - rule.capacity) end
      end
    end
    slot = slot + 3
  end
  reply[verdictAt] = hold
end

-- Both return the overage.
local function chargeMore(keyIndex, state, rule, cost)
  local hasPlace = not (rule.soft and rule.roster) or waitForPlace(state, rule, KEYS[keyIndex]) == 0
  return hasPlace and spendPastLimit(keyIndex, state, rule, cost) or cost
end

local function giveBack(keyIndex, state, rule, cost, chargedAt, liftsBan)
  local overage = rule.soft and min(cost, max(0, state.used - rule.capacity)) or 0
  if cost == 0 or not rule.algorithm.giveBack(state, rule, cost, chargedAt) then return 0 end
  if liftsBan then undoBan(state, rule, chargedAt) end
  if rule.roster and state.used == 0 and state.bannedUntil <= now then leavePlace(rule, KEYS[keyIndex]) end
  changedBy[keyIndex] = changedBy[keyIndex] or rule
  return 0 - overage
end

local function keepReceipt(receipt, text)
  if receipt == 0 then return end
  stored[receipt] = text
  redis.call('SET', KEYS[receipt], text, 'PX', RECEIPT_TTL_MS)
end

-- A cancelled call's refund is dated with its charge, so that no cut-off falls between the two.
local function correctPrepaid(action, cost, receipt, keyIndex, state, rule, time)
  local payment = stored[receipt] and { unpackAt(doubles(#stored[receipt] / 8), stored[receipt]) }
  if payment then return table.remove(payment) and payment end
  local isSameWindow = stored[keyIndex] and time >= (state.since or 0)
  payment = prepaid.correct(keyIndex, state, rule, cost, time, isSameWindow, action == CANCEL and time or now)
  keepReceipt(receipt, pack(doubles(#payment), unpack(payment)))
  return payment
end

-- Changes one counter, whatever it has left. The stamp is 0, or the key index of a receipt, which keeps the overage or the payment: a
-- repeat changes nothing and gets the same reply. Only a repayment fits the state to its rule, since the others come with the
-- rule that admitted the call, perhaps long ago.
local function correct(action, cost, receipt, first)
  local keyIndex, rule, time = commands[first], rules[commands[first + 1]], commands[first + 2]
  local state, overage = states[keyIndex], rule.prepaid and 0 or tonumber(stored[receipt] or '')
  if action == REPAY then stateUnder(keyIndex, rule, time) else rule.algorithm.advance(state, rule) end
  local payment = rule.prepaid and correctPrepaid(action, cost, receipt, keyIndex, state, rule, time)
  if not overage then
    overage = cost > 0 and chargeMore(keyIndex, state, rule, cost) or giveBack(keyIndex, state, rule, -cost, time, action == CANCEL)
    keepReceipt(receipt, asText(overage))
    if rule.reservations then endReservation(rule) end
  end
  reply[replied + 1], reply[replied + 4] = 0, overage
  reply[replied + 2], reply[replied + 3] = standing(state, rule)
  replied = replied + 4
  if payment then tellPayment(rule, payment) end
end

-- Frees or renews concurrency slots.
local function tendSlots(action, _, slot, first, last)
  for at = first, last, 3 do
    local keyIndex, rule = commands[at], rules[commands[at + 1]]
    local state = states[keyIndex]
    if action == RENEW then
      rule.algorithm.renew(state, rule, slot)
      if rule.roster and state.used > 0 then keepPlace(state, rule, KEYS[keyIndex]) end
      changedBy[keyIndex] = rule
    else
      rule.algorithm.giveBack(state, rule, 1, slot)
      if rule.roster and state.used == 0 then leavePlace(rule, KEYS[keyIndex]) end
    end
  end
end

local function isOutdated(first, last)
  for at = first, last, 3 do
    if rules[commands[at + 1]].isOutdated then return true end
  end
end

-- Reads a command's counters before anything is charged, so that a fault in one leaves the command wholly undone.
local function load(first, last)
  for at = first, last, 3 do
    local keyIndex, rule = commands[at], rules[commands[at + 1]]
    if not states[keyIndex] then
      if savedQuickly[keyIndex] then stored[keyIndex] = redis.call('MGET', KEYS[keyIndex])[1] end
      states[keyIndex] = rule.algorithm.load(stored[keyIndex], KEYS[keyIndex], rule)
    end
    if rule.prepaid then
      prepaid = prepaid or builders.prepaid(states, changedBy, waitFor, spend, giveBack)
      if rule.wallet then prepaid.load(rule, stored[rule.wallet]) end
    end
  end
end

local function carryOut(action, cost, stamp, first, last)
  local fault = (anyOutdated and isOutdated(first, last)) and OUTDATED or (not pcall(load, first, last) and UNREADABLE)
  if not fault then
    local run = action < REPAY and decide or action <= CANCEL and correct or tendSlots
    run(action, cost, stamp, first, last)
  elseif action <= CANCEL then
    replied = replied + 1
    reply[replied] = fault
  end
  -- Lua can unpack only so many values at once, and payments from many small grants could be more.
  if replied > 2000 then packed, replied = packed .. pack(doubles(replied), unpack(reply, 1, replied)), 0 end
end

carryOut(action, cost, stamp, first, last)
for action, cost, stamp, first, last in nextSlowCommand do carryOut(action, cost, stamp, first, last) end

-- A full Redis refuses a script's first write or none, so a batch is never half stored.
for keyIndex = 1, #KEYS do
  local rule = changedBy[keyIndex]
  if rule then rule.algorithm.save(states[keyIndex], rule, KEYS[keyIndex]) end
end
return packed .. endReply(changedBy)
