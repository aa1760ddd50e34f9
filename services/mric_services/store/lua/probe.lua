-- Fails as a write would, and changes nothing. Returns what this user may not do, of all that the services need.
local key, channel = VIEW_KEY .. ':probe', WAKE_CHANNEL .. 'probe'
local denied = {}
local function need(command, subject)
  if redis.acl_check_cmd and not redis.acl_check_cmd(command, subject, subject) then
    denied[#denied + 1] = command
  end
end
need('publish', channel)
need('subscribe', channel)
for command in string.gmatch(ARGV[1], '%S+') do
  need(command, key)
end
if #denied == 0 then
  redis.call('DEL', key)
end
return denied
