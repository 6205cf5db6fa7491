"""The server never sees more than its limit, and a 429 holds back every call under it."""

import asyncio
import time
from email.utils import formatdate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hotcoin_async import ClosedError, HotcoinError, OrderRef, RateLimiter, RateLimitError
from hotcoin_async.sandbox import Sandbox
from tests.helpers import own_loop, sent, until
from tests.trouble import ready, shorten_backoff, skip

BOOKS_A_SECOND = {"spot": 20, "hoo": 5, "perpetual": 5}
SPEED = 100


@pytest.fixture
def _slow_flights_allowed(monkeypatch):
    """The limit holds for requests that arrive within a second, which a busy machine can miss."""
    monkeypatch.setattr("hotcoin_async.http.limiter.LONGEST_FLIGHT", 60)


def busiest(requests, seconds):
    times = [request.time for request in requests]
    return max((sum(start <= t < start + seconds for t in times) for start in times), default=0)


async def throttled(sandbox, venue, client, retry_after="30"):
    headers = {"Retry-After": retry_after} if retry_after else None
    sandbox.faults.reply(venue.place_path, "Slow down", status=429, headers=headers)
    with pytest.raises(RateLimitError) as caught:
        await venue.bid(client)
    return caught.value


async def test_a_slow_request_holds_its_turn_for_a_period_after_its_reply(sandbox):
    client = sandbox.spot(rate_limit=RateLimiter(speed=0.1))  # one call a second
    sandbox.faults.latency = 1.3
    started = time.monotonic()
    await client.balances()
    sandbox.faults.latency = 0
    replied = time.monotonic()
    await client.balances()
    # On a machine so slow that the turn ran out in flight, only the period from its start holds.
    assert sent(sandbox, "/balance")[-1].time - started >= (2.3 if replied - started < 2 else 2)


@pytest.mark.usefixtures("_slow_flights_allowed")
async def test_200_calls_at_once_from_two_clients_keep_to_one_limit(sandbox, venue):
    limiter = RateLimiter(speed=SPEED)
    clients = [venue.client(sandbox, rate_limit=limiter, timeout=50) for _ in range(2)]
    await asyncio.gather(*(client.depth(venue.symbol) for client in clients * 100))
    requests = sent(sandbox, venue.depth_path)
    assert len(requests) == 200
    assert busiest(requests, 1 / SPEED) <= BOOKS_A_SECOND[venue.name]


@pytest.mark.usefixtures("_slow_flights_allowed")
async def test_by_default_the_call_past_the_limit_waits_for_the_next_second(sandbox, venue):
    client = venue.client(sandbox, rate_limit=True, validate=False)
    count = BOOKS_A_SECOND[venue.name] + 1
    await asyncio.gather(*(client.depth(venue.symbol) for _ in range(count)))
    assert busiest(sandbox.requests, 1) < count == len(sandbox.requests)


bursts = st.lists(
    st.tuples(
        st.integers(0, 1),  # which client
        st.integers(1, 12),  # how many calls
        st.sampled_from([0, 0.001, 0.004, 0.011]),  # the wait before them
        st.sampled_from(["well", "slow", "drop", "502", "cancel"]),
    ),
    min_size=2,
    max_size=4,
)


@pytest.mark.usefixtures("_slow_flights_allowed")
def test_no_window_exceeds_the_limit_whatever_the_timing_and_faults(venue, monkeypatch):
    shorten_backoff(monkeypatch)
    scale = 3 if venue.name == "spot" else 1

    async def run(plan):
        limiter, calls, before = RateLimiter(speed=SPEED), [], len(sandbox.requests)
        clients = [venue.client(sandbox, rate_limit=limiter, validate=False) for _ in range(2)]
        ref = OrderRef(venue.symbol, "1", trade_no="1")
        for who, count, wait, event in plan:
            await asyncio.sleep(wait)
            sandbox.faults.latency = 0.005 if event == "slow" else 0
            if event == "drop":
                sandbox.faults.drop(times=2)
            elif event == "502":
                sandbox.faults.reply(status=502, times=2)
            elif event == "cancel":
                calls += [asyncio.create_task(clients[who].cancel_order(ref)) for _ in range(3)]
            depth = clients[who].depth
            calls += [asyncio.create_task(depth(venue.symbol)) for _ in range(count * scale)]
        for result in await asyncio.gather(*calls, return_exceptions=True):
            assert isinstance(result, HotcoinError) or not isinstance(result, BaseException)
        for client in clients:
            await client.close()
        assert len(sandbox.requests) >= before + len(calls)
        # The perpetual limit covers every endpoint, and the others are for each.
        path = "" if venue.name == "perpetual" else venue.depth_path
        arrivals = [each for each in sandbox.requests[before:] if each.path.endswith(path)]
        assert busiest(arrivals, 1 / SPEED) <= BOOKS_A_SECOND[venue.name]

    @settings(max_examples=6)
    @given(bursts)
    def check(plan):
        runner.run(run(plan))

    with own_loop(debug=False) as runner:
        sandbox = runner.run(Sandbox(live=False, rate_limits=False).__aenter__())
        try:
            check()
        finally:
            runner.run(sandbox.__aexit__())


