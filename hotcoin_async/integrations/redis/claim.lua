-- Takes or renews a relay's leases. A lease reads "TERM RELAY ACCOUNT".
--
-- KEYS: a lease and a stream for each topic.
-- ARGV: the relay, the milliseconds that a lease lasts, and those that a stream outlives it; then
-- for each topic its account, the relay's term (0 for none) and the last number it has written.
-- Returns each topic's term: 0 if another relay has it, and -1 if that one has another account.
local relay, lease_lasts, stream_lasts = ARGV[1], ARGV[2], ARGV[3]
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function last_place(stream)
  local entry = redis.call('XREVRANGE', stream, '+', '-', 'COUNT', 1)[1]
  local term, number = string.match(entry and entry[1] or '0-0', '(%d+)-(%d+)')
  return tonumber(term), tonumber(number)
end

local function claim(lease, stream, account, term, written)
  local held, holder, its_account = string.match(redis.call('GET', lease) or '', '(%d+) (%S+) (%S+)')
  if holder and holder ~= relay then return its_account == account and 0 or -1 end
  local last_term, last_number = last_place(stream)
  -- A server that came back from an old snapshot has our lease, but not all our entries.
  local intact = written == 0 or (last_term == term and last_number >= written)
  if tonumber(held) ~= term or not intact then
    term = math.max(now, last_term + 1, term + 1, (tonumber(held) or 0) + 1)
  end
  redis.call('SET', lease, string.format('%.0f %s %s', term, relay, account), 'PX', lease_lasts)
  redis.call('PEXPIRE', stream, stream_lasts)
  return term
end

local terms = {}
for i = 1, #KEYS / 2 do
  local account, term, written = ARGV[3 * i + 1], ARGV[3 * i + 2], ARGV[3 * i + 3]
  terms[i] = claim(KEYS[2 * i - 1], KEYS[2 * i], account, tonumber(term), tonumber(written))
end
return terms
