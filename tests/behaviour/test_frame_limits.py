"""Frames that are huge, split, deeply nested or hold absurd numbers."""

import asyncio
import gzip
import json
import re
import tracemalloc
from decimal import Decimal

import pytest
from websockets.utils import accept_key

from hotcoin_async import DecodeError, Gap, HotcoinSpot, topics
from tests.frames import BINARY, CONTINUATION, PING, book, connect, payload, raw, read, trade
from tests.helpers import VENUES, as_bytes, quick, take, until

SPOT = VENUES["spot"]
LIMIT = 2000


def padded(frame, size):
    return as_bytes(frame).ljust(size)


def fragments(data, size):
    starts = range(0, len(data), size)
    return [
        raw(data[at : at + size], CONTINUATION if at else BINARY, last=at == starts[-1])
        for at in starts
    ]


async def limited(server, venue, transport, limit=LIMIT):
    client = connect(server, venue, transport=transport, stream=quick(max_frame_bytes=limit))
    return client, await client.subscribe(topics.trade(venue.symbol))


async def assert_fails_for_good(server, client, feed, text):
    assert [type(event) for event in await take(feed, 1)] == [Gap]
    with pytest.raises(DecodeError, match=text):
        await take(feed, 1)
    await until(lambda: client.stats().connections == 0)
    assert (len(server.handshakes), client.stats().reconnects) == (1, 0)


async def test_a_five_mebibyte_book_is_delivered(server, venue, transport):
    feed = await connect(server, venue, transport=transport).subscribe(topics.depth(venue.symbol))
    quantity = "1." + "0" * 50
    level = json.dumps(
        {"price": "7", "quantity": quantity} if venue.name == "hoo" else ["7", quantity]
    )
    frame = as_bytes(book(venue, [])).replace(b"[]", f"[{','.join([level] * 90_000)}]".encode(), 1)
    assert len(frame) > 5 * 2**20
    await server.push(frame)
    [event] = await take(feed, 1)
    assert (len(event.bids), event.bids[-1]) == (90_000, (7, 1))


@pytest.mark.parametrize("piece", [LIMIT + 1, 700])
async def test_the_size_limit_is_exact_whole_or_in_fragments(server, venue, transport, piece):
    client, feed = await limited(server, venue, transport)
    server.write(*fragments(padded(trade(venue, 1), LIMIT), piece))
    assert await read(feed, 1) == [1]
    server.write(*fragments(padded(trade(venue, 2), LIMIT + 1), piece))
    await assert_fails_for_good(server, client, feed, "over the limit of 2000 bytes")


async def test_a_frame_over_the_limit_is_not_delivered_when_it_takes_many_reads(server, transport):
    client, feed = await limited(server, SPOT, transport)
    server.write(raw(padded(trade(SPOT, 1), 2**20)))
    await assert_fails_for_good(server, client, feed, "max_frame_bytes")


async def test_the_default_limit_is_enforced_before_the_payload_comes(server, transport):
    client = connect(server, SPOT, transport=transport)
    feed = await client.subscribe(topics.trade(SPOT.symbol))
    server.write(b"\x82\x7f" + (16 * 2**20 + 1).to_bytes(8))
    await assert_fails_for_good(server, client, feed, "16777216 bytes")


@pytest.fixture(params=["isal", "zlib"])
def inflater(request, monkeypatch):
    if request.param == "zlib":
        monkeypatch.setattr("hotcoin_async.codec.gzip._backend", __import__("zlib"))


async def test_the_limit_holds_after_gunzip(server, transport, inflater):
    client, feed = await limited(server, SPOT, transport)
    await server.push(padded(trade(SPOT, 1), LIMIT), padded(trade(SPOT, 2), LIMIT + 1))
    assert await read(feed, 1) == [1]
    await assert_fails_for_good(server, client, feed, "once inflated")


async def test_a_frame_that_would_inflate_hugely_is_stopped_in_bounded_memory(server, inflater):
    client, feed = await limited(server, SPOT, "websockets", 2**18)
    frame = raw(gzip.compress(bytes(2**24)))
    tracemalloc.start()
    try:
        server.write(frame)
        await assert_fails_for_good(server, client, feed, "once inflated")
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("limit", [LIMIT, 2**24])
async def test_damaged_gzip_is_a_gap(server, inflater, limit):
    _, feed = await limited(server, SPOT, "auto", limit)
    good = payload(SPOT, trade(SPOT, 1))
    wrong_checksum = good[:-8] + bytes(4) + good[-4:]
    server.write(*map(raw, (good[:2], good[:40], good[:-1], wrong_checksum, good)))
    assert await read(feed, 5) == [Gap(topics.trade(SPOT.symbol), "decode")] * 4 + [1]


