-- Takes amounts from token buckets, and answers with their levels. A bucket's key lapses when it would be full.
local time = now()
local levels = {}
for index, spending in ipairs(request.spendings) do
  local key = prefix .. 'rate:' .. spending.key
  local perMs = spending.perSecond / 1000
  local level = spending.burst
  local storedLevel, at = string.match(call('GET', key) or '', '^(%S+) (%S+)$')
  if storedLevel then
    -- The amount was spent bit by bit over the span, so what flowed in meanwhile did not spill over.
    level = math.min(spending.burst + perMs * request.spanMs, storedLevel + perMs * math.max(0, time - at))
  end
  level = math.min(spending.burst, level - spending.amount)
  local lifeMs = math.min(1e12, math.ceil((spending.burst - level) / perMs) + 10 * request.spanMs)
  levels[index] = string.format('%.17g', level)
  call('SET', key, levels[index] .. ' ' .. string.format('%.0f', time), 'PX', string.format('%.0f', lifeMs))
end
return levels
