-- Begins a turn of a step. Returns the clock, whether its list of keys is dirty, and the nodes to work out, each with
-- whether its key is still listed. Writes nothing.
local step, is_urgent, last = take(), take() == '1', take_count() - 1
local keys = is_urgent and redis.call('ZREVRANGE', prefix .. LATEST .. step, 0, last)
  or redis.call('ZRANGE', prefix .. DIRTY .. step, 0, last)
local nodes = {}
for _, key in ipairs(keys) do
  if key ~= '' then
    nodes[#nodes + 1] = {key, redis.call('SISMEMBER', prefix .. STEP_KEYS .. step, key)}
  end
end
local is_list_dirty = redis.call('ZSCORE', prefix .. DIRTY .. step, '') and 1 or 0
return {tonumber(redis.call('GET', prefix .. CLOCK) or 0), is_list_dirty, nodes}
