-- Sets the names of changed counters aside to be copied, under the claim ARGV[1]. Replies with how many there are.
-- Names that an earlier claim never released come first.
local changed, claimed, claim = KEYS[1], KEYS[2], KEYS[3]
if redis.call('EXISTS', claimed) == 0 then
  if redis.call('EXISTS', changed) == 0 then return 0 end
  redis.call('RENAME', changed, claimed)
end
redis.call('SET', claim, ARGV[1])
return redis.call('SCARD', claimed)
