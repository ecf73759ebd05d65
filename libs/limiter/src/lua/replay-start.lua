-- The start of the script that replays a log: see replay.lua. The files that follow read these in place of Redis's own.
local STEPS = ARGV[1]
local KEYS, ARGV = {}, { 0, 0, '', '', '' }
