-- How many jobs wait. BullMQ leaves its wake-up marker set after the last one is taken, which would cost each batch of
-- a quiet queue another wake-up, fsync and empty take.
local waiting = call('LLEN', prefix .. 'jobs:wait')
if waiting == 0 then
  call('DEL', prefix .. 'jobs:marker')
end
return waiting
