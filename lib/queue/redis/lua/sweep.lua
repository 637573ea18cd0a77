-- Lists the batches, among one page of the oldest, that no job will bring to a worker, and clears what is left of
-- their jobs, since BullMQ ignores a new job whose id it knows.
local jobs = prefix .. 'jobs:'
local isIdle = call('EXISTS', jobs .. 'wait', jobs .. 'active') == 0
local hasLanes = call('EXISTS', prefix .. 'lanes') == 1
local hasFinished = call('EXISTS', jobs .. 'failed', jobs .. 'completed') > 0

-- After a step back of Redis's clock, the locks of a dead worker would last for as long as the step, and so would
-- the key that spaces BullMQ's looks for lost locks.
local function shorten(key, ms)
  if call('PTTL', key) > 2 * request.lockMs then
    call('PEXPIRE', key, ms)
  end
end

if request.first == 0 then
  shorten(jobs .. 'stalled-check', 1)
  for _, id in ipairs(call('LRANGE', jobs .. 'active', 0, -1)) do
    shorten(jobs .. id .. ':lock', request.lockMs)
  end
end

local function removeFinished(id)
  return hasFinished and call('ZREM', jobs .. 'failed', id) + call('ZREM', jobs .. 'completed', id) > 0
end

local function isInLane(id)
  local batch = hasLanes and readRecord('batches', id)
  local lane = batch and (batch.tenant or '')
  return lane and call('ZSCORE', prefix .. 'lane:' .. lane, id) and call('ZSCORE', prefix .. 'lanes', lane)
end

local orphans, isSeen = {}, {}

local function check(id)
  if isSeen[id] or not (removeFinished(id) or isIdle or call('EXISTS', jobs .. id) == 0) then
    return
  end
  isSeen[id] = true
  local stalls = tonumber(call('HGET', jobs .. id, 'stc'))
  call('DEL', jobs .. id, jobs .. id .. ':lock')
  if isInLane(id) then
    return
  end
  local batch = readRecord('batches', id)
  if batch then
    batch.interruptions = stalls and (batch.interruptions or 0) + stalls or batch.interruptions
    -- Written even if unchanged, since WAIT covers only what came before its own connection's last write.
    writeRecord('batches', id, batch)
  end
  orphans[#orphans + 1] = id
end

for _, id in ipairs(call('ZRANGE', prefix .. 'queued', request.first, request.last)) do
  check(id)
end
-- One tenant's batches may stay the oldest for long, and must not hide those of the others.
local OLDEST_OF_TENANT = 32
for _, account in ipairs(request.first == 0 and call('HKEYS', prefix .. 'accounts:bytes') or {}) do
  if not string.find(account, '\n', 1, true) then
    for _, id in ipairs(call('ZRANGE', prefix .. 'account:' .. account, 0, OLDEST_OF_TENANT - 1)) do
      if call('HEXISTS', prefix .. 'batches', id) == 1 then
        check(id)
      end
    end
  end
end
return orphans
