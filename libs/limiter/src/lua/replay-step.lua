-- The files from batch.lua to decide.lua follow as the body of this function, which replay.lua ends.
local function decideStep()
