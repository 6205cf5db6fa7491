"""Properties that hold for any damaged frame, and for any pace of reading."""

import asyncio
import contextlib
import json
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import astuple

from hotcoin_async import Book, DecodeError, Gap, OrderUpdate, Trade, topics
from tests.frames import connect, order, payload, raw, trade
from tests.helpers import VENUES, own_loop, sample_json, take
from tests.scripted import Scripted

SAMPLES = {
    "spot": {
        "trades": topics.trade("eth_usdt"),
        "depth": topics.depth("eth_usdt"),
        "bbo": topics.bbo("eth_usdt"),
        "kline": topics.kline("eth_usdt", "1m"),
        "ticker": topics.quotes("eth_usdt"),
        "balance_push": topics.accounts(),
        "order_push_trade": topics.orders(),
    },
    "hoo": {
        "trade": topics.trade("ETH-USDT"),
        "depth": topics.depth("ETH-USDT"),
        "kline": topics.kline("ETH-USDT", "1m"),
        "quotes": topics.quotes(),
        "account": topics.accounts(),
        "order": topics.orders("ETH-USDT"),
    },
    "perpetual": {
        "fills": topics.trade("btcusdt"),
        "depth_live": topics.depth("btcusdt"),
        "candles": topics.kline("btcusdt", "1m"),
        "ticker_live": topics.quotes("btcusdt"),
        "fund_rate_live": topics.funding("btcusdt"),
        "fund_rates_live": topics.funding(),
        "assets_docs": topics.accounts(),
        "orders_sdk": topics.orders(),
        "position": topics.positions(),
    },
}
# With another value in one of these, a frame is of another topic, or of demo money.
ADDRESS = {"ch", "topic", "type", "contractCode", "granularity", "env"}
ENV_COLUMNS = {("ticker_live", (0, 13)), ("fund_rate_live", (9,))}
ROWS = {"data", "ticks", "assets"}
MISSING = object()
ODD_VALUES = [
    *(MISSING, None, "", "x", True, -1, 0, 0.5, 10**30, "NaN", "1E+999999999", "12:00"),
    *([], {}, [[]], [None], {"a": 1}),
]
END = "999"  # the symbol of the trade that follows each frame under test


@contextlib.contextmanager
def running(venue, transport):
    """Hypothesis calls plain functions, so the loop is driven by hand."""
    with own_loop() as runner:
        server = runner.run(Scripted().__aenter__())
        try:
            yield runner, server, connect(server, venue, transport=transport)
        finally:
            runner.run(server.__aexit__())


def paths(value, path=()):
    if isinstance(value, (dict, list)):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*path, key)
            yield from paths(value[key], (*path, key))


def replaced(frame, path, value):
    frame = parent = json.loads(json.dumps(frame))
    for key in path[:-1]:
        parent = parent[key]
    if value is MISSING:
        del parent[path[-1]]
    else:
        parent[path[-1]] = value
    return frame


def may_yield_nothing(name, frame, path, value):
    """Whether the changed frame is still a valid one, with no event of this topic in it."""
    if value is not MISSING and (path[-1] in ADDRESS or (name, path[1:]) in ENV_COLUMNS):
        return True
    if value is MISSING and name == "ticker_live" and path[2:] in [(11,), (12,), (13,)]:
        return True  # another column has moved into the place of `env`
    if value is MISSING and path == ("data",):
        return "status" in frame  # on spot, that is an acknowledgement
    if value is MISSING:
        return path[-1] == 0 and path[-2] in ROWS  # the only row
    return path[-1] in ROWS and (value == [] or (value is None and "ch" in frame))


def assert_sound(event, topic):
    if isinstance(event, Gap):
        assert event.cause == "decode"
        return
    assert type(event) is topic.event_type
    values = astuple(event)
    if isinstance(event, Book):
        with contextlib.suppress(DecodeError):  # the levels behind the best are read late
            values = [n for side in (event.bids, event.asks) for level in side for n in level]
    for number in values:
        assert not isinstance(number, float)
        if isinstance(number, Decimal):
            assert number.is_finite() and abs(number.adjusted()) < 200


async def outcomes(server, feed, venue, frames):
    """What each frame yields. The good frame behind each must arrive, or this times out."""
    end = raw(payload(venue, trade(venue, 1, END)))
    server.write(*(raw(frame) + end for frame in frames))
    results = [[]]
    async with asyncio.timeout(10):
        while len(results) <= len(frames):
            event = await feed.get()
            if isinstance(event, Trade) and event.symbol == END:
                results.append([])
            else:
                results[-1].append(event)
    return results[:-1]


