-- One step of putting accounts right after an earlier release, which knows none, has settled batches and chunks, or
-- has moved chunks to another backlog. Returns the cursor of the next step, and how many charges were wrong.
local CHARGES_PER_STEP = 200
local found = call('HSCAN', prefix .. 'charges', request.cursor, 'COUNT', CHARGES_PER_STEP)
local wrong = 0
for at = 1, #found[2], 2 do
  local id, charged = found[2][at], cjson.decode(found[2][at + 1])
  local record = readRecord('batches', id) or readRecord('chunks', id)
  if not record or accountOf(record.tenant, record.output) ~= charged.account then
    wrong = wrong + 1
    discharge(id)
    charge(id, record or {})
  end
end
return { found[1], wrong }
