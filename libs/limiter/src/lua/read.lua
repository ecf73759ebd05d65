-- Replies with the time, then each key's value and TTL. ARGV[1] is a supplied clock, or empty.
local reply = { now }
for _, key in ipairs(KEYS) do
  reply[#reply + 1] = redis.call('GET', key) or ''
  reply[#reply + 1] = redis.call('PTTL', key)
end
return reply
