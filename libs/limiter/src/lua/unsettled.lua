-- Tickets that await their settlement. KEYS: their texts by name, their names by when they lapse, and each tenant's count.
-- A name is the tenant, a slash and the hash of the ticket. ARGV[1] says what to do:
--   add    name, text, when it lapses, the most for a tenant      1, or 0 past the most
--   take   name                                                    its text, to one caller only
--   lapse  the time, how many at most                              the texts of those that are due, likewise
local texts, due, counts = KEYS[1], KEYS[2], KEYS[3]

local function tenantOf(name) return string.match(name, '^[^/]+') end

local function take(name)
  local text = redis.call('HGET', texts, name)
  if redis.call('ZREM', due, name) == 0 then return false end
  redis.call('HDEL', texts, name)
  if redis.call('HINCRBY', counts, tenantOf(name), -1) <= 0 then redis.call('HDEL', counts, tenantOf(name)) end
  return text
end

if ARGV[1] == 'take' then return take(ARGV[2]) end
if ARGV[1] == 'lapse' then
  local taken = {}
  for _, name in ipairs(redis.call('ZRANGEBYSCORE', due, '-inf', ARGV[2], 'LIMIT', 0, ARGV[3])) do
    taken[#taken + 1] = take(name) or nil
  end
  return taken
end

local name = ARGV[2]
if tonumber(redis.call('HGET', counts, tenantOf(name)) or 0) >= tonumber(ARGV[5]) then return 0 end
redis.call('HSET', texts, name, ARGV[3])
redis.call('ZADD', due, ARGV[4], name)
redis.call('HINCRBY', counts, tenantOf(name), 1)
return 1
