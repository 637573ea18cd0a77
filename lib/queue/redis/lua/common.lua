-- The start of every script. KEYS[1] is the layout key, ARGV[1] the request as JSON, and any further arguments are
-- binary values, which the request's items take in order.
local LAYOUT = '1'
local call = redis.call
local prefix = string.sub(KEYS[1], 1, -1 - #'layout')

local layout = call('GET', KEYS[1])
if layout and layout ~= LAYOUT then
  return redis.error_reply('LAYOUT ' .. layout)
end

local request = cjson.decode(ARGV[1])
local valuesTaken = 1

local function nextValue()
  valuesTaken = valuesTaken + 1
  return ARGV[valuesTaken]
end

-- Leases and notes expire by Redis's clock, since those of the processes may differ.
local function now()
  local time = call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

-- A field that comes to zero is removed.
local function adjust(hash, field, change)
  if change ~= 0 and call('HINCRBY', prefix .. hash, field, change) == 0 then
    call('HDEL', prefix .. hash, field)
  end
end

local USAGE_MS = '34560000000'

-- A tenant's usage goes to the hash of its day, which is kept for 400 days, and to that of all days.
local function addUsage(day, field, amount)
  local dayKey = prefix .. 'usage:' .. day
  if call('HINCRBY', dayKey, field, amount) == amount and call('PTTL', dayKey) == -1 then
    call('PEXPIRE', dayKey, USAGE_MS)
  end
  call('HINCRBY', prefix .. 'usage:total', field, amount)
end

local function addCounts(counts)
  for name, amount in pairs(counts) do
    local day, field = string.match(name, '^usage (%S+) (.+)$')
    if day then
      addUsage(day, field, amount)
    else
      adjust('ledger', name, amount)
    end
  end
end

local function readRecord(hash, id)
  local text = call('HGET', prefix .. hash, id)
  return text and cjson.decode(text)
end

local function writeRecord(hash, id, record)
  call('HSET', prefix .. hash, id, cjson.encode(record))
end

-- Marks the keys as ours and of this layout. Returns whether they are new.
local function claim()
  if layout then
    return false
  end
  layout = LAYOUT
  call('SET', KEYS[1], LAYOUT)
  return true
end
