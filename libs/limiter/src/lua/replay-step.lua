-- decide.lua follows as the body of this function, which replay.lua ends.
local function decideStep()
