-- Adds counts once, however often a writer has to repeat its call.
local writerKey = prefix .. 'usage-writer:' .. request.writer
if (tonumber(call('GET', writerKey)) or 0) >= request.serial then
  return 0
end
call('SET', writerKey, request.serial, 'PX', request.writerMs)
addCounts(request.counts)
-- As in enqueue.lua, which does this only for a shard that it is the first to write to.
if claim() then
  call('HSET', prefix .. 'jobs:meta', 'opts.maxLenEvents', 0)
end
return 1
