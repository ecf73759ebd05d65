-- Forgets the names that were set aside, unless another claim than ARGV[1] has taken over.
local claimed, claim = KEYS[2], KEYS[3]
if redis.call('GET', claim) == ARGV[1] then redis.call('UNLINK', claimed, claim) end
return 1
