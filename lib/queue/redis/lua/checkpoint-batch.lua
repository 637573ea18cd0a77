-- Tokens are compared, and not the texts, since after a failover two workers can reach one text by different outcomes.
local batch = readRecord('batches', request.id)
if not batch then
  return 0
end
if batch.checkpoint ~= request.after then
  -- The caller may be asking again because the answer was lost.
  return batch.checkpoint == request.token and 1 or 0
end

local events = math.min(request.events, batch.events)
batch.events = batch.events - events
adjust('held', 'events', -events)
if batch.tenant then
  discharge(request.id)
  charge(request.id, batch)
end
batch.checkpoint, batch.progress = request.token, request.progress
writeRecord('batches', request.id, batch)
addOutcome()
return 1
