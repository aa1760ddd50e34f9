-- Takes over another build's view of the same source and format. It keeps each input whose digest is unchanged, and
-- frees one page of all else. Returns whether pages are left. It begins by deleting, so it also runs on a full Redis.
-- The cursor is in the view, so that workers share the work, and any build can take it up after a crash.
local source, build, may_take_over, digests = ARGV[1], ARGV[2], ARGV[3] == '1', cjson.decode(ARGV[4])
local view = redis.call('HMGET', VIEW_KEY, 'source', 'build', 'prefix', 'cursor', 'inputs')
local prefix, cursor, kept = view[3], view[4], cjson.decode(view[5] or '{}')
if view[1] ~= source or string.match(view[2], '^%d*') ~= string.match(build, '^%d*') then
  return 0
end
if may_take_over and (view[2] ~= build or (not cursor and view[5] ~= ARGV[4])) then
  for name, digest in pairs(kept) do
    kept[name] = digests[name] == digest and digest or nil
  end
  cursor = 0
  redis.call('HDEL', VIEW_KEY, 'generation', 'run_id')  -- this refuses every write until `open` gives new ones
  redis.call('HSET', VIEW_KEY, 'build', build, 'inputs', cjson.encode(kept))
elseif view[2] ~= build or not cursor then
  return 0
end

local page = redis.call('SCAN', cursor, 'MATCH', prefix .. '*', 'COUNT', 1000)
redis.call('HDEL', VIEW_KEY, 'cursor')
for _, key in ipairs(page[2]) do
  local name = string.gsub(string.sub(key, #prefix + 1), '^' .. ROW_LOG, '')
  local kind, input = string.match(name, '^(%a+):([^:]*)')
  if name == OFFSETS or string.find(name, REJECTED, 1, true) == 1 then
    for _, field in ipairs(redis.call('HKEYS', key)) do
      if not kept[string.match(field, 'mric%.([%w_]+)')] then  -- each names its topic
        redis.call('HDEL', key, field)
      end
    end
  elseif name ~= CLOCK and not kept[(kind == 'rows' or kind == 'series' or kind == 'ids') and input or name] then
    redis.call('UNLINK', key)
  end
end
if page[1] == '0' then
  redis.call('HSET', VIEW_KEY, 'inputs', ARGV[4])
  return 0
end
redis.call('HSET', VIEW_KEY, 'cursor', page[1])
return 1
