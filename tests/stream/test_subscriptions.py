"""Reading a subscription: its methods, its ways of delivery, and a consumer that falls behind."""

import asyncio
import logging

import pytest

from hotcoin_async import ClosedError, Gap, InvalidRequestError, Resumed, topics
from tests.frames import T0, book, brief, connect, order, payload, raw, read, trade
from tests.helpers import VENUES, collect, quick, take, until

SPOT = VENUES["spot"]
TRADES, BOOKS = topics.trade(SPOT.symbol), topics.depth(SPOT.symbol)


@pytest.fixture
def client(server):
    return connect(server, SPOT)


async def deliver(server, client, *frames):
    """Push these, and wait until the client has read them."""
    expected = client.stats().messages + len(frames)
    await server.push(*frames)
    await until(lambda: client.stats().messages >= expected)


def trades(*prices):
    return [trade(SPOT, price) for price in prices]


async def test_every_way_of_reading_takes_the_next_event(server, client):
    feed = await client.subscribe(TRADES)
    with pytest.raises(asyncio.QueueEmpty):
        feed.get_nowait()
    await deliver(server, client, *trades(1, 2, 3, 4, 5))
    events = [await feed.get(), feed.get_nowait(), await anext(feed), *feed.drain()]
    assert (brief(events), feed.drain()) == ([1, 2, 3, 4, 5], [])


async def test_a_cancelled_wait_loses_nothing(server, client):
    feed = await client.subscribe(TRADES)
    doomed, other = asyncio.create_task(feed.get()), asyncio.create_task(feed.get())
    # This cancels the first waiter after the event has woken it, and before it runs.
    await client.subscribe(TRADES, callback=lambda event: doomed.cancel())
    await server.push(*trades(1))
    assert brief([await asyncio.wait_for(other, 10)]) == [1]
    assert doomed.cancelled()


@pytest.mark.parametrize("closing", ["subscription", "client"])
async def test_closing_ends_iteration_after_what_is_unread(server, client, closing):
    feed, idle = await client.subscribe(TRADES), await client.subscribe(BOOKS)
    waiting = asyncio.create_task(collect(idle))
    await deliver(server, client, *trades(1, 2))
    for each in (feed, idle, feed) if closing == "subscription" else (client,):
        await each.close()
    assert (brief(await collect(feed)), await asyncio.wait_for(waiting, 10)) == ([1, 2], [])
    with pytest.raises(ClosedError):
        await feed.get()
    with pytest.raises(ClosedError):
        feed.get_nowait()
    with pytest.raises(ClosedError):
        await feed.add(BOOKS)
    assert client.stats().connections == 0


async def test_topics_are_added_and_removed_in_any_spelling(server, venue):
    client = connect(server, venue)
    async with client.subscribe(topics.trade("1")) as feed:
        await feed.add(topics.trade(venue.symbol))
        await deliver(server, client, trade(venue, 1))
        await feed.remove(topics.trade("Eth/Usdt"), topics.trade("never added"))
        await server.push(trade(venue, 2), trade(venue, 3, "1"))
        assert await read(feed, 2) == [1, 3]
        await feed.add(topics.trade(venue.symbol))
        await server.push(trade(venue, 4))
        assert await read(feed, 1) == [4]
    assert client.stats().connections == 0


async def test_a_cancelled_subscribe_leaves_nothing_open(server, client):
    server.answer = lambda message: []
    opening = asyncio.create_task(client.subscribe(TRADES))
    await until(lambda: server.heard)
    opening.cancel()
    await asyncio.wait([opening])
    assert opening.cancelled() and client.stats().connections == 0


@pytest.mark.parametrize(
    "options",
    [
        {"maxsize": 0},
        {"queue": []},
        {"callback": asyncio.sleep},
        {"callback": print, "queue": asyncio.Queue()},
        {"callback": print, "latest": True},
        {"queue": asyncio.Queue(), "latest": True},
    ],
)
def test_options_that_cannot_work_are_refused(options):
    with pytest.raises(InvalidRequestError):
        SPOT.client_type().subscribe(TRADES, **options)


@pytest.mark.parametrize("size", [2, 0])
async def test_a_full_queue_loses_the_oldest_events_behind_it_and_says_so(server, client, size):
    queue = asyncio.Queue(size)
    feed = await client.subscribe(TRADES, queue=queue, maxsize=2)
    server.write(*(raw(payload(SPOT, frame)) for frame in trades(1, 2, 3, 4, 5, 6, 7)))
    await until(lambda: client.stats().dropped == 3)
    assert queue.qsize() == 2
    assert await read(queue, 5) == [1, 2, Gap(TRADES, "overflow", 3), 6, 7]
    with pytest.raises(InvalidRequestError, match="queue"):
        await feed.get()


async def test_what_a_queue_had_no_room_for_can_be_drained_after_closing(server, client):
    queue = asyncio.Queue(1)
    feed = await client.subscribe(TRADES, queue=queue)
    await deliver(server, client, *trades(1, 2, 3))
    await feed.close()
    assert brief([queue.get_nowait(), *feed.drain()]) == [1, 2, 3]


