-- Takes a hash, a field, its old content and the same in another form, any number of times. Skips what has changed.
while taken < #ARGV do
  local hash, field, old, new = prefix .. take(), take(), take(), take()
  if redis.call('HGET', hash, field) == old then
    redis.call('HSET', hash, field, new)
  end
end
return 1
