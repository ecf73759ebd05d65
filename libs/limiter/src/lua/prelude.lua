-- The start of the limiter's scripts. A file follows for each algorithm, and then batch.lua with its parts, or merge.lua.
-- All times are whole milliseconds. Lua numbers are doubles, so whole numbers are exact below 2^53.
--
-- An algorithm's builder gives a table of functions over a counter's state:
--   load(stored, key, rule)            the state, from the stored string or from nothing
--   followEdit(state, rule, editedAt)  optional: fits it to a rule that may have changed, and is true if that must be saved
--   advance(state, rule)               brings it up to now
--   availableAt(state, rule, amount)   when that amount can be spent, if nothing else is
--   spend(state, rule, cost, stamp)    the stamp is a concurrency slot's number or, in a refund, the time of the charge
--   giveBack(state, rule, cost, stamp) true if that changed the state
--   weigh(state, rule)                 how far it is spent, for merge.lua. An optional rank(state) comes before that
--   save(state, rule, key)
-- Most calls are admitted with room to spare, under a rule that has not changed. For those, two more save building a state:
--   tryQuickly(stored, rule, cost, key)           what would remain, the time until the reset, and two values; or nothing
--   saveQuickly(key, rule, first, second, stamp)  gets those two values
-- Every state has `used`, `bannedUntil` and `banTerms` (see bans.lua). It counts what was used and not what remains, so
-- editing a limit keeps the usage. Each stored form extends that of 0.1.0 in a way that 0.1.0 can still read.

local floor, ceil, max, min = math.floor, math.ceil, math.max, math.min
local pack, unpackAt = struct.pack, struct.unpack
-- What six bytes can hold, with room to spare.
local MAX_USED = 2 ^ 47
-- When a key without a TTL expires.
local FOR_EVER = 2 ^ 47

local function doubles(count) return '<' .. string.rep('d', count) end

local now = tonumber(ARGV[1])
-- A counter outlives its meaning a little. A supplied clock may stand still while Redis's runs, so it gets longer.
local ttlMargin = now and 600000 or 1000
if not now then
  local time = redis.call('TIME')
  now = time[1] * 1000 + floor(time[2] / 1000)
end

local function ttlUntil(time, state)
  if state.bannedUntil > time then time = state.bannedUntil end
  return time > now and time - now + ttlMargin or ttlMargin
end

-- Redis would format each number that a command is given as a float, which takes as long as the command.
local texts = {}
local function asText(whole)
  local text = texts[whole]
  if not text then
    text = string.format('%d', whole)
    texts[whole] = text
  end
  return text
end

-- A script runs from its first line each time, so an algorithm is built only when it is needed.
local builders, built = {}, {}
local function algorithmNamed(name)
  if not built[name] then built[name] = builders[name]() end
  return built[name]
end
