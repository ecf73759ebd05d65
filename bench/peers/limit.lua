-- The skeleton of a Kong or APISIX rate-limit plugin: one Redis script call for each request, on a pooled connection.
local client = require('nginx.redis')

local SCRIPT = [[
local used = redis.call('INCR', KEYS[1])
if used == 1 then redis.call('EXPIRE', KEYS[1], 3600) end
return { used, redis.call('TTL', KEYS[1]) }
]]
local sha

return function(port, password, limit)
  local redis = client:new()
  assert(redis:connect('127.0.0.1', port))
  if redis:get_reused_times() == 0 then assert(redis:auth(password)) end
  sha = sha or assert(redis:script('LOAD', SCRIPT))
  local reply = assert(redis:evalsha(sha, 1, 'lua:' .. ngx.var.http_authorization))
  redis:set_keepalive(60000, 128)

  ngx.header['X-RateLimit-Limit'] = limit
  ngx.header['X-RateLimit-Remaining'] = math.max(0, limit - reply[1])
  ngx.header['X-RateLimit-Reset'] = ngx.time() + reply[2]
  if reply[1] > limit then return ngx.exit(429) end
end
