-- A prepaid rule: its counter is the allowance, which is used first, and its wallet pays the rest. A rule without an allowance has a
-- capacity of 0, and a caller without a customer has no wallet. decide.lua supplies what it does to any counter.
builders['prepaid'] = function(states, changedBy, waitFor, spend, giveBack)
  local credits = algorithmNamed('credits')
  local AS_WALLET = { algorithm = credits }

  local function balanceOf(rule) return rule.wallet and credits.balance(states[rule.wallet]) or 0 end
  local function roomIn(state, rule) return max(0, rule.capacity - state.used) end

  -- Brings what credits have paid for a call from `paid` to `due`.
  local function changePaid(rule, paid, due, payment)
    if due == paid then return payment end
    if due > paid then
      credits.pay(states[rule.wallet], due - paid, payment)
    else
      credits.refund(states[rule.wallet], paid - due, rule.paid, payment)
    end
    changedBy[rule.wallet] = AS_WALLET
    return payment
  end

  return {
    load = function(rule, stored)
      states[rule.wallet] = states[rule.wallet] or credits.load(stored)
      if credits.follow(states[rule.wallet], rule) then changedBy[rule.wallet] = AS_WALLET end
    end,

    balanceOf = balanceOf,

    waitFor = function(state, rule, cost)
      local short = max(cost, rule.metered and 1 or 0) - max(0, balanceOf(rule))
      return short > 0 and waitFor(state, rule, short) or 0
    end,

    spend = function(keyIndex, state, rule, cost)
      local included = min(cost, roomIn(state, rule))
      spend(keyIndex, state, rule, included, 0)
      return changePaid(rule, 0, cost - included, { now })
    end,

    -- Credits are given back before the allowance is. And if other calls have freed some of the allowance meanwhile, that takes the
    -- place of this call's credits.
    correct = function(keyIndex, state, rule, cost, chargedAt, isSameWindow, dateAt)
      local paid = 0
      for at = 2, #(rule.paid or {}), 2 do paid = paid + rule.paid[at] end
      local due = max(0, paid + cost)
      giveBack(keyIndex, state, rule, due - paid - cost, chargedAt)
      local mayMove = paid > 0 and isSameWindow and credits.areLive(states[rule.wallet], rule.paid)
      local included = rule.wallet and min(mayMove and due or max(0, cost), roomIn(state, rule)) or due
      spend(keyIndex, state, rule, included, 0)
      return changePaid(rule, paid, due - included, { dateAt })
    end,
  }
end
