-- Puts a rebuilt catalog, KEYS[4], in place.
-- ARGV: the version when the rebuild began, the next version, the number of entries staged, and the settling time.
local staged = KEYS[4]

if version ~= ARGV[1] or redis.call('HLEN', staged) ~= tonumber(ARGV[3]) then return 0 end
redis.call('UNLINK', entries, changes)
redis.call('HSET', staged, 'version', ARGV[2], 'complete', ARGV[2], 'settledAt', now + ARGV[4])
redis.call('RENAME', staged, entries)
redis.call('PERSIST', entries)
-- Wakes the gateways. The gap in versions tells them to drop everything.
redis.call('XADD', changes, ARGV[2] .. '-0', 'names', '[]')
return 1
