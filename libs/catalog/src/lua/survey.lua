-- Replies with the catalog's version, whether it has settled, the time, and each gateway's id, time of report and
-- version, with its description unless ARGV[2] is empty. Forgets gateways that have been silent for ARGV[1] milliseconds.
-- Last comes whether every entry has all its fields: 0.1.0 raises the version without the field `complete`.
local known = {}
local reports = redis.call('HGETALL', gateways)
for index = 1, #reports, 2 do
  local reportedAt, applied, description = string.match(reports[index + 1], '^(%d+) (%d+) (.*)$')
  if now - reportedAt > tonumber(ARGV[1]) then
    redis.call('HDEL', gateways, reports[index])
  else
    known[#known + 1] = { reports[index], reportedAt, applied, ARGV[2] ~= '' and description or '' }
  end
end
local settledAt = tonumber(redis.call('HGET', entries, 'settledAt') or 0)
local isComplete = redis.call('HGET', entries, 'complete') == version
return { version, now >= settledAt and 1 or 0, now, known, isComplete and 1 or 0 }