async def test_a_frame_in_the_same_read_as_the_handshake_is_handled(transport):
    async def greet(reader, writer):
        request = await reader.readuntil(b"\r\n\r\n")
        key = re.search(rb"(?i)sec-websocket-key: (\S+)", request)[1].decode()
        head = "HTTP/1.1 101 OK\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
        head += f"Sec-WebSocket-Accept: {accept_key(key)}\r\n\r\n"
        writer.write(head.encode() + raw(payload(SPOT, {"ping": "ping"})))
        await reader.read()
        writer.close()
        done.set()

    done = asyncio.Event()
    async with await asyncio.start_server(greet, "127.0.0.1", 0) as server:
        host = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
        urls = {"base_url": f"http://{host}", "ws_url": f"ws://{host}"}
        async with HotcoinSpot(**urls, validate=False, transport=transport) as client:
            waiting = asyncio.create_task(client.subscribe(topics.trade(SPOT.symbol)))
            await until(lambda: client.stats().messages)
            assert client.stats().reconnects == 0
            waiting.cancel()
        await done.wait()


async def test_fragments_are_joined_around_a_ping(server, venue, transport):
    _, feed = await limited(server, venue, transport)
    head, *rest = fragments(payload(venue, trade(venue, 1)), 20)
    server.write(head, raw(b"", PING), *rest, *fragments(payload(venue, trade(venue, 2)), 50))
    assert await read(feed, 2) == [1, 2]


@pytest.mark.parametrize(
    "frames",
    [
        [raw(b"{}", CONTINUATION)],
        [raw(b"{", last=False), raw(b"{}")],
        [raw(b"{}", opcode=3)],
    ],
    ids=["no first fragment", "no last fragment", "unknown opcode"],
)
async def test_broken_framing_is_a_disconnect(server, transport, frames):
    _, feed = await limited(server, SPOT, transport)
    server.write(raw(payload(SPOT, trade(SPOT, 1))), *frames)
    assert await read(feed, 2) == [1, Gap(topics.trade(SPOT.symbol), "disconnect")]


async def test_deep_nesting_is_a_gap(server, venue):
    def nested(price, depth, size=0):
        extra = b'{"extra":' + b"[" * (depth - 1) + b"]" * (depth - 1) + b","
        return (extra + as_bytes(trade(venue, price))[1:]).ljust(size)

    topic = topics.trade(venue.symbol)
    feed = await connect(server, venue).subscribe(topic)
    large = 16 * 1024 + 1
    await server.push(nested(1, 100, large), nested(2, 101, large), nested(3, 200_000))
    assert await read(feed, 3) == [1, Gap(topic, "decode"), Gap(topic, "decode")]
    # A small frame is not scanned. The parser reads it, or its own guard stops it.
    await server.push(b"[" * 16_000, b'{"a":' * 3000, trade(venue, 4))
    assert await read(feed, 3) == [Gap(topic, "decode"), Gap(topic, "decode"), 4]


FITTING = ["9" * 64, "1E+64", "1E-64", "12345678901234567890.1234567890"]
ABSURD = ["9" * 65, "1E+65", "1E-65", "1E+999999999", "1E-999999999", "0E+999999999", "7" * 100_000]


@pytest.mark.parametrize("bare", [False, True], ids=["quoted", "bare"])
@pytest.mark.parametrize("kind", ["trade", "depth"])
async def test_a_number_is_exact_within_its_limits_and_a_gap_past_them(server, venue, kind, bare):
    topic = getattr(topics, kind)(venue.symbol)
    feed = await connect(server, venue).subscribe(topic)
    frame = as_bytes(trade(venue, "@") if kind == "trade" else book(venue, [("@", "1")]))
    bad = ABSURD if bare else [*ABSURD, "NaN", "Infinity", ""]
    for number in [*bad, *FITTING]:
        await server.push(frame.replace(b'"@"' if bare else b"@", number.encode()))
    events = await read(feed, len(bad) + len(FITTING))
    assert [(gap.topic, gap.cause) for gap in events[: len(bad)]] == [(topic, "decode")] * len(bad)
    assert events[len(bad) :] == list(map(Decimal, FITTING))


async def test_an_absurd_number_in_a_ping_is_not_echoed(server):
    feed = await connect(server, SPOT).subscribe(topics.trade(SPOT.symbol))
    await server.push(b'{"ping":1E+999999999}', "spot/ws_ping")
    await until(lambda: len(server.heard) > 1)
    assert server.heard[1:] == [{"pong": "pong"}]
    assert feed.drain() == [Gap(topics.trade(SPOT.symbol), "decode")]
