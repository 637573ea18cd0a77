-- Follows BullMQ's take, in the same round trip. Returns whether more jobs wait, and what was taken.
local jobs = prefix .. 'jobs:'
local hasMore = call('EXISTS', jobs .. 'wait')
-- BullMQ leaves its wake-up marker set after the last job is taken, which would cost each batch of a quiet queue
-- another wake-up, fsync and empty take.
if hasMore == 0 then
  call('DEL', jobs .. 'marker')
end
-- Another worker's take can have come between, and the caller then reads its batch itself.
local id = call('LINDEX', jobs .. 'active', 0)
if id and call('GET', jobs .. id .. ':lock') == request.token then
  return { hasMore, contentOf(id) }
end
return { hasMore }
