"""Sockets that close, fall silent or cannot be opened."""

import asyncio
import itertools
import os
import socket

import pytest

from hotcoin_async import (
    AuthenticationError,
    ClosedError,
    Gap,
    OrderUpdate,
    Resumed,
    Trade,
    UnavailableError,
    topics,
)
from tests.frames import PING, connect, is_login, order, payload, raw, read, subscribed, trade
from tests.helpers import VENUES, first, quick, sent, take, until
from tests.trouble import skip

SPOT, HOO = VENUES["spot"], VENUES["hoo"]


def outage(topic):
    return [Gap(topic, "disconnect"), Resumed(topic)]


def delays(caplog):
    return [record.args[0] for record in caplog.records if "reconnecting" in record.msg]


async def test_a_close_with_any_code_or_none_is_a_gap_and_then_resumed(sandbox, venue, transport):
    topic = topics.trade(venue.symbol)
    client = venue.client(sandbox, transport=transport)
    feed = await client.subscribe(topic)
    for code in (1000, 1001, 1011, None):
        assert sandbox.faults.disconnect(code) == 1
        assert await take(feed, 2) == outage(topic)
        sandbox.trade(venue.symbol, "buy", venue.size)
        assert await read(feed, 1) == [2500.25]
    assert (client.stats().reconnects, client.stats().connections) == (4, 1)


async def test_the_gap_comes_at_once_and_ahead_of_what_follows_a_missed_fill(
    sandbox, venue, transport
):
    topic = topics.orders(venue.symbol)
    client = venue.client(sandbox, transport=transport)
    feed = await client.subscribe(topic)
    missed = await venue.bid(client)
    await first(feed, OrderUpdate, id=missed.id)
    sandbox.faults.refuse_handshake = 503
    sandbox.faults.disconnect()
    assert await take(feed, 1) == [Gap(topic, "disconnect")]
    assert client.stats().connections == 0
    sandbox.set_price(venue.symbol, 2300)
    assert sandbox.orders[0].status == "filled"
    sandbox.faults.clear()
    assert await take(feed, 1) == [Resumed(topic)]
    later = await venue.bid(client, "2200")
    assert await read(feed, 1) == [later.id]


async def test_a_silent_socket_is_replaced(sandbox, venue, transport, caplog):
    topic = topics.trade(venue.symbol)
    client = venue.client(sandbox, transport=transport, stream=quick(silence=0.15))
    feed = await client.subscribe(topic)
    sandbox.faults.go_silent()
    sandbox.trade(venue.symbol, "buy", venue.size)
    assert await take(feed, 2) == outage(topic)
    assert "nothing was heard for 0.15 s" in caplog.text


async def test_a_busy_feed_that_sends_only_heartbeats_is_replaced(server, venue, caplog):
    topic = topics.trade(venue.symbol)
    feed = await connect(server, venue, stream=quick(stale=0.1)).subscribe(topic)
    for _ in range(60):
        await server.push(trade(venue, 1))
        await asyncio.sleep(0.003)
    beat = {"spot": "spot/ws_ping", "hoo": b"pong", "perpetual": "perpetual/ws_pong"}[venue.name]
    async with asyncio.timeout(10):
        while "only heartbeats" not in caplog.text:
            server.write(raw(payload(venue, beat)))
            await asyncio.sleep(0.003)
    assert (await take(feed, 62))[60:] == outage(topic)


async def test_a_quiet_private_feed_with_heartbeats_is_left_alone(server, venue, transport):
    client = connect(server, venue, transport=transport, stream=quick(stale=2, silence=20))
    feed = await client.subscribe(topics.orders(venue.symbol))
    for beat in range(1, 71):
        if beat <= 10:
            server.write(raw(payload(venue, order(venue, beat))))
        server.write(raw(b"", PING))
        await until(lambda beat=beat: len(server.pongs) == beat)
        skip(0.5)
    assert [type(event) for event in feed.drain()] == [OrderUpdate] * 10
    assert len(server.handshakes) == 1


async def test_a_gzipped_ping_gets_its_own_pong_as_text_and_is_no_event(server, transport):
    feed = await connect(server, SPOT, transport=transport).subscribe(topics.trade(SPOT.symbol))
    await server.push({"ping": "ping"}, {"ping": 1791792000123}, trade(SPOT, 1))
    assert await read(feed, 1) == [1]
    await until(lambda: len(server.heard) == 3)  # the server takes only text frames
    assert server.heard[1:] == [{"pong": "pong"}, {"pong": 1791792000123}]


