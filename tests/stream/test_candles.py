"""Running candles never go back, and closed ones come once, in order and whole."""

import asyncio
import random
import time
from datetime import datetime
from decimal import Decimal

import pytest

from hotcoin_async import Candle, InvalidRequestError, Resumed, topics
from hotcoin_async.stream.candles import ClosedCandles
from tests.frames import connect
from tests.helpers import VENUES, first, take

from .test_subscriptions import deliver

MINUTE = 60_000


class Venue:
    """The scripted server as an exchange of one-minute candles, with a clock that we move."""

    def __init__(self, server, venue, monkeypatch, transport="auto"):
        self.server, self.venue = server, venue
        self.zero = (time.time_ns() // 10**6 // MINUTE + 1) * MINUTE
        self.at(0.1)
        monkeypatch.setattr(time, "time", lambda: self.now_ms / 1000)
        monkeypatch.setattr(time, "time_ns", lambda: self.now_ms * 10**6)
        monkeypatch.setattr("hotcoin_async.stream.transports.link.time_ns", time.time_ns)
        monkeypatch.setattr("hotcoin_async.stream.fillers._LONGEST_SLEEP", 0.005)
        self.client = connect(server, venue, transport=transport)
        self.topic = topics.kline(venue.symbol, "1m", closed=True)

    def at(self, minutes):
        self.now_ms = self.zero + round(minutes * MINUTE)

    def rows(self, volumes):
        for minute, volume in volumes.items():
            start = self.zero + minute * MINUTE
            if self.venue.name == "hoo":
                prices = dict.fromkeys(("open", "high", "low", "close"), "5")
                yield prices | {"time": start // 1000, "timestamp": start, "volume": str(volume)}
            else:
                yield [start, "5", "5", "5", "5", str(volume), "9"]

    async def push(self, volumes):
        symbol, rows = self.venue.symbol, list(self.rows(volumes))
        frame = {
            "spot": {"ch": f"market.{symbol}.kline.1m", "data": rows},
            "hoo": {"topic": f"kline:1Min:{symbol}", "ticks": rows},
            "perpetual": {
                "type": "candles",
                "contractCode": symbol,
                "granularity": "1min",
                "data": rows,
            },
        }[self.venue.name]
        await deliver(self.server, self.client, frame)

    def serve(self, volumes):
        code = 0 if self.venue.name == "hoo" else 200
        self.server.serve({"code": code, "data": list(self.rows(volumes))})

    async def read(self, feed, count):
        """(minute, volume) for a candle, (cause, lost) for a Gap."""

        def brief(event):
            if isinstance(event, Candle):
                return (event.time_ms - self.zero) // MINUTE, event.volume
            assert event.topic.symbol == self.venue.symbol
            return "resumed" if isinstance(event, Resumed) else (event.cause, event.lost)

        events = list(map(brief, await take(feed, count)))
        assert not feed.drain()
        return events

    def asked(self):
        return [r for r in self.server.requests if r.path.endswith(("ticker", "market", "candles"))]


OUTAGE = [("disconnect", None), "resumed"]


@pytest.fixture
def market(server, venue, monkeypatch):
    return Venue(server, venue, monkeypatch)


async def test_running_candles_do_not_go_back_on_a_new_socket(market, venue):
    feed = await market.client.subscribe(topics.kline(venue.symbol, "1m"))
    await market.push({-2: 1, -1: 1, 0: 1})
    market.server.cut()
    assert await market.read(feed, 5) == [(-2, 1), (-1, 1), (0, 1), *OUTAGE]
    await market.push({-2: 1})
    await market.push({-1: 1, 0: 2, 1: 1})
    assert await market.read(feed, 2) == [(0, 2), (1, 1)]


@pytest.mark.parametrize(("ahead", "wait"), [(1000, 0), (5, 0.2)])
async def test_a_misdated_running_candle_does_not_hide_the_rest(market, venue, ahead, wait):
    feed = await market.client.subscribe(topics.kline(venue.symbol, "1m"))
    await market.push({ahead: 1})
    await market.push({0: 1})
    market.at(0.1 + wait)
    await market.push({0: 2})
    await market.push({0: 3})
    events = await market.read(feed, 3 if wait else 4)
    assert (events[1], events[-1]) == (("decode", None), (0, 3))


async def test_a_candle_closes_at_the_next_push_with_no_request(market):
    feed = await market.client.subscribe(market.topic)
    await market.push({-2: 7, -1: 7, 0: 1})
    await market.push({0: 2})
    market.at(1.01)
    await market.push({0: 3})
    assert not feed.drain()
    await market.push({1: 1})
    assert await market.read(feed, 1) == [(0, 3)]
    assert not market.asked()


async def test_a_quiet_market_closes_by_the_clock_and_then_from_rest(market):
    feed = await market.client.subscribe(market.topic)
    await market.push({0: 2})
    market.at(1 + 1.999 / 60)
    await asyncio.sleep(0.03)  # room for a candle that must not come
    assert not feed.drain()
    market.at(1 + 2 / 60)
    assert await market.read(feed, 1) == [(0, 2)]
    assert not market.asked()
    market.serve({0: 2, 1: 0, 2: 0})
    market.at(2.1)
    assert await market.read(feed, 1) == [(1, 0)]


async def test_a_market_that_never_pushes_is_served_from_rest(market):
    feed = await market.client.subscribe(market.topic)
    market.serve({-1: 7, 0: 3, 1: 1})
    market.at(1.1)
    assert await market.read(feed, 1) == [(0, 3)]


async def test_a_late_push_is_a_gap_only_if_it_corrects(market):
    feed = await market.client.subscribe(market.topic)
    for volumes in ({0: 2}, {1: 1}, {0: 2}, {0: 3}, {0: 3}, {2: 1}):
        await market.push(volumes)
    assert await market.read(feed, 3) == [(0, 2), ("decode", 1), (1, 1)]


async def test_what_a_disconnect_hid_comes_from_rest(server, venue, monkeypatch, transport):
    market = Venue(server, venue, monkeypatch, transport)
    feed, twin = [await market.client.subscribe(market.topic) for _ in range(2)]
    await market.push({0: 1})
    market.serve({-1: 7, 0: 5, 1: 6, 2: 7, 3: 1})
    server.replying.clear()
    server.cut()
    assert await market.read(feed, 2) == OUTAGE
    market.at(3.5)
    await market.push({3: 2})  # ahead of REST's reply
    server.replying.set()
    assert await market.read(feed, 3) == [(0, 5), (1, 6), (2, 7)]
    await market.push({4: 1})
    assert await market.read(feed, 1) == [(3, 2)]
    assert await market.read(twin, 6) == [*OUTAGE, (0, 5), (1, 6), (2, 7), (3, 2)]
    assert len(market.asked()) == 1


async def test_a_candle_closed_on_a_dead_socket_is_checked_afterwards(market):
    feed = await market.client.subscribe(market.topic)
    await market.push({0: 1})
    market.at(1.1)
    assert await market.read(feed, 1) == [(0, 1)]
    market.serve({0: 4, 1: 1})
    market.server.cut()
    assert await market.read(feed, 3) == [*OUTAGE, ("decode", 1)]


@pytest.mark.parametrize(
    ("served", "expected"),
    [({0: 5, 2: 7}, [(0, 5), ("disconnect", 1), (2, 7)]), (None, [("disconnect", 3)])],
)
async def test_a_hole_that_rest_cannot_fill_is_a_gap_in_its_place(market, served, expected):
    feed = await market.client.subscribe(market.topic)
    await market.push({0: 1})
    market.server.cut()
    assert await market.read(feed, 2) == OUTAGE
    market.serve(served) if served else market.server.serve({"code": 400, "msg": "bad request"})
    market.at(3.5)
    await market.push({3: 2})
    assert await market.read(feed, len(expected)) == expected
    await market.push({4: 1})
    assert await market.read(feed, 1) == [(3, 2)]


async def test_a_candle_dated_far_ahead_closes_nothing(market):
    feed = await market.client.subscribe(market.topic)
    for volumes in ({10**6: 1}, {0: 1}, {10**6: 1}, {0: 2}, {1: 1}):
        await market.push(volumes)
    assert await market.read(feed, 3) == [("decode", 1), ("decode", 1), (0, 2)]


async def test_running_and_closed_candles_share_a_channel_and_a_buffer(market, venue):
    running = topics.kline(venue.symbol, "1m")
    feed = await market.client.subscribe(running, market.topic, maxsize=1)
    await market.push({0: 1})
    await market.push({1: 1})
    assert {gap.topic for gap in feed.drain()[:-1]} == {running, market.topic}
    await feed.remove(market.topic)
    await market.push({2: 1})
    assert await market.read(feed, 1) == [(2, 1)]


async def test_closed_candles_equal_the_sandboxs_own_on_its_clock(sandbox, venue, monkeypatch):
    monkeypatch.setattr("hotcoin_async.stream.fillers._LONGEST_SLEEP", 0.005)
    sandbox.faults.clock_skew = 600 + 5 - time.time() % 60
    client = venue.client(sandbox)
    feed = await client.subscribe(topics.kline("eth-usdt", "1min", closed=True))
    sandbox.trade(venue.symbol, "buy", venue.size)
    sandbox.faults.refuse_handshake = 503
    sandbox.faults.disconnect()
    for _ in range(3):
        sandbox.trade(venue.symbol, "sell", venue.size)
        sandbox.faults.clock_skew += 60
    sandbox.faults.refuse_handshake = None
    await first(feed, Resumed)
    sandbox.trade(venue.symbol, "buy", venue.size)
    closed = await take(feed, 3)
    listed = (await client.klines(venue.symbol, "1m"))[-4:-1]
    assert [(c.time_ms, c.close, c.volume) for c in closed] == [
        (c.time_ms, c.close, c.volume) for c in listed
    ]


async def test_an_ambiguous_interval_or_flag_is_refused(server):
    with pytest.raises(InvalidRequestError, match="ambiguous"):
        await connect(server, VENUES["spot"]).subscribe(topics.kline("eth_usdt", "1M"))
    with pytest.raises(InvalidRequestError, match="closed"):
        topics.kline("eth_usdt", "1m", closed="no")


def candle(start, volume, interval="1m"):
    return Candle("x", interval, start, *[Decimal(5)] * 4, Decimal(volume), None)


@pytest.mark.parametrize("zone", ["+00:00", "+08:00", "-05:00"])
def test_a_month_ends_by_the_calendar_of_its_zone(zone):
    february, march = (
        int(datetime.fromisoformat(f"2027-{month}-01T00:00{zone}").timestamp()) * 1000
        for month in ("02", "03")
    )
    closing = ClosedCandles(topics.kline("x", "1mo", closed=True), february + 1)
    closing.push([candle(february, 1, "1mo")], february + 1)
    assert closing.due_ms == march + 2000


@pytest.mark.parametrize("seed", range(60))
def test_over_any_mishaps_each_candle_is_the_true_one_or_has_a_gap(seed):
    """Each second brings a trade, an outage, a late push or REST's slow answer, by chance."""
    chance, zero = random.Random(seed), 10**7 * MINUTE
    busy, rest_works = chance.choice([0.01, 0.1, 0.9]), chance.random() < 0.6
    closing = ClosedCandles(topics.kline("x", "1m", closed=True), zero)
    volumes, events, corrected, up, reply = {}, [], set(), True, None
    for now in range(zero, zero + 24 * MINUTE, 1000):
        start, calm = now - now % MINUTE, now >= zero + 20 * MINUTE
        volumes.setdefault(start, 0)
        if (chance.random() < 0.02 and not calm) or (calm and not up):
            up, reply = not up, None
            closing.interrupt()
        if calm or chance.random() < busy:
            volumes[start] += 1
            events += closing.push([candle(start, volumes[start])], now) if up else []
        if up and start > zero and chance.random() < 0.005 and reply is None:
            late = start - MINUTE
            volumes[late] += 1
            said = closing.push([candle(late, volumes[late])], now)
            corrected |= {late for each in said if getattr(each, "cause", None) == "decode"}
            events += said
        if reply is not None and chance.random() < 0.3:
            events, reply = events + closing.refill(reply), None
        elif up and reply is None and now >= closing.due_ms:
            events += closing.expire(now)
            if now >= closing.due_ms:
                closing.ask(now)
                works = rest_works or chance.random() < 0.5
                reply = [candle(*each) for each in volumes.items()] if works else []
    expected = zero
    for event in events:
        if isinstance(event, Candle):
            assert event.time_ms == expected
            assert event.volume == volumes[expected] or expected in corrected
            expected += MINUTE
        elif event.cause == "disconnect":
            assert not rest_works
            expected += event.lost * MINUTE
    assert expected == zero + 23 * MINUTE
