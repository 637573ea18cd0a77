-- One step of moving a backlog's free chunks to another output, or of discarding them. Returns their events, and
-- whether more may be left.
endExpiredLeases(request.output)

local ids = call('ZRANGE', prefix .. 'backlog:due:' .. request.output, 0, CHUNKS_PER_STEP - 1)
local events = 0
for _, id in ipairs(ids) do
  local chunk = readRecord('chunks', id)
  events = events + chunk.events
  if request.to then
    unlinkChunk(id, chunk)
    chunk.output = request.to
    linkChunk(id, chunk)
  else
    removeChunk(id, chunk)
  end
end

tidyIfEmpty(request.output)
for _, counter in ipairs(request.counters) do
  adjust('ledger', counter, events)
end
return { events, #ids == CHUNKS_PER_STEP and 1 or 0 }
