-- Raises the watermark KEYS[1] to ARGV[3], if it stands between ARGV[1] and ARGV[2]. A missing one stands at 0.
local mark = tonumber(redis.call('GET', KEYS[1]) or 0)
if mark < tonumber(ARGV[1]) or mark > tonumber(ARGV[2]) then return 0 end
if mark < tonumber(ARGV[3]) then redis.call('SET', KEYS[1], ARGV[3]) end
return 1
