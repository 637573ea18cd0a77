-- Lua copies and hashes each string, and a long answer delays the renewal of locks. A larger payload is read apart.
local MAX_PAYLOAD_BYTES = 32 * 1024

-- The record of a batch that was just taken, and its payload if that is small.
local function contentOf(id)
  local key = prefix .. 'payload:' .. id
  return { call('HGET', prefix .. 'batches', id), call('STRLEN', key) <= MAX_PAYLOAD_BYTES and call('GET', key) }
end
