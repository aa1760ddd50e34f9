-- Comes before every script but `open`, `upgrade`, `purge`, `dirty` and `probe`.
-- ARGV[1] is the caller's generation, and `take` returns the arguments after it, one by one.
local view = redis.call('HMGET', VIEW_KEY, 'generation', 'prefix')
if view[1] ~= ARGV[1] then
  return redis.error_reply('STARTOVER')
end
local prefix, taken = view[2], 1

local function take()
  taken = taken + 1
  return ARGV[taken]
end

local function take_count()
  return tonumber(take())
end

-- A node is a step's name, a bar and a key. Its score is the clock when it first went out of date.
local to_wake = {}
local function make_dirty(node, clock)
  local step, key = string.match(node, '^([^|]*)|(.*)$')
  redis.call('ZADD', prefix .. DIRTY .. step, 'NX', clock, key)
  to_wake[step] = true
  return step, key
end

-- A node subscribes again each time that it is worked out, so a change can take its readers away.
-- A change to one period of a series leaves those that read only earlier periods.
-- What has few readers is their own data, and someone may be waiting to see what it does to them.
-- Returns whether there were any.
local function touch(dependency_key, clock, period)
  redis.call('HSET', prefix .. CHANGED, dependency_key, clock)
  local readers_key = prefix .. READERS .. dependency_key
  local readers = redis.call('ZRANGEBYSCORE', readers_key, period or '-inf', '+inf')
  if #readers > 0 then
    for _, node in ipairs(readers) do
      local step, key = make_dirty(node, clock)
      if #readers <= 24 then
        redis.call('ZADD', prefix .. LATEST .. step, clock, key)
      end
    end
    redis.call('ZREMRANGEBYSCORE', readers_key, period or '-inf', '+inf')
  end
  return #readers > 0
end

local function wake()
  for name in pairs(to_wake) do
    redis.call('PUBLISH', WAKE_CHANNEL .. name, '')
  end
end

local function add_to_outbox(service, entry)
  redis.call('RPUSH', prefix .. OUTBOX .. service, entry)
  to_wake[OUTBOX .. service] = true
end

local function holds_lease(service, holder)
  return redis.call('GET', prefix .. LEASE .. service) == holder
end
