-- Gives up those of the leases in KEYS that the relay in ARGV[1] holds.
for _, lease in ipairs(KEYS) do
  if string.match(redis.call('GET', lease) or '', '%d+ (%S+)') == ARGV[1] then
    redis.call('DEL', lease)
  end
end