async def test_calls_that_hang_give_up_their_turns(sandbox, venue):
    client = venue.client(sandbox, rate_limit=True, validate=False, timeout=600)
    count = 4 if venue.name == "perpetual" else BOOKS_A_SECOND[venue.name]
    sandbox.faults.hang(venue.depth_path, times=count)
    hanging = [asyncio.create_task(client.depth(venue.symbol)) for _ in range(count)]
    await until(lambda: len(sent(sandbox, venue.depth_path)) == count)
    skip(2)
    assert (await client.depth(venue.symbol)).best_bid
    assert client.stats().limiter_waits == 0
    for call in hanging:
        assert call.cancel()
    await asyncio.wait(hanging)


async def test_a_429_holds_back_every_client_of_the_limiter_for_as_long_as_it_says(sandbox, venue):
    options = {"rate_limit": RateLimiter(speed=SPEED), "timeout": 60}
    first, second = [await ready(venue, sandbox, **options) for _ in range(2)]
    error = await throttled(sandbox, venue, first)
    assert (error.status, error.retry_after) == (429, 30)
    waiting = asyncio.gather(venue.bid(first), venue.bid(second))
    skip(20)
    await ready(venue, sandbox)  # time enough for them to arrive, were they not held
    assert len(sent(sandbox, venue.place_path)) == 1
    skip(10)
    await waiting
    assert len(sandbox.orders) == 2


async def test_a_throttled_read_waits_before_its_retry_even_without_a_limiter(sandbox, venue):
    client = await ready(venue, sandbox, timeout=60)
    sandbox.faults.reply(venue.depth_path, status=429, headers={"Retry-After": "30"})
    reading = asyncio.create_task(client.depth(venue.symbol))
    await until(lambda: client.stats().retries)
    skip(20)
    await ready(venue, sandbox)
    assert len(sent(sandbox, venue.depth_path)) == 1
    skip(11)
    assert (await reading).best_bid


async def test_a_call_that_cannot_wait_out_a_pause_fails_unsent(sandbox, venue):
    client = await ready(venue, sandbox, rate_limit=True)
    await throttled(sandbox, venue, client)
    with pytest.raises(RateLimitError, match="not sent") as caught:
        await venue.bid(client)
    assert caught.value.status is None and 10 < caught.value.retry_after <= 30
    assert len(sent(sandbox, venue.place_path)) == 1


async def test_retry_after_may_be_a_date_absent_or_nonsense(sandbox, venue):
    client = await ready(venue, sandbox)
    default = 10 if venue.name == "perpetual" else 1
    for header in (None, "soon", "-5", "0", "nan", "inf", formatdate(0, usegmt=True)):
        assert (await throttled(sandbox, venue, client, header)).retry_after == default
    assert (await throttled(sandbox, venue, client, "9" * 20)).retry_after == 3600
    date = formatdate(time.time() + 600, usegmt=True)
    assert 550 < (await throttled(sandbox, venue, client, date)).retry_after <= 600


async def test_a_call_is_signed_after_its_wait(sandbox, venue, monkeypatch):
    client = await ready(venue, sandbox, rate_limit=True, timeout=60)
    await throttled(sandbox, venue, client)
    placing = asyncio.create_task(venue.bid(client))
    await ready(venue, sandbox)
    now = time.time_ns
    monkeypatch.setattr(time, "time_ns", lambda: now() + 90 * 10**9)  # for both ends
    skip(30)
    await placing
    assert len(sent(sandbox, venue.place_path)) == 2
    assert client.stats().limiter_waits == 1 and client.stats().limiter_wait_seconds >= 30


async def test_a_waiting_order_is_never_sent_once_cancelled_or_closed(sandbox, venue):
    options = {"rate_limit": RateLimiter(speed=SPEED), "timeout": 60}
    staying, closing = [await ready(venue, sandbox, **options) for _ in range(2)]
    await throttled(sandbox, venue, staying)
    cancelled, closed, kept = (
        asyncio.create_task(venue.bid(client, price))
        for client, price in ((staying, 2401), (closing, 2402), (staying, 2403))
    )
    await ready(venue, sandbox)
    cancelled.cancel()
    await closing.close()
    with pytest.raises(ClosedError, match="not sent"):
        await closed
    skip(30)
    await kept
    assert [order.price for order in sandbox.orders] == [2403]
