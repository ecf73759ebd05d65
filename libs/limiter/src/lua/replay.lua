end

-- Runs a batch many times in one call, each at its own time. Only for a Redis that holds nothing else.
--   STEPS  JSON: for each step its time, keys, rules and commands as batch.lua takes them, then
--          `marks`, a name and two positions in the reply (the verdict, a counter's wait) for each charge to remember, and
--          `needs`, the name of a charge without which the step is skipped, or empty
-- Replies with the replies of the steps that need none, joined.
local steps, replies = cjson.decode(STEPS), {}
for at = 1, #steps, 6 do
  now, KEYS, ARGV[3], ARGV[4] = steps[at], steps[at + 1], steps[at + 2], steps[at + 3]
  local marks, needs = steps[at + 4], steps[at + 5]
  if needs == '' then
    local reply = decideStep()
    replies[#replies + 1] = reply
    for mark = 1, #marks, 3 do
      if unpackAt('<d', reply, marks[mark + 1]) >= 0 and unpackAt('<d', reply, marks[mark + 2]) == 0 then
        redis.call('SADD', 'charged', marks[mark])
      end
    end
  elseif redis.call('SREM', 'charged', needs) == 1 then
    decideStep()
  end
end
return table.concat(replies)
