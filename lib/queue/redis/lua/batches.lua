-- Records a batch whose payload is in place.
local function addBatch(batch)
  writeRecord('batches', batch.id, {
    segments = batch.segments,
    events = batch.events,
    bytes = batch.bytes,
    receivedAt = batch.receivedAt,
    tenant = batch.tenant,
  })
  charge(batch.id, batch)
  call('ZADD', prefix .. 'queued', batch.receivedAt, batch.id)
  adjust('held', 'segments', batch.segments)
  adjust('held', 'events', batch.events)
  adjust('held', 'bytes', batch.bytes)
end
