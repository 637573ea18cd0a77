-- Leases the chunk that is asked for by its id, or else the next that is due.
local id = request.id or nextChunk(request)[1]
local chunk = id and readRecord('chunks', id)
if not chunk or chunk.output ~= request.output or (request.id and chunk.token) then
  return false
end

chunk.token = request.token
writeRecord('chunks', id, chunk)
call('ZREM', prefix .. 'backlog:due:' .. chunk.output, id)
if chunk.tenant then
  call('ZREM', prefix .. 'due:' .. accountOf(chunk.tenant, chunk.output), id)
end
call('ZADD', prefix .. 'backlog:leased:' .. chunk.output, now() + request.leaseMs, id)
return { id, cjson.encode(chunk) }
