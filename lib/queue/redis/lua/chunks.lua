-- A backlog is three sorted sets of chunk ids: all by age, and each either by when it is due or by when its lease ends.
local CHUNKS_PER_STEP = 200
-- A record without `waitMs` does not say how long its chunk was to wait. This is the longest wait by default.
local LONGEST_WAIT_MS = 64000
-- A failover can bring back a spilled chunk that was settled, which then needs its object.
local OBJECT_KEPT_MS = 15000

-- A wait ends by Redis's clock, since those of the processes may differ.
local function dueScore(chunk)
  return chunk.readyAt or chunk.dueAt
end

-- If more than the whole wait seems to be left, a clock was stepped back, and the wait counts as over.
local function waitLeft(chunk, time)
  local left = dueScore(chunk) - time
  return (left > 0 and left <= (chunk.waitMs or LONGEST_WAIT_MS)) and left or 0
end

local function markDue(id, chunk)
  call('ZADD', prefix .. 'backlog:due:' .. chunk.output, dueScore(chunk), id)
  if chunk.tenant then
    call('ZADD', prefix .. 'due:' .. accountOf(chunk.tenant, chunk.output), dueScore(chunk), id)
  end
end

local function countSpilled(chunk, sign)
  if chunk.spill then
    adjust('spill:events', chunk.output, sign * chunk.events)
    adjust('spill:bytes', chunk.output, sign * chunk.spill.bytes)
  end
end

local function linkChunk(id, chunk)
  writeRecord('chunks', id, chunk)
  call('ZADD', prefix .. 'backlog:age:' .. chunk.output, chunk.receivedAt, id)
  markDue(id, chunk)
  adjust('backlog:events', chunk.output, chunk.events)
  adjust('backlog:bytes', chunk.output, chunk.bytes)
  charge(id, chunk)
  countSpilled(chunk, 1)
end

local function unlinkChunk(id, chunk)
  for _, set in ipairs({ 'backlog:age:', 'backlog:due:', 'backlog:leased:' }) do
    call('ZREM', prefix .. set .. chunk.output, id)
  end
  adjust('backlog:events', chunk.output, -chunk.events)
  adjust('backlog:bytes', chunk.output, -chunk.bytes)
  countSpilled(chunk, -1)
  if chunk.tenant then
    discharge(id)
  end
end

local function removeChunk(id, chunk)
  unlinkChunk(id, chunk)
  call('HDEL', prefix .. 'chunks', id)
  call('DEL', prefix .. 'chunk:' .. id)
  if chunk.spill then
    call('ZADD', prefix .. 'spill:loose', now() + OBJECT_KEPT_MS, chunk.spill.key)
  end
end

-- A sender is listed with the time of its newest chunk, and so feeds the backlog until the oldest is newer than that.
local function noteSenders(chunk, senders)
  local list = prefix .. 'backlog:senders:' .. chunk.output
  for _, sender in ipairs(senders) do
    call('ZADD', list, 'GT', chunk.receivedAt, sender)
  end
  call('ZREMRANGEBYRANK', list, 0, -1 - request.maxFeeders)
end

-- Call it once a step has taken chunks from a backlog, and added any that take their place.
local function tidyIfEmpty(output)
  if call('EXISTS', prefix .. 'backlog:age:' .. output) == 0 then
    call('DEL', prefix .. 'backlog:senders:' .. output)
    -- An earlier release takes chunks away without counting what they had spilled.
    call('HDEL', prefix .. 'spill:events', output)
    call('HDEL', prefix .. 'spill:bytes', output)
  end
end

-- Ids break ties of age, so chunks that take the `place` of another have ids that begin as its did.
local function addChunks(chunks)
  for _, chunk in ipairs(chunks) do
    local id, senders = chunk.id, chunk.senders
    chunk.id, chunk.senders = nil, nil
    if request.place then
      id = request.place.key .. '.' .. id
      chunk.receivedAt = request.place.receivedAt
    end
    if (chunk.waitMs or 0) > 0 then
      chunk.readyAt = now() + chunk.waitMs
    end
    call('SET', prefix .. 'chunk:' .. id, nextValue())
    linkChunk(id, chunk)
    if senders then
      noteSenders(chunk, senders)
    end
  end
end

local function endLease(id, chunk)
  chunk.token = nil
  writeRecord('chunks', id, chunk)
  call('ZREM', prefix .. 'backlog:leased:' .. chunk.output, id)
  markDue(id, chunk)
end

-- `terms` are those of a caller that wants chunks, and undo what a step of Redis's clock does to leases. After a step
-- forward none ends until its holder has had the time to renew it. One that ends too far ahead is shortened.
local function endExpiredLeases(output, terms)
  local leased = prefix .. 'backlog:leased:' .. output
  local time = now()
  if terms and (terms.hasLeapt or time - terms.expectedTime > terms.leaseMs / 2) then
    return
  end
  for _, id in ipairs(call('ZRANGEBYSCORE', leased, '-inf', time, 'LIMIT', 0, CHUNKS_PER_STEP)) do
    endLease(id, readRecord('chunks', id))
  end
  if terms then
    for _, id in ipairs(call('ZRANGEBYSCORE', leased, time + 2 * terms.leaseMs, '+inf', 'LIMIT', 0, CHUNKS_PER_STEP)) do
      call('ZADD', leased, time + terms.leaseMs, id)
    end
  end
end

-- The id and due time of the free chunk that has been due longest. After a step back of the clock, those from before
-- the step are the last of the set.
local function longestDue(output, terms)
  endExpiredLeases(output, terms)
  for _, rank in ipairs({ 0, -1 }) do
    local found = call('ZRANGE', prefix .. 'backlog:due:' .. output, rank, rank, 'WITHSCORES')
    if not found[1] or waitLeft(readRecord('chunks', found[1]), now()) == 0 then
      return found
    end
  end
  return {}
end

-- Does as `longestDue`, among one tenant's chunks. It removes those that an earlier release has taken meanwhile.
local function longestDueOf(tenant, output, terms)
  endExpiredLeases(output, terms)
  local due = prefix .. 'due:' .. accountOf(tenant, output)
  for _ = 1, CHUNKS_PER_STEP do
    local found = call('ZRANGE', due, 0, 0, 'WITHSCORES')
    if not found[1] then
      break
    end
    if call('ZSCORE', prefix .. 'backlog:due:' .. output, found[1]) then
      return waitLeft(readRecord('chunks', found[1]), now()) == 0 and found or {}
    end
    call('ZREM', due, found[1])
  end
  return {}
end

local function nextChunk(terms)
  return terms.tenant and longestDueOf(terms.tenant, terms.output, terms) or longestDue(terms.output, terms)
end
