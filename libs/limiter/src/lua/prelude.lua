-- The start of the limiter's scripts. All times are whole milliseconds. Lua numbers are doubles, so whole numbers are exact below 2^53.

local floor, ceil, max, min = math.floor, math.ceil, math.max, math.min
local pack, unpackAt = struct.pack, struct.unpack
-- When a key without a TTL expires.
local FOR_EVER = 2 ^ 47

local function doubles(count) return '<' .. string.rep('d', count) end

local now = ARGV[1] ~= '' and tonumber(ARGV[1])
-- A counter outlives its meaning a little. A supplied clock may stand still while Redis's runs, so it gets longer.
local ttlMargin = now and 600000 or 1000
if not now then
  local time = redis.call('TIME')
  now = time[1] * 1000 + floor(time[2] / 1000)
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
