-- Adds a batch unless the backlog is full, in which case the gateway keeps it. Answers 1 or 0.
local batches, bytes = KEYS[1], KEYS[2]
local batch, maxBytes, maxBatches = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3])

local length = redis.call('XLEN', batches)
-- An empty stream holds nothing, whatever an eviction left in the other key.
local held = length > 0 and tonumber(redis.call('GET', bytes)) or 0
if length >= maxBatches or (length > 0 and held + #batch > maxBytes) then
  return 0
end
redis.call('XADD', batches, '*', 'batch', batch)
redis.call('SET', bytes, held + #batch)
return 1
