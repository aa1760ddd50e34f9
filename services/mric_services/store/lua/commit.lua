-- Records the new values of some nodes of one step, worked out from what was read after the clock stood at `began`.
local service, holder, step, began = take(), take(), take(), take_count()
if not holds_lease(service, holder) then
  return 0
end
local clock = redis.call('INCR', prefix .. CLOCK)
redis.call('HSET', prefix .. REVISED, '', clock)

for _ = 1, take_count() do
  local key, change, value = take(), take(), take()
  local node = step .. '|' .. key
  redis.call('ZREM', prefix .. DIRTY .. step, key)
  if change == 'set' then
    redis.call('HSET', prefix .. VALUES .. step, key, value)
  elseif change == 'remove' then
    redis.call('HDEL', prefix .. VALUES .. step, key)
  end
  if change ~= 'none' then
    touch('value:' .. node, clock)
  end
  for _, list in ipairs({PROBLEMS, SET_ASIDE}) do
    local faults = take()
    if faults == '' then
      redis.call('HDEL', prefix .. list, node)
    else
      redis.call('HSET', prefix .. list, node, faults)
    end
  end
  for _ = 1, take_count() do
    local dependency_key, last_period = take(), take()
    redis.call('ZADD', prefix .. READERS .. dependency_key, last_period, node)
    if tonumber(redis.call('HGET', prefix .. CHANGED, dependency_key) or 0) > began then
      make_dirty(node, began)
    end
  end
  if not redis.call('ZSCORE', prefix .. DIRTY .. step, key) then  -- one that changed meanwhile stays urgent
    redis.call('ZREM', prefix .. LATEST .. step, key)
  end
  redis.call('HINCRBY', prefix .. EVALUATIONS, step, 1)
end

for _ = 1, take_count() do
  local command, key = take(), take()
  redis.call(command, prefix .. STEP_KEYS .. step, key)
  make_dirty(step .. '|' .. key, began)
end
for _ = 1, take_count() do
  add_to_outbox(service, take())
end
wake()
return 1
