-- Takes dependency keys, and then the steps. Returns every node that may have read one of those keys. Writes nothing.
local nodes, latest = {}, 0
for _ = 1, take_count() do
  local dependency_key = take()
  latest = math.max(latest, tonumber(redis.call('HGET', prefix .. CHANGED, dependency_key) or 0))
  for _, node in ipairs(redis.call('ZRANGE', prefix .. READERS .. dependency_key, 0, -1)) do
    nodes[#nodes + 1] = node
  end
end
-- A change takes away a key's readers and makes them dirty, so any node that has waited since then may be one.
while taken < #ARGV do
  local step = take()
  for _, key in ipairs(redis.call('ZRANGEBYSCORE', prefix .. DIRTY .. step, '-inf', latest)) do
    nodes[#nodes + 1] = step .. '|' .. key
  end
end
return nodes
