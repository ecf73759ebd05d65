-- wrk's script: requests for a tenant's keys and endpoints, in a shuffled order.
local heads, ids, tails, sent = {}, {}, {}, 0

function init(args)
  local tenant, keys, endpoints, checkToken = args[1], tonumber(args[2]), tonumber(args[3]), args[5]
  local secrets = {}
  if args[4] ~= '' then
    for line in io.lines(args[4]) do secrets[#secrets + 1] = line end
  end
  math.randomseed(1)
  for index = 0, math.max(keys, 100000) - 1 do
    local prefix = string.format('/resource-%d/', math.random(endpoints) - 1)
    local secret = secrets[index % keys + 1] or string.format('api_key_%s_%036d', tenant, index % keys)
    local head, tail
    if checkToken == '' then
      head = 'GET ' .. prefix
      tail = wrk.format('GET', '', { Authorization = 'Bearer ' .. secret }):sub(5)
    else
      local body = string.format('{"path":"%s%s","key":"%s"}', prefix, ('#'):rep(32), secret)
      head, tail = wrk.format('POST', '/v1/check', { ['Weir-Token'] = checkToken }, body):match('([^#]*)#+(.*)')
    end
    local other = math.random(index + 1)
    heads[index + 1], tails[index + 1] = heads[other], tails[other]
    heads[other], tails[other] = head, tail
    ids[index + 1] = string.format('%08x', math.random(2 ^ 31 - 1)):rep(4)
  end
end

-- Joined only now: LuaJIT hashes a string by a few of its bytes, so that a list of whole requests can take minutes to build.
function request()
  sent = sent % #ids + 1
  return heads[sent] .. ids[sent] .. tails[sent]
end

function done(summary)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.timeout
  local format = '{"requests":%d,"micros":%d,"refused":%d,"failed":%d}\n'
  io.write(string.format(format, summary.requests, summary.duration, errors.status, failed))
end
