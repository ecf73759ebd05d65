-- A file follows for each algorithm, with its builder. That gives a table of functions over a counter's state:
--   load(stored, key, rule)            the state, from the stored string or from nothing
--   followEdit(state, rule, editedAt)  optional: fits it to a rule that may have changed, and is true if that must be saved
--   advance(state, rule)               brings it up to now
--   availableAt(state, rule, amount)   when that amount can be spent, if nothing else is
--   spend(state, rule, cost, stamp)    the stamp is a concurrency slot's name or, in a refund, the time of the charge
--   giveBack(state, rule, cost, stamp) true if that changed the state
--   weigh(state, rule)                 how far it is spent, for merge.lua. An optional rank(state) comes before that
--   save(state, rule, key)
-- Every state has `used`, `bannedUntil` and `banTerms` (see bans.lua). It counts what was used and not what remains, so
-- editing a limit keeps the usage. Each stored form extends that of 0.1.0 in a way that 0.1.0 can still read.

-- What six bytes can hold, with room to spare.
local MAX_USED = 2 ^ 47

local function ttlUntil(time, state)
  if state.bannedUntil > time then time = state.bannedUntil end
  return time > now and time - now + ttlMargin or ttlMargin
end

-- A script runs from its first line each time, so an algorithm is built only when it is needed.
local builders, built = {}, {}
local function algorithmNamed(name)
  if not built[name] then built[name] = builders[name]() end
  return built[name]
end
