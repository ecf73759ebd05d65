-- The start of the limiter's scripts. A file follows for each algorithm, and decide.lua or merge.lua ends it.
-- All times are whole milliseconds. Lua numbers are doubles, so whole numbers are exact below 2^53.
--
-- An algorithm is a table of functions over a counter's state:
--   load(stored, key, rule)            the state, from the stored string or from nothing
--   followEdit(state, rule, editedAt)  optional: fits it to a rule that may have changed, and is true if that must be saved
--   advance(state, rule)               brings it up to now
--   availableAt(state, rule, amount)   when that amount can be spent, if nothing else is
--   spend(state, rule, cost, stamp)    the stamp is a concurrency slot's number or, in a refund, the time of the charge
--   giveBack(state, rule, cost, stamp) true if that changed the state
--   weigh(state, rule)                 how far it is spent, for merge.lua
--   save(state, rule, key)
-- Every state has `used`, `bannedUntil` and `banTerms` (see bans.lua). It counts what was used and not what remains, so
-- editing a limit keeps the usage. Each stored form extends that of 0.1.0 in a way that 0.1.0 can still read.

local floor, ceil, max, min = math.floor, math.ceil, math.max, math.min
local pack, unpackAt = struct.pack, struct.unpack
-- What six bytes can hold, with room to spare.
local MAX_USED = 2 ^ 47

local now = tonumber(ARGV[1])
-- A counter outlives its meaning a little. A supplied clock may stand still while Redis's runs, so it gets longer.
local ttlMargin = now and 600000 or 1000
if not now then
  local time = redis.call('TIME')
  now = time[1] * 1000 + floor(time[2] / 1000)
end

local function ttlUntil(time, state)
  return max(time, state.bannedUntil, now) - now + ttlMargin
end

local algorithms = {}
