-- Takes a service, and then steps. Returns the length of its outbox, whether the input is stirred, and for each step
-- the number of its dirty nodes and of the urgent ones among them. Writes nothing.
local found = {redis.call('LLEN', prefix .. OUTBOX .. take()), redis.call('EXISTS', prefix .. STIRRED)}
while taken < #ARGV do
  local step = take()
  found[#found + 1] = redis.call('ZCARD', prefix .. DIRTY .. step)
  found[#found + 1] = redis.call('ZCARD', prefix .. LATEST .. step)
end
return found
