-- A chunk that was moved after its lease ran out has already left this output's ledger.
local chunk = readRecord('chunks', request.id)
if not chunk or chunk.output ~= request.output then
  return wasSettledByCaller()
end

removeChunk(request.id, chunk)
recordOutcome()
tidyIfEmpty(request.output)
return 1
