-- Replies with one string: for each key, when it expires (0 if it is missing), its value's length and its value.
-- ARGV[1] is a supplied clock, or empty.
local values = redis.call('MGET', unpack(KEYS))
for index = 1, #KEYS do
  local value = values[index] or ''
  local ttl = value ~= '' and redis.call('PTTL', KEYS[index]) or 0
  values[index] = pack('>I6I4c0', ttl > 0 and now + ttl or ttl == -1 and FOR_EVER or 0, #value, value)
end
return table.concat(values)
