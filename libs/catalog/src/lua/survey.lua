-- Replies with the catalog's version, whether it has settled, and each live gateway's id, silence, version and
-- description. Forgets gateways that have been silent for ARGV[1] milliseconds.
local live = {}
local reports = redis.call('HGETALL', gateways)
for index = 1, #reports, 2 do
  local reportedAt, applied, description = string.match(reports[index + 1], '^(%d+) (%d+) (.*)$')
  if now - reportedAt > tonumber(ARGV[1]) then
    redis.call('HDEL', gateways, reports[index])
  else
    live[#live + 1] = { reports[index], now - reportedAt, applied, description }
  end
end
local settledAt = tonumber(redis.call('HGET', entries, 'settledAt') or 0)
return { version, now >= settledAt and 1 or 0, live }