async def test_a_protocol_ping_is_answered_and_holds_back_no_push(server, transport):
    feed = await connect(server, HOO, transport=transport).subscribe(topics.trade(HOO.symbol))
    server.write(raw(payload(HOO, trade(HOO, 1))), raw(b"there?", PING))
    assert await read(feed, 1) == [1]
    await until(lambda: server.pongs == [b"there?"])


async def test_topics_are_restored_once_and_only_after_a_fresh_login(server, venue, transport):
    wanted = topics.accounts(), topics.trade(venue.symbol)
    client = connect(server, venue, transport=transport, stream=quick(ack_grace=600))
    feed = await client.subscribe(*wanted, topics.trade("unwanted"))
    before, old_login = subscribed(server)[:2], server.heard[0]
    await feed.remove(topics.trade("unwanted"))
    server.answer = lambda message: [] if is_login(message) else server.acknowledge(message)
    server.cut()
    await until(lambda: sum(map(is_login, server.heard)) == 2)
    await asyncio.sleep(0.02)  # room for a request that must not come
    login = server.heard[-1]
    assert is_login(login) and login != old_login
    server.heard.clear()
    await server.push(*server.acknowledge(login))
    assert await take(feed, 4) == [*(Gap(t, "disconnect") for t in wanted), *map(Resumed, wanted)]
    assert subscribed(server) == before


async def test_a_refused_login_raises_for_a_new_subscriber(sandbox, venue, transport):
    sandbox.faults.refuse_login = True
    client = venue.client(sandbox, transport=transport)
    with pytest.raises(AuthenticationError):
        await client.subscribe(topics.accounts())
    assert (client.stats().reconnects, client.stats().connections) == (0, 0)


async def test_giving_up_tells_every_kind_of_consumer(sandbox, venue, transport):
    client, topic = venue.client(sandbox, transport=transport), topics.accounts()
    queue, called = asyncio.Queue(), []
    feed = await client.subscribe(topic)
    queued = await client.subscribe(topic, queue=queue)
    await client.subscribe(topic, callback=called.append)
    sandbox.faults.refuse_login = True
    sandbox.faults.disconnect(1001)
    assert await take(feed, 1) == [Gap(topic, "disconnect")]
    async with asyncio.timeout(10):
        waits = feed.get(), anext(feed), queued.wait_closed(), feed.add(topics.orders(venue.symbol))
        results = await asyncio.gather(*waits, return_exceptions=True)
    assert [type(result) for result in results] == [AuthenticationError] * 4
    for _, last in (called, await take(queue, 2)):
        assert type(last.error) is AuthenticationError
    for take_now in (feed.get_nowait, feed.drain):
        with pytest.raises(AuthenticationError):
            take_now()
    await until(lambda: client.stats().connections == 0)
    assert client.stats().reconnects == 1


async def test_a_close_during_login_counts_as_a_refusal_only_when_it_keeps_happening(sandbox):
    client = HOO.client(sandbox, stream=quick(ack_grace=600, backoff_cap=0.002))
    feed = await client.subscribe(topics.accounts())
    sandbox.faults.acknowledge, sandbox.faults.refuse_login = False, True
    sandbox.faults.disconnect()
    with pytest.raises(AuthenticationError):
        await take(feed, 2)
    assert len(sent(sandbox, "/ws")) == 1 + 8


async def test_a_bad_network_is_not_taken_for_a_refused_login(server):
    """Two attempts end before a login can be sent, and the third just after it."""
    client = connect(server, HOO, stream=quick(ack_grace=600))
    server.refusals = [503, 503]
    server.answer = lambda message: server.cut() or []
    with pytest.raises(UnavailableError):
        await client.subscribe(topics.accounts())
    assert list(map(is_login, server.heard)) == [True]


async def test_a_login_refused_for_a_clock_that_jumped_is_tried_again(sandbox, venue):
    feed = await venue.client(sandbox).subscribe(topics.accounts())
    sandbox.faults.clock_skew = 90
    sandbox.faults.disconnect()
    assert await take(feed, 2) == outage(topics.accounts())


