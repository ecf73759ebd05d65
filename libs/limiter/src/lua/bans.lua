-- A ban's terms are one number: twice its length, plus 1 if a shadow rule earned it. 0.1.0 stored none, which reads as 0.

local function startBan(state, rule)
  state.bannedUntil, state.banTerms = now + rule.ban, 2 * rule.ban + (rule.shadow and 1 or 0)
  if rule.algorithm.onBan then rule.algorithm.onBan(state, rule) end
end

-- A ban in force is cut to the rule's length, counted from its start. It never grows, and none comes out of shadow mode.
-- True if it changed.
local function followBanEdit(state, rule)
  local length, inShadow = floor(state.banTerms / 2), state.banTerms % 2 == 1
  local isKnown = length > 0
  if not isKnown then length, inShadow = max(rule.ban, state.bannedUntil - now), rule.shadow end
  local allowed = (inShadow and not rule.shadow) and 0 or min(length, rule.ban)
  if isKnown and allowed == length then return false end

  local formerEnd = state.bannedUntil
  state.bannedUntil = allowed > 0 and formerEnd - length + allowed or 0
  state.banTerms = 2 * allowed + (inShadow and 1 or 0)
  if rule.algorithm.onBanEdit then rule.algorithm.onBanEdit(state, rule, formerEnd) end
  return true
end

-- Lifts a ban that was started by a charge which is taken back.
local function undoBan(state, rule, chargedAt)
  if rule.ban == 0 or state.bannedUntil ~= chargedAt + rule.ban then return end
  state.bannedUntil, state.banTerms = 0, 0
  if rule.algorithm.onBanEdit then rule.algorithm.onBanEdit(state, rule, chargedAt + rule.ban) end
end