async def test_a_frame_with_any_field_changed_gives_a_model_or_a_gap(server, venue):
    client = connect(server, venue)
    for name, topic in SAMPLES[venue.name].items():
        frame = sample_json(f"{venue.name}/ws_{name}")
        changes = [(path, value) for path in paths(frame) for value in ODD_VALUES]
        frames = [payload(venue, replaced(frame, *change)) for change in changes]
        async with client.subscribe(topic, topics.trade(END)) as feed:
            results = await outcomes(server, feed, venue, frames)
        for change, events in zip(changes, results, strict=True):
            assert events or may_yield_nothing(name, frame, *change), (name, change)
            for event in events:
                assert_sound(event, topic)


def test_a_frame_with_any_bytes_changed_harms_nothing(venue, transport):
    names = SAMPLES[venue.name]
    edits = st.tuples(st.integers(0, 2000), st.integers(0, 3), st.binary(max_size=3))

    @settings(max_examples=25)
    @given(st.lists(st.tuples(st.booleans(), edits), min_size=4, max_size=4))
    def check(mutations):
        for name, topic in names.items():
            text = json.dumps(sample_json(f"{venue.name}/ws_{name}")).encode()
            frames, broken = [], []
            for after_gzip, (at, cut, inserted) in mutations:
                data = payload(venue, text) if after_gzip else text
                at %= len(data)
                frames.append(data[:at] + inserted + data[at + cut :])
                broken.append(not after_gzip and not is_json(frames[-1]))
            results = runner.run(outcomes(server, feed, venue, frames))
            for is_broken, events in zip(broken, results, strict=True):
                assert not is_broken or (events and all(isinstance(e, Gap) for e in events))
                for event in events:
                    assert_sound(event, topic)

    with running(venue, transport) as (runner, server, client):
        feed = runner.run(client.subscribe(*names.values(), topics.trade(END)))
        check()
        assert client.stats().reconnects == 0


def is_json(data):
    try:
        json.loads(data.decode("latin-1"))
    except ValueError:
        return False
    return True


@pytest.mark.parametrize(
    ("name", "transport", "queue_size"),
    [("spot", "websockets", None), ("hoo", "picows", 1), ("perpetual", "picows", None)],
)
def test_delivered_plus_reported_lost_equals_sent_in_order(name, transport, queue_size):
    venue = VENUES[name]
    wanted = topics.trade("1"), topics.trade("2"), topics.orders(venue.symbol)
    steps = st.lists(st.tuples(st.lists(st.integers(0, 2), max_size=8), st.integers(0, 4)))

    async def play(maxsize, steps):
        queue = queue_size and asyncio.Queue(queue_size)
        sent, events = [], []
        async with client.subscribe(*wanted, maxsize=maxsize, queue=queue) as feed:
            for pushes, reads in steps:
                for which in pushes:
                    sent.append(which)
                    number, symbol = len(sent), wanted[which].symbol
                    frame = order(venue, number) if which == 2 else trade(venue, number, symbol)
                    server.write(raw(payload(venue, frame)))
                await take(witness, len(pushes))
                with contextlib.suppress(asyncio.QueueEmpty):
                    for _ in range(reads):
                        events.append((queue or feed).get_nowait())
                        await asyncio.sleep(0)
                assert client.stats().queue_depth <= maxsize + len(wanted) + (queue_size or 0)
        if queue and queue.full():
            events.append(queue.get_nowait())
        return sent, events + feed.drain()

    @settings(max_examples=60)
    @given(st.integers(1, 5), steps)
    def check(maxsize, steps):
        sent, events = runner.run(play(maxsize, steps))
        owed = {t: [n for n, i in enumerate(sent, 1) if wanted[i] == t] for t in wanted}
        delivered = []
        for event in events:
            if isinstance(event, Gap):
                assert event.cause == "overflow" and 0 < event.lost <= len(owed[event.topic])
                del owed[event.topic][: event.lost]
                continue
            is_order = isinstance(event, OrderUpdate)
            delivered.append(int(event.id if is_order else event.price))
            assert delivered[-1] == owed[wanted[2] if is_order else topics.trade(event.symbol)].pop(
                0
            )
        assert not any(owed.values())
        assert delivered == sorted(delivered)

    with running(venue, transport) as (runner, server, client):
        witness = runner.run(client.subscribe(*wanted))
        check()
