-- Removes batches, given as pairs of id and size. One that another reader has removed is not subtracted twice.
local batches, bytes = KEYS[1], KEYS[2]

local freed = 0
for i = 1, #ARGV, 2 do
  freed = freed + redis.call('XDEL', batches, ARGV[i]) * tonumber(ARGV[i + 1])
end
redis.call('SET', bytes, math.max(0, (tonumber(redis.call('GET', bytes)) or 0) - freed))
