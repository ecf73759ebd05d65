-- ARGV: the expected version, the next version, the changed names as JSON, then each name and its value (empty: gone).
local KEPT_CHANGES = 1000

if version ~= ARGV[1] then return 0 end
writeEvenIfFull()
redis.call('XADD', changes, 'MAXLEN', '~', KEPT_CHANGES, ARGV[2] .. '-0', 'names', ARGV[3])
for index = 4, #ARGV, 2 do
  if ARGV[index + 1] == '' then
    redis.call('HDEL', entries, ARGV[index])
  else
    redis.call('HSET', entries, ARGV[index], ARGV[index + 1])
  end
end
redis.call('HSET', entries, 'version', ARGV[2], 'complete', ARGV[2])
return 1
