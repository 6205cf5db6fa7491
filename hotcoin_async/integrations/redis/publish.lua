-- Appends entries to the streams whose leases a relay still holds. A repeat adds nothing.
--
-- KEYS: a lease and a stream for each topic.
-- ARGV: the relay, the entries' version, the cap, and the milliseconds that a stream lasts; then
-- for each topic the term, the first entry's number, how many there are, and their events.
-- Returns 1 for each topic that was written, and 0 for each whose lease is gone.
local relay, version, cap, stream_lasts = ARGV[1], ARGV[2], ARGV[3], ARGV[4]
local written, at = {}, 5
for i = 1, #KEYS / 2 do
  local lease, stream = KEYS[2 * i - 1], KEYS[2 * i]
  local term, first, count = ARGV[at], tonumber(ARGV[at + 1]), tonumber(ARGV[at + 2])
  local ours = term .. ' ' .. relay .. ' '
  written[i] = string.sub(redis.call('GET', lease) or '', 1, #ours) == ours and 1 or 0
  if written[i] == 1 then
    for n = 0, count - 1 do
      local id = string.format('%s-%.0f', term, first + n)
      local reply = redis.pcall(
        'XADD', stream, 'MAXLEN', cap, id, 'v', version, 'event', ARGV[at + 3 + n])
      if type(reply) == 'table' and not string.find(reply.err, 'equal or smaller') then
        return reply
      end
    end
    if first == 1 then redis.call('PEXPIRE', stream, stream_lasts) end
  end
  at = at + 3 + count
end
return written
