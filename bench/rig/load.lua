-- wrk's script: requests for a tenant's keys and endpoints, built ahead and sent in a shuffled order.
local requests, sent = {}, 0

-- LuaJIT hashes a string by a few of its bytes. An id this long covers some, or building the list takes minutes.
local function randomId()
  return string.format('%08x', math.random(2 ^ 31 - 1)):rep(4)
end

function init(args)
  local tenant, keys, endpoints = args[1], tonumber(args[2]), tonumber(args[3])
  local secrets = {}
  if args[4] ~= '' then
    for line in io.lines(args[4]) do secrets[#secrets + 1] = line end
  end
  math.randomseed(1)
  for index = 0, math.max(keys, 100000) - 1 do
    local path = string.format('/resource-%d/%s', math.random(endpoints) - 1, randomId())
    local secret = secrets[index % keys + 1] or string.format('api_key_%s_%036d', tenant, index % keys)
    local other = math.random(index + 1)
    requests[index + 1] = requests[other]
    if args[5] == '' then
      requests[other] = wrk.format('GET', path, { Authorization = 'Bearer ' .. secret })
    else
      local body = string.format('{"key":"%s","path":"%s"}', secret, path)
      requests[other] = wrk.format('POST', '/v1/check', { Authorization = 'Bearer ' .. args[5] }, body)
    end
  end
end

function request()
  sent = sent % #requests + 1
  return requests[sent]
end

function done(summary)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.timeout
  local format = '{"requests":%d,"micros":%d,"refused":%d,"failed":%d}\n'
  io.write(string.format(format, summary.requests, summary.duration, errors.status, failed))
end
