-- Starts each catalog script. Versions travel as strings, because Lua would print them with an exponent.
local entries, changes, gateways = KEYS[1], KEYS[2], KEYS[3]

local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local version = redis.call('HGET', entries, 'version') or ''

-- A full Redis refuses only a script's first write, and never a deletion. Starting with one lets a revocation and its
-- confirmation through even then.
local function writeEvenIfFull() redis.call('HDEL', gateways, '') end
