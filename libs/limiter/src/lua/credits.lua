-- A wallet: one customer's credits in one unit. It is the latest snapshot of its ledger that Redis has been shown, plus the draws
-- since that snapshot's cut-off. A later snapshot replaces all that came before its own, which repairs any loss. The arithmetic has
-- its twin in wallet.ts of libs/policy.
-- Stored as doubles, and without a TTL: the six named below; then each grant's number, amount, start, end and use, in the order of use;
-- then each recent draw's time, grant and amount.
builders['credits'] = function()
  local VERSION, CUT_OFF, DEBT, DEBT_AT, CHANGES, FIRST_DRAW = 1, 2, 3, 4, 5, 6
  local FIRST_GRANT, AMOUNT, STARTS_AT, ENDS_AT, USED, GRANT_SIZE = 7, 1, 2, 3, 4, 5
  local NO_GRANT, GRAIN_MS = 0, 2000
  -- While no admin process runs, no snapshot takes draws away. The old ones of each grant are then added up.
  local MANY_DRAWS, OLD_MS = 64, 60000

  local function findGrant(wallet, number)
    for at = FIRST_GRANT, wallet[FIRST_DRAW] - 1, GRANT_SIZE do
      if wallet[at] == number then return at end
    end
  end

  -- The next grant pays, of those that were there by `time`, even one that has ended by now.
  local function payDebt(wallet, time)
    if wallet[DEBT] <= 0 then return end
    local payers = {}
    for at = FIRST_GRANT, wallet[FIRST_DRAW] - 1, GRANT_SIZE do
      if wallet[at + STARTS_AT] <= time and math.abs(wallet[at + ENDS_AT]) > wallet[DEBT_AT] then payers[#payers + 1] = at end
    end
    table.sort(payers, function(one, other) return wallet[one] < wallet[other] end)
    for _, at in ipairs(payers) do
      local paid = min(wallet[DEBT], wallet[at + AMOUNT] - wallet[at + USED])
      wallet[at + USED], wallet[DEBT] = wallet[at + USED] + paid, wallet[DEBT] - paid
    end
  end

  local function apply(wallet, time, number, amount)
    local at = findGrant(wallet, number)
    local overrun = at and max(0, wallet[at + USED] + amount - wallet[at + AMOUNT]) or number == NO_GRANT and amount or 0
    if at then wallet[at + USED] = wallet[at + USED] + amount - overrun end
    wallet[DEBT] = wallet[DEBT] + overrun
    if overrun > 0 then wallet[DEBT_AT] = max(wallet[DEBT_AT], time) end
  end

  -- Adds to the grant's last draw, if that is of the same grain or from before `oldBefore` as well.
  local function remember(wallet, time, number, amount, oldBefore)
    local size, start = #wallet, time - time % GRAIN_MS
    for at = size - 2, wallet[FIRST_DRAW], -3 do
      local other = wallet[at]
      if wallet[at + 1] == number and (other - other % GRAIN_MS == start or max(other, time) < oldBefore) then
        wallet[at], wallet[at + 2] = max(other, time), wallet[at + 2] + amount
        return false
      end
    end
    wallet[size + 1], wallet[size + 2], wallet[size + 3] = time, number, amount
    return true
  end

  local function cutFrom(wallet, first)
    local draws = { unpack(wallet, wallet[FIRST_DRAW]) }
    for at = #wallet, first, -1 do wallet[at] = nil end
    return draws
  end

  -- `payment` is what the caller is told: the time of its draws, and then each one's grant and amount.
  local function draw(wallet, number, amount, payment)
    apply(wallet, payment[1], number, amount)
    payDebt(wallet, FOR_EVER)
    wallet[CHANGES] = wallet[CHANGES] + 1
    payment[#payment + 1] = number
    payment[#payment + 1] = amount
    if not remember(wallet, payment[1], number, amount, 0) or #wallet - wallet[FIRST_DRAW] < 3 * MANY_DRAWS then return end
    local draws = cutFrom(wallet, wallet[FIRST_DRAW])
    for at = 1, #draws, 3 do remember(wallet, draws[at], draws[at + 1], draws[at + 2], now - OLD_MS) end
  end

  local function leftOf(wallet, at)
    return at and wallet[at + ENDS_AT] > now and wallet[at + AMOUNT] - wallet[at + USED] or 0
  end

  return {
    load = function(stored)
      if not stored then return { 0, 0, 0, 0, 0, FIRST_GRANT } end
      local wallet = { unpackAt(doubles(#stored / 8), stored) }
      wallet[#wallet] = nil
      assert(#stored % 8 == 0 and wallet[FIRST_DRAW] >= FIRST_GRANT and (#wallet + 1 - wallet[FIRST_DRAW]) % 3 == 0)
      return wallet
    end,

    -- True if the rule's snapshot is newer. That is a text, since it is seldom needed: the debt, its time, and the grants.
    follow = function(wallet, rule)
      if not rule.snapshot or (rule.version <= wallet[VERSION] and rule.cutOff <= wallet[CUT_OFF]) then return false end
      local snapshot, draws = cjson.decode(rule.snapshot), cutFrom(wallet, 1)
      for at, value in ipairs({ rule.version, rule.cutOff, snapshot[1], snapshot[2], 0, #snapshot + 5 }) do wallet[at] = value end
      for at = 3, #snapshot do wallet[at + 4] = snapshot[at] end
      local later = {}
      for at = 1, #draws, 3 do
        if draws[at] >= rule.cutOff then later[#later + 1] = at end
      end
      table.sort(later, function(one, other) return draws[one] < draws[other] or (draws[one] == draws[other] and one < other) end)
      for _, at in ipairs(later) do
        payDebt(wallet, draws[at])
        apply(wallet, draws[at], draws[at + 1], draws[at + 2])
        remember(wallet, draws[at], draws[at + 1], draws[at + 2], 0)
      end
      payDebt(wallet, FOR_EVER)
      return true
    end,

    balance = function(wallet)
      local balance = 0 - wallet[DEBT]
      for at = FIRST_GRANT, wallet[FIRST_DRAW] - 1, GRANT_SIZE do balance = balance + leftOf(wallet, at) end
      return balance
    end,

    pay = function(wallet, amount, payment)
      for at = FIRST_GRANT, wallet[FIRST_DRAW] - 1, GRANT_SIZE do
        local taken = min(amount, leftOf(wallet, at))
        if taken > 0 then draw(wallet, wallet[at], taken, payment) end
        amount = amount - taken
        if amount == 0 then return end
      end
      draw(wallet, NO_GRANT, amount, payment)
    end,

    -- `paid` lists the grants and amounts that paid for the call. Each gets its own back, also one that has ended since.
    refund = function(wallet, amount, paid, payment)
      payment[1] = max(payment[1], wallet[CUT_OFF])
      for at = #paid - 1, 1, -2 do
        local returned = min(amount, paid[at + 1])
        if returned > 0 then draw(wallet, paid[at], -returned, payment) end
        amount = amount - returned
      end
    end,

    areLive = function(wallet, paid)
      for at = 1, #paid, 2 do
        local grant = findGrant(wallet, paid[at])
        if not grant or wallet[grant + ENDS_AT] <= now then return false end
      end
      return true
    end,

    rank = function(wallet) return wallet[CUT_OFF] end,
    weigh = function(wallet) return wallet[CHANGES] end,

    save = function(wallet, _, key) redis.call('SET', key, pack(doubles(#wallet), unpack(wallet))) end,
  }
end
