-- Finds the view, or begins one. A view of another source is dropped; one that may have gone back in time is kept, under
-- a new generation. Either way its results are not to be trusted until every service has checked them against Kafka.
local source, build, run_id, evicted, rolled_back, fresh, services, steps, digests = unpack(ARGV)
local view = redis.call('HMGET', VIEW_KEY, 'source', 'build', 'run_id', 'generation', 'prefix', 'cursor')
local is_new = view[1] ~= source or view[2] ~= build or view[6]
if is_new or view[3] ~= run_id or view[4] == rolled_back then
  local prefix = is_new and ('mric:' .. fresh .. ':') or view[5]
  redis.call('HSET', VIEW_KEY, 'source', source, 'build', build, 'run_id', run_id, 'generation', fresh, 'prefix', prefix)
  redis.call('HSET', VIEW_KEY, 'evicted', evicted)
  if is_new then
    redis.call('HSET', VIEW_KEY, 'inputs', digests)
    redis.call('HDEL', VIEW_KEY, 'cursor')
  end
  for service in string.gmatch(services, '%S+') do
    redis.call('SADD', prefix .. REBUILDING, service)
    redis.call('DEL', prefix .. LEASE .. service)
  end
  for step in string.gmatch(steps, '%S+') do
    redis.call('ZADD', prefix .. DIRTY .. step, 0, '')
  end
end
return redis.call('HMGET', VIEW_KEY, 'generation', 'prefix')
