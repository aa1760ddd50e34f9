-- Stores a batch, makes the readers of the old values dirty, and moves the offsets on: all of it, or none.
-- Returns the positions of the additions whose periods have grown long.
-- Returns nil, having written nothing, if another worker got to the same offsets or values first.
local service, now_ms, shortest_quiet_ms, longest_quiet_ms = take(), take_count(), take_count(), take_count()

local offsets = {}
for i = 1, take_count() do
  offsets[i] = {take(), take(), take()}
  if (redis.call('HGET', prefix .. OFFSETS, offsets[i][1]) or '') ~= offsets[i][2] then
    return false
  end
end

local write_count = take_count()
local first_write = taken
for _ = 1, write_count do
  local hash, field, old = take(), take(), take()
  taken = taken + 1
  if (redis.call('HGET', prefix .. hash, field) or '') ~= old then
    return false
  end
end

local clock = tostring(redis.call('INCR', prefix .. CLOCK))
local first_periods = {}  -- by series, the earliest that this batch has touched
local function write_period(series, period, content, is_new)
  redis.call('HSET', prefix .. series, period, content)
  local first = first_periods[series]
  if not first and is_new then
    local table_name, ids = string.match(series, '^series:([^:]*):(.*)$')
    if redis.call('SADD', prefix .. 'ids:' .. table_name, ids) == 1 then
      touch('ids:' .. table_name, clock)
    end
  end
  if not first or tonumber(period) < first then
    first_periods[series] = tonumber(period)
    return touch(series, clock, period)
  end
end

for at = first_write + 1, taken, 4 do
  local hash, field, old, new = unpack(ARGV, at, at + 3)
  if string.sub(hash, 1, 7) == 'series:' then
    write_period(hash, field, new, old == '')
    redis.call('HSET', prefix .. REVISED, hash, clock)
  else
    redis.call('HSET', prefix .. hash, field, new)
  end
  if string.sub(hash, 1, 5) == 'rows:' then
    redis.call('ZADD', prefix .. ROW_LOG .. hash, clock, field)
  end
end
local long_bytes, long = take_count(), {}
for position = 0, take_count() - 1 do
  local series, period, additions = take(), take(), take()
  local old = redis.call('HGET', prefix .. series, period)
  local new = additions .. (old or '')
  if write_period(series, period, new, not old) then
    redis.call('HSET', prefix .. REVISED, series, clock)
  end
  if #new > long_bytes then
    long[#long + 1] = position
  end
end
for _ = 1, take_count() do
  touch(take(), clock)
end
if write_count > 0 or next(to_wake) then
  -- The longer that changes have been coming, the less a short pause says that they have ended.
  local since_ms = tonumber(redis.call('GET', prefix .. STIRRED)) or now_ms
  local quiet_ms = math.max(shortest_quiet_ms, math.min(now_ms - since_ms, longest_quiet_ms))
  redis.call('SET', prefix .. STIRRED, since_ms, 'PX', quiet_ms)
  redis.call('HSET', prefix .. REVISED, '', clock)
end
for _ = 1, take_count() do
  redis.call('HSET', prefix .. REJECTED .. service, take(), take())
end
for _ = 1, take_count() do
  add_to_outbox(service, take())
end
for _, offset in ipairs(offsets) do
  redis.call('HSET', prefix .. OFFSETS, offset[1], offset[3])
end
wake()
return long
