-- The steps of spilling. `spill:loose` has each object that no chunk refers to, by the time from which it may be deleted.
local loose = prefix .. 'spill:loose'
local steps = {}

-- It removes first, so that a full Redis lets it run.
function steps.announce()
  call('ZREM', loose, request.key)
  call('ZADD', loose, now() + request.ms, request.key)
end

-- Those that it lists can no longer be swapped in, whatever happens to the clock.
function steps.garbage()
  local keys = call('ZRANGEBYSCORE', loose, '-inf', now(), 'LIMIT', 0, request.limit)
  for _, key in ipairs(keys) do
    call('ZREM', loose, key)
    call('ZADD', loose, 0, key)
  end
  return keys
end

local function freeChunks()
  local chunks = {}
  for index, id in ipairs(request.ids) do
    local chunk = readRecord('chunks', id)
    if not chunk or chunk.token or chunk.spill or chunk.output ~= request.output then
      return nil
    end
    chunks[index] = chunk
  end
  return chunks
end

-- A lone chunk keeps its id, which is its place among those of its time. Several get a new one, or a worker whose lease
-- on the first had run out could still settle it, and so delete the events of the others.
function steps.swap()
  local chunks = freeChunks()
  if not chunks or (tonumber(call('ZSCORE', loose, request.spill.key)) or 0) <= now() then
    return 0
  end
  call('ZREM', loose, request.spill.key)
  local merged, last = { output = request.output, events = 0, spill = request.spill }, chunks[1]
  for index, chunk in ipairs(chunks) do
    removeChunk(request.ids[index], chunk)
    merged.events = merged.events + chunk.events
    last = dueScore(chunk) > dueScore(last) and chunk or last
  end
  local id, stub = #chunks == 1 and request.ids[1] or request.id, nextValue()
  merged.bytes, merged.tenant, merged.receivedAt = #stub + request.spill.bytes, chunks[1].tenant, chunks[1].receivedAt
  merged.dueAt, merged.readyAt, merged.waitMs = last.dueAt, last.readyAt, last.waitMs
  call('SET', prefix .. 'chunk:' .. id, stub)
  linkChunk(id, merged)
  return 1
end

return steps[request.step]()
