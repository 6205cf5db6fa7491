"""Labels, and what a caller's queue or callback may do."""

import asyncio

import msgspec
import pytest

from hotcoin_async import Gap, InvalidRequestError, Resumed, Trade, topics
from tests.frames import book, brief, connect, read, trade
from tests.helpers import VENUES, take, until

from .test_subscriptions import BOOKS, SPOT, TRADES, deliver, trades


@pytest.fixture
def client(server):
    return connect(server, SPOT)


async def test_labels_tell_the_clients_of_one_queue_apart(sandbox):
    queue = asyncio.Queue(1)
    for name, venue in VENUES.items():
        await venue.client(sandbox).subscribe(topics.trade(venue.symbol), label=name, queue=queue)
    for venue in VENUES.values():
        sandbox.trade(venue.symbol, "buy", venue.size)
    symbols = {}
    while len(symbols) < 3:
        [(label, event)] = await take(queue, 1)
        symbols[label] = event.symbol
    assert symbols == {name: venue.symbol for name, venue in VENUES.items()}


@pytest.mark.parametrize("label", ["spot", None, 0])
async def test_every_way_of_reading_gives_the_label_with_markers_too(server, client, label):
    called = []
    feed = await client.subscribe(TRADES, label=label)
    await client.subscribe(TRADES, label=label, callback=called.append)
    await deliver(server, client, *trades(1, 2))
    server.cut()
    await until(lambda: len(called) == 4)
    assert [await anext(feed), feed.get_nowait(), *feed.drain()] == called
    labels, events = zip(*called, strict=True)
    assert labels == (label,) * 4
    assert brief(events) == [1, 2, Gap(TRADES, "disconnect"), Resumed(TRADES)]


async def test_latest_holds_no_stale_book_back_for_a_full_queue(server, venue):
    client, queue = connect(server, venue), asyncio.Queue(1)
    await client.subscribe(topics.depth("1"), topics.depth("2"), latest=True, queue=queue)
    for symbol, price in ["11", "12", "23", "14", "25", "16"]:
        await deliver(server, client, book(venue, [[price, "1"]], symbol=symbol))
    assert await read(queue, 3) == [1, 6, 5]
    assert client.stats().queue_depth == 0


async def test_a_waiting_book_is_not_replaced_across_a_gap(server, client):
    queue = asyncio.Queue(1)
    await client.subscribe(BOOKS, latest=True, queue=queue)
    for price in "12":
        await deliver(server, client, book(SPOT, [[price, "1"]]))
    await deliver(server, client, b"{", book(SPOT, [["3", "1"]]))
    assert await read(queue, 3) == [1, Gap(BOOKS, "decode"), 3]


async def test_a_coroutine_that_a_callback_returns_is_logged_as_an_error(server, client, caplog):
    async def handle(event):
        raise AssertionError("it must not run")

    await client.subscribe(TRADES, callback=lambda event: handle(event))
    await deliver(server, client, *trades(1))
    assert "returned a coroutine" in caplog.text


async def test_a_callback_may_return_a_task_or_a_value(server, client, caplog):
    handled = asyncio.Queue()
    await client.subscribe(TRADES, callback=lambda event: asyncio.create_task(handled.put(event)))
    await client.subscribe(TRADES, callback=repr)
    await server.push(*trades(1))
    assert type((await take(handled, 1))[0]) is Trade
    assert not caplog.records


@pytest.mark.parametrize("flag", ["no", float("nan"), 2])
async def test_latest_must_be_a_flag(client, flag):
    with pytest.raises(InvalidRequestError, match="latest"):
        client.subscribe(BOOKS, latest=flag)


async def test_markers_can_be_encoded_and_are_counted(server, venue):
    client = connect(server, venue)
    feed = await client.subscribe(topics.trade(venue.symbol), maxsize=3)
    await deliver(server, client, *(trade(venue, price) for price in range(1, 6)), b"{")
    feed.drain()
    server.cut()
    for marker in await take(feed, 2):
        assert msgspec.json.decode(msgspec.json.encode(marker))["topic"]["symbol"] == venue.symbol
    assert client.internals.streams.context.gaps == {"overflow": 1, "decode": 1, "disconnect": 1}
