-- An account is what one tenant holds of the batches, or of one backlog. Each batch or chunk has a charge apart from
-- its record, so that the account can be put right after an earlier release has deleted the record.
local function accountOf(tenant, output)
  return output and (tenant .. '\n' .. output) or tenant
end

local function charge(id, record)
  if not record.tenant then
    return
  end
  local account = accountOf(record.tenant, record.output)
  local bytes = record.bytes - (record.spill and record.spill.bytes or 0)
  writeRecord('charges', id, { account = account, events = record.events, bytes = bytes })
  call('ZADD', prefix .. 'account:' .. account, record.receivedAt, id)
  adjust('accounts:events', account, record.events)
  adjust('accounts:bytes', account, bytes)
end

local function discharge(id)
  local charged = readRecord('charges', id)
  if not charged then
    return
  end
  call('HDEL', prefix .. 'charges', id)
  call('ZREM', prefix .. 'account:' .. charged.account, id)
  call('ZREM', prefix .. 'due:' .. charged.account, id)
  adjust('accounts:events', charged.account, -charged.events)
  adjust('accounts:bytes', charged.account, -charged.bytes)
end