async def test_a_refused_handshake_fails_a_new_subscriber_and_says_why(sandbox, venue, transport):
    sandbox.faults.refuse_handshake = 429
    with pytest.raises(UnavailableError, match="HTTP 429"):
        await venue.client(sandbox, transport=transport).subscribe(topics.trade(venue.symbol))


async def test_waits_double_with_jitter_up_to_the_cap(sandbox, transport, caplog):
    stream = quick(backoff_first=0.004, backoff_cap=0.016)
    feed = await SPOT.client(sandbox, transport=transport, stream=stream).subscribe(
        topics.trade(SPOT.symbol)
    )
    sandbox.faults.refuse_handshake = 429
    sandbox.faults.disconnect()
    await until(lambda: len(delays(caplog)) >= 7)
    waits = delays(caplog)[:6]
    for wait, ceiling in zip(waits, (0.004, 0.008, 0.016, 0.016, 0.016, 0.016), strict=True):
        assert ceiling / 2 <= wait <= ceiling
    assert len(set(waits[2:])) == 4
    times = [request.time for request in sandbox.requests if request.path == "/trade/multiple"]
    for (earlier, later), wait in zip(itertools.pairwise(times), waits, strict=False):
        assert later - earlier >= wait * 0.9
    assert feed.drain() == [Gap(topics.trade(SPOT.symbol), "disconnect")]


@pytest.mark.parametrize(("healthy_after", "starts_over"), [(600, False), (0.02, True)])
async def test_waits_start_over_only_after_healthy_running(
    server, transport, caplog, healthy_after, starts_over
):
    stream = quick(backoff_first=0.002, backoff_cap=0.016, healthy_after=healthy_after)
    client = connect(server, SPOT, transport=transport, stream=stream)
    feed = await client.subscribe(topics.trade(SPOT.symbol))
    server.on_connect = lambda socket: socket.close()
    server.cut()
    await until(lambda: len(delays(caplog)) >= 4)
    server.on_connect = None
    await first(feed, Resumed)
    await asyncio.sleep(0.03)
    caplog.clear()
    server.cut()
    await first(feed, Resumed)
    assert delays(caplog)[0] <= 0.002 if starts_over else delays(caplog)[0] >= 0.008


async def test_closing_after_fifty_reconnects_leaves_nothing(sandbox, venue, transport):
    tasks, files = asyncio.all_tasks(), set(os.listdir("/dev/fd"))
    stream = quick(backoff_first=1e-4, backoff_cap=1e-4)
    client, topic = venue.client(sandbox, transport=transport, stream=stream), topics.accounts()
    feed = await client.subscribe(topic)
    unread = await client.subscribe(topics.trade(venue.symbol), queue=asyncio.Queue(1))
    for _ in range(50):
        sandbox.faults.disconnect()
        await first(feed, Resumed)
    await client.close()
    ours = [task for task in asyncio.all_tasks() - tasks if "hotcoin_async/stream" in repr(task)]
    assert ours == []
    assert unread.drain()
    await until(lambda: asyncio.all_tasks() <= tasks and len(os.listdir("/dev/fd")) <= len(files))


async def test_closing_does_not_wait_for_a_server_that_never_shakes_hands(transport):
    loop = asyncio.get_running_loop()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        url = f"ws://127.0.0.1:{listener.getsockname()[1]}"
        client = HOO.client_type("k", "s", ws_url=url, transport=transport, timeout=600)
        opening = asyncio.create_task(client.subscribe(topics.accounts()))
        with (await loop.sock_accept(listener))[0] as peer:
            assert (await loop.sock_recv(peer, 4096)).startswith(b"GET ")
            async with asyncio.timeout(10):
                await client.close()
                assert await loop.sock_recv(peer, 4096) == b""
        with pytest.raises(ClosedError):
            await opening


async def test_closing_one_subscription_never_waits_for_another_ones_socket(server):
    stream = quick(heartbeat=1e-6)  # so that the socket's own timers fire all the time
    client = connect(server, SPOT, stream=stream)
    feed = await client.subscribe(topics.trade(SPOT.symbol))
    async with asyncio.timeout(5):
        for _ in range(50):
            await (await client.subscribe(topics.trade(SPOT.symbol))).close()
            await asyncio.sleep(0)
    await server.push(trade(SPOT, 1))
    assert (await first(feed, Trade)).price == 1
