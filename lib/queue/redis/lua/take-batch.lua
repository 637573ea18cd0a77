-- Takes a batch in a way that is fair to tenants. Every batch gets its job in BullMQ's one list, whoever enqueues it.
-- This script moves batches from there into a lane for each tenant, where they have no job, and makes the job anew for
-- the batch whose turn it is. A release that knows no lanes sees batches without jobs, and its sweeper gives them one.
--
-- Returns whether to ask again at once, and the id, stalls, tenant and content of the batch if one was taken.
local SORTED_PER_STEP = 500
local jobs = prefix .. 'jobs:'
-- Each lane that has batches, scored by the round in which its next turn comes. `clock` is the present round.
local lanes, clockKey = prefix .. 'lanes', prefix .. 'lanes:clock'
local clock = tonumber(call('GET', clockKey)) or 0

local function laneKey(lane)
  return prefix .. 'lane:' .. lane
end

-- A lane that was empty starts level with the others, so that a tenant saves up no turns while it is quiet.
local function sortIntoLane(id)
  local job = call('HMGET', jobs .. id, 'name', 'stc')
  local batch = readRecord('batches', id)
  call('DEL', jobs .. id)
  if not batch then
    return
  end
  if job[2] then
    batch.interruptions = (batch.interruptions or 0) + job[2]
    writeRecord('batches', id, batch)
  end
  local lane = batch.tenant or ''
  local last = job[1] == 'postponed' and call('ZRANGE', laneKey(lane), -1, -1, 'WITHSCORES')[2]
  call('ZADD', laneKey(lane), last and last + 1 or batch.receivedAt, id)
  call('ZADD', lanes, 'NX', clock, lane)
end

local function sortWaiting()
  local ids = call('RPOP', jobs .. 'wait', SORTED_PER_STEP) or {}
  for _, id in ipairs(ids) do
    if call('EXISTS', jobs .. id .. ':lock') == 0 then
      sortIntoLane(id)
    end
  end
  return #ids
end

local isBarred = {}
for _, lane in ipairs(request.barred) do
  isBarred[lane] = true
end

local function nextInTurn()
  for _, lane in ipairs(call('ZRANGE', lanes, 0, #request.barred)) do
    if not isBarred[lane] then
      return lane
    end
  end
end

-- It is for a consumer that keeps order, and finds lanes that one before it has left.
local function withOldestBatch()
  local best, bestTime, bestId
  for _, lane in ipairs(call('ZRANGE', lanes, 0, -1)) do
    local head = call('ZRANGE', laneKey(lane), 0, 0, 'WITHSCORES')
    local id, time = head[1] or '', tonumber(head[2]) or 0
    if not best or time < bestTime or (time == bestTime and id < bestId) then
      best, bestTime, bestId = lane, time, id
    end
  end
  return best
end

-- Gives nothing for a batch that an earlier release has given a job since, or has settled.
local function takeFrom(lane)
  local id = call('ZPOPMIN', laneKey(lane))[1]
  local batch = id and call('EXISTS', jobs .. id) == 0 and readRecord('batches', id)
  if batch then
    clock = math.max(clock, tonumber(call('ZSCORE', lanes, lane)))
    call('SET', clockKey, clock)
    call('ZADD', lanes, clock + 1, lane)
    call('HSET', jobs .. id, 'name', 'batch', 'data', '{}', 'opts', '{}', 'timestamp', now(), 'delay', 0, 'priority', 0)
  end
  if call('EXISTS', laneKey(lane)) == 0 then
    call('ZREM', lanes, lane)
  end
  return batch and id
end

-- These are the steps by which BullMQ makes a job active.
local function lock(id)
  call('LPUSH', jobs .. 'active', id)
  call('SET', jobs .. id .. ':lock', request.token, 'PX', request.lockMs)
  local batch = readRecord('batches', id) or {}
  return id, tonumber(call('HGET', jobs .. id, 'stc')) or 0, batch.tenant or false, contentOf(id)
end

-- Another worker is woken only after a change, or two that both want nothing would wake each other for ever.
local function finish(hasChanged, id)
  local hasLanes = call('EXISTS', lanes) == 1
  local hasMore = hasLanes or call('EXISTS', jobs .. 'wait') == 1
  if not hasLanes then
    call('DEL', clockKey)
  end
  if not hasMore then
    call('DEL', jobs .. 'marker')
  elseif hasChanged then
    call('ZADD', jobs .. 'marker', 0, '0')
  end
  if not id then
    return { 0 }
  end
  return { hasMore and 1 or 0, lock(id) }
end

-- While there are lanes, even a consumer that keeps order sorts, since a batch that was given back may be the oldest.
local hasLanes = call('EXISTS', lanes) == 1
local isFair = not request.keepsOrder and (hasLanes or call('EXISTS', prefix .. 'accounts:bytes') == 1)
local sorted = (isFair or hasLanes) and sortWaiting() or 0
if sorted == SORTED_PER_STEP then
  return { 1 }
end

local nextLane = isFair and nextInTurn or withOldestBatch
for _ = 1, SORTED_PER_STEP do
  local lane = nextLane()
  if not lane then
    local id = not isFair and not isBarred[''] and call('RPOP', jobs .. 'wait')
    return finish(sorted > 0 or id, id)
  end
  local id = takeFrom(lane)
  if id then
    return finish(true, id)
  end
end
return { 1 }
