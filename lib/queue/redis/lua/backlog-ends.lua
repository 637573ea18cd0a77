-- The time of a backlog's newest chunk, and the ids of the oldest batches, which may still add to it.
return {
  call('ZRANGE', prefix .. 'backlog:age:' .. request.output, -1, -1, 'WITHSCORES')[2] or false,
  call('ZRANGE', prefix .. (request.tenant and ('account:' .. request.tenant) or 'queued'), 0, request.batches - 1),
}
