-- A gateway's heartbeat. Replies with the catalog's version and the changes after the gateway's own.
-- ARGV: its id, the version it has applied, the next version, its description as JSON, and how long a report lives.
local MAX_CHANGES = 200

writeEvenIfFull()
redis.call('HSET', gateways, ARGV[1], string.format('%.0f %s %s', now, ARGV[2], ARGV[4]))
redis.call('PEXPIRE', gateways, ARGV[5])
if version == ARGV[2] then return { version, {} } end
-- Redis has gone back in time. Without its version the catalog misleads no gateway that has only just started.
if version ~= '' and tonumber(version) < tonumber(ARGV[2]) then
  redis.call('HDEL', entries, 'version')
  return { '', {} }
end
return { version, redis.call('XRANGE', changes, ARGV[3] .. '-0', '+', 'COUNT', MAX_CHANGES) }