@pytest.mark.parametrize("error", [ValueError, KeyError, asyncio.CancelledError])
async def test_a_callback_that_raises_is_logged_and_harms_nothing(server, transport, caplog, error):
    client, seen = connect(server, SPOT, transport=transport), []

    def callback(event):
        seen.append(event)
        raise error

    await client.subscribe(TRADES, callback=callback)
    other = await client.subscribe(TRADES)
    await server.push(*trades(1, 2))
    assert await read(other, 2) == brief(seen) == [1, 2]
    logged = [record.exc_info[0] for record in caplog.records if record.name == "hotcoin_async"]
    assert logged == [error, error]


async def test_latest_keeps_the_newest_book_of_each_market_and_every_trade(server, venue):
    client = connect(server, venue)
    wanted = topics.depth("1"), topics.depth("2"), topics.trade(venue.symbol)
    feed = await client.subscribe(*wanted, latest=True)
    books = [book(venue, [(price, 1)], symbol=str(price // 10)) for price in (11, 21, 12, 22, 13)]
    await deliver(server, client, *books, trade(venue, 1), trade(venue, 2))
    assert brief(feed.drain()) == [13, 22, 1, 2]
    assert client.stats().dropped == 0


async def test_latest_never_puts_a_new_book_ahead_of_a_gap(server, client):
    feed, witness = await client.subscribe(BOOKS, latest=True), await client.subscribe(BOOKS)
    await deliver(server, client, book(SPOT, [(1, 1)]))
    server.cut()
    await take(witness, 3)
    await deliver(server, client, book(SPOT, [(2, 1)]))
    assert brief(feed.drain()) == [Gap(BOOKS, "disconnect"), Resumed(BOOKS), 2]


async def test_a_flood_that_nobody_reads_is_bounded_and_starves_nothing(server, venue, transport):
    client = connect(server, venue, transport=transport, stream=quick(heartbeat=0.05))
    market, orders = topics.trade(venue.symbol), topics.orders(venue.symbol)
    stalled = await client.subscribe(market, orders, maxsize=10)
    lively = await client.subscribe(market)
    flood = [order(venue, 1), *(trade(venue, n) for n in range(1, 1001)), order(venue, 2)]
    server.write(*(raw(payload(venue, frame)) for frame in [*flood, trade(venue, 1001)]))
    assert await read(lively, 1001) == list(range(1, 1002))
    server.heard.clear()
    if venue is SPOT:
        await server.push("spot/ws_ping")
    beats = {"pong": "pong"}, {"op": "sub", "topic": "hb"}, {"event": "ping"}
    await until(lambda: any(beat in server.heard for beat in beats))
    assert (client.stats().queue_depth, client.stats().dropped) == (11, 993)
    kept = [*range(994, 1001), "2", 1001]
    assert brief(stalled.drain()) == ["1", Gap(market, "overflow", 993), *kept]


async def test_order_events_are_dropped_last_and_never_silently(server, venue):
    client = connect(server, venue)
    market, orders = topics.trade(venue.symbol), topics.orders(venue.symbol)
    feed = await client.subscribe(market, orders, maxsize=2)
    await deliver(server, client, *(order(venue, n) for n in (1, 2, 3, 4)), trade(venue, 9))
    assert brief(feed.drain()) == [Gap(orders, "overflow", 2), "3", "4", Gap(market, "overflow", 1)]


async def test_an_overflow_does_not_swallow_a_disconnect(server, client):
    feed, witness = await client.subscribe(TRADES, maxsize=1), await client.subscribe(TRADES)
    server.cut()
    await take(witness, 2)
    await deliver(server, client, *trades(1, 2))
    markers = [Gap(TRADES, "disconnect"), Resumed(TRADES), Gap(TRADES, "overflow", 1)]
    assert brief(feed.drain()) == [*markers, 2]


async def test_stats_count_frames_losses_and_lag(server, venue, transport, monkeypatch):
    client = connect(server, venue, transport=transport)
    feed = await client.subscribe(topics.trade(venue.symbol), maxsize=3)
    before = client.stats()
    assert (before.connections, before.feed_lag_ms, before.queue_depth) == (1, None, 0)
    arrival_ns = (T0 + 250 - before.clock_offset_ms) * 10**6
    monkeypatch.setattr("hotcoin_async.stream.transports.link.time_ns", lambda: arrival_ns)
    await deliver(server, client, *(trade(venue, n) for n in (1, 2, "bad", 3, 4)))
    stats = client.stats()
    assert (stats.messages - before.messages, stats.decode_errors, stats.dropped) == (5, 1, 2)
    assert (stats.queue_depth, stats.feed_lag_ms, stats.reconnects) == (4, 250, 0)
    await feed.close()
    stats = client.stats()
    assert (stats.connections, stats.queue_depth, stats.dropped) == (0, 0, 2)


async def test_nothing_is_logged_when_all_is_well(sandbox, venue, transport, caplog):
    caplog.set_level(logging.INFO, "hotcoin_async")
    async with venue.client(sandbox, transport=transport) as client:
        feed = await client.subscribe(topics.orders(venue.symbol), topics.trade(venue.symbol))
        await feed.remove(topics.trade(venue.symbol))
        await venue.bid(client)
        await take(feed, 1)
    assert [record for record in caplog.records if record.name == "hotcoin_async"] == []


async def test_iterating_before_opening_says_what_to_write(client):
    with pytest.raises(TypeError, match="async with"):
        await collect(client.subscribe(TRADES))
