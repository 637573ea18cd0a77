-- What a shard holds, from running totals: its cost does not grow with the depth of the queue.
local function oldestScore(set)
  return call('ZRANGE', prefix .. set, 0, 0, 'WITHSCORES')[2] or false
end

local backlogs = {}
local events = call('HGETALL', prefix .. 'backlog:events')
for at = 1, #events, 2 do
  local output = events[at]
  local bytes = call('HGET', prefix .. 'backlog:bytes', output)
  local oldestAt = oldestScore('backlog:age:' .. output)
  local senders = oldestAt and call('ZRANGEBYSCORE', prefix .. 'backlog:senders:' .. output, oldestAt, '+inf') or {}
  local spilled = { call('HGET', prefix .. 'spill:events', output), call('HGET', prefix .. 'spill:bytes', output) }
  backlogs[#backlogs + 1] = { output, events[at + 1], bytes, oldestAt, senders, spilled }
end

-- Admission asks often, and needs no times.
local accounts = {}
local sizes = call('HGETALL', prefix .. 'accounts:bytes')
for at = 1, #sizes, 2 do
  local account = sizes[at]
  local count = call('HGET', prefix .. 'accounts:events', account)
  accounts[#accounts + 1] = { account, count, sizes[at + 1], request.withLedger and oldestScore('account:' .. account) or false }
end

return {
  now(),
  layout and 1 or 0,
  call('HGETALL', prefix .. 'held'),
  { call('ZCARD', prefix .. 'queued'), oldestScore('queued') },
  { call('ZCARD', prefix .. 'letters'), call('ZRANGE', prefix .. 'letters', 0, 0)[1] or false },
  backlogs,
  request.withLedger and call('HGETALL', prefix .. 'ledger') or {},
  request.withLedger and call('HGETALL', prefix .. 'keyed:sizes') or {},
  accounts,
  call('EXISTS', prefix .. 'lanes'),
}
