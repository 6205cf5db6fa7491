-- Returns each topic's lease and its last ARGV[1] entries, newest first, as of one moment.
-- KEYS: a lease and a stream for each topic.
local tails = {}
for i = 1, #KEYS / 2 do
  local entries = redis.call('XREVRANGE', KEYS[2 * i], '+', '-', 'COUNT', ARGV[1])
  tails[i] = {redis.call('GET', KEYS[2 * i - 1]), entries}
end
return tails
