local batch = readRecord('batches', request.id)
if not batch then
  return wasSettledByCaller()
end
if batch.checkpoint ~= request.after then
  return 0
end

call('DEL', prefix .. 'payload:' .. request.id)
call('HDEL', prefix .. 'batches', request.id)
call('ZREM', prefix .. 'queued', request.id)
adjust('held', 'segments', -batch.segments)
adjust('held', 'events', -batch.events)
adjust('held', 'bytes', -batch.bytes)
if batch.tenant then
  discharge(request.id)
end
return recordOutcome()
