-- Hands out the turns of one rate limit. Times are milliseconds on this server's clock.
--
-- KEYS[1] is a hash with one field for each process, and the field "fleet". A process reports
-- all its turns and waiting calls each time, so a repeat is harmless and an empty server is
-- soon right again. The order of service is that of `Window` in http/limiter.py.
-- Returns the priorities that got a turn, when to ask again, and what is left of a pause.
local key, me, report = KEYS[1], ARGV[1], cjson.decode(ARGV[2])
local rules = cjson.decode(ARGV[3])
local CANCEL, STARVED = 0, -2
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local fleet, before = {taken = 0, served = {}, paused_until = 0}, {claims = {}, number = 0}
local turns, claims = {}, {}
local fields = redis.call('HGETALL', key)
for i = 1, #fields, 2 do
  local name, state = fields[i], cjson.decode(fields[i + 1])
  if name == 'fleet' then
    fleet = state
  elseif name == me then
    before = state
  else
    local count = #turns + #claims
    for _, turn in ipairs(state.turns) do
      if turn.free_at > now then turns[#turns + 1] = turn end
    end
    if state.seen + rules.claim_lasts > now then
      for _, claim in ipairs(state.claims) do claims[#claims + 1] = claim end
    end
    if count == #turns + #claims then redis.call('HDEL', key, name) end
  end
end
if before.number > report.number then return {{}, 0, 0} end -- its sender gave up on it

local mine = {turns = {}, claims = {}, seen = now, number = report.number}
local function hold(lasts, urgent)
  local turn = {free_at = now + lasts + 1, urgent = urgent} -- `now` was rounded down
  turns[#turns + 1], mine.turns[#mine.turns + 1] = turn, turn
end
for _, turn in ipairs(report.turns) do hold(turn[1], turn[2]) end
for _, wanted in ipairs(report.waiting) do
  local claim = {priority = wanted[1], calls = wanted[2], since = fleet.taken, at = now, by = me}
  for _, old in ipairs(before.claims) do
    if old.priority == claim.priority then claim.since, claim.at = old.since, old.at end
  end
  claims[#claims + 1], mine.claims[#mine.claims + 1] = claim, claim
end
if report.pause > 0 then fleet.paused_until = math.max(fleet.paused_until, now + report.pause) end

local function is_urgent(priority) return priority >= CANCEL and priority <= rules.reserved_for end

local function came_first(a, b)
  if a.since ~= b.since then return a.since < b.since end
  if a.at ~= b.at then return a.at < b.at end
  return a.by < b.by
end

-- A claim ranks by its priority, but the oldest of a starved priority goes before all.
local function rank_claims()
  local ranks, oldest = {}, {}
  for _, claim in ipairs(claims) do
    if claim.calls > 0 then
      local rival = oldest[claim.priority]
      ranks[claim] = claim.priority
      if not rival or came_first(claim, rival) then oldest[claim.priority] = claim end
    end
  end
  for priority, claim in pairs(oldest) do
    local floor, since = rules.floors[tostring(priority)], fleet.served[tostring(priority)] or 0
    if floor and oldest[CANCEL] then
      floor, since = floor * rules.floor_among_cancels, math.max(since, claim.since)
    end
    if floor and fleet.taken - since >= floor then ranks[claim] = STARVED end
  end
  return ranks
end

-- How long until `needed` turns are free out of `size`, with these in use.
local function time_to_free(needed, size, in_use)
  local place = needed + #in_use - size
  if place <= 0 then return 0 end
  table.sort(in_use)
  return in_use[place] and in_use[place] - now or rules.ask_every
end

local function wait_of(claim, ranks)
  local all, ordinary = {}, {}
  for _, turn in ipairs(turns) do
    all[#all + 1] = turn.free_at
    if not turn.urgent then ordinary[#ordinary + 1] = turn.free_at end
  end
  local urgent_ahead, ordinary_ahead = 0, 0
  for other, rank in pairs(ranks) do
    if rank < ranks[claim] or (rank == ranks[claim] and came_first(other, claim)) then
      -- Processes of one priority take a turn each; a higher priority takes all it needs.
      local calls = (rank == STARVED or rank == ranks[claim]) and 1 or other.calls
      if other.priority <= rules.reserved_for then
        urgent_ahead = urgent_ahead + calls
      else
        ordinary_ahead = ordinary_ahead + calls
      end
    end
  end
  local unreserved = rules.calls - rules.reserved
  if claim.priority <= rules.reserved_for then
    local able = math.min(ordinary_ahead, math.max(unreserved - #ordinary, 0))
    return time_to_free(urgent_ahead + able + 1, rules.calls, all)
  end
  return math.max(
    time_to_free(urgent_ahead + ordinary_ahead + 1, rules.calls, all),
    time_to_free(ordinary_ahead + 1, unreserved, ordinary))
end

local granted, paused = {}, math.max(fleet.paused_until - now, 0)
local delay = math.min(paused, rules.ask_every)
while delay == 0 do
  delay = rules.ask_every
  local ranks = rank_claims()
  for _, claim in ipairs(mine.claims) do
    if claim.calls > 0 then delay = math.min(delay, wait_of(claim, ranks)) end
    if delay == 0 then
      hold(rules.turn_lasts, is_urgent(claim.priority))
      fleet.taken = fleet.taken + 1
      fleet.served[tostring(claim.priority)] = fleet.taken
      claim.calls, claim.since, claim.at = claim.calls - 1, fleet.taken, now
      granted[#granted + 1] = claim.priority
      break
    end
  end
end

for i = #mine.claims, 1, -1 do
  if mine.claims[i].calls == 0 then table.remove(mine.claims, i) end
end
redis.call('HSET', key, me, cjson.encode(mine), 'fleet', cjson.encode(fleet))
redis.call('PEXPIRE', key, math.max(paused, rules.turn_lasts) + rules.claim_lasts)
return {granted, delay, paused}
