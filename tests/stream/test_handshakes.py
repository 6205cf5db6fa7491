"""Both transports send the same handshake, and hold a server to the same standard."""

import asyncio
import base64
import gzip
import hashlib
import re
import socket
from contextlib import ExitStack

import pytest

from hotcoin_async import (
    Gap,
    InvalidRequestError,
    Resumed,
    StreamSettings,
    UnavailableError,
    topics,
)
from tests.frames import PING, connect, payload, raw, read, trade
from tests.helpers import VENUES, as_bytes, quick, take, until
from tests.trouble import client_of, raw_server, skip

SPOT = VENUES["spot"]
TRADES = topics.trade(SPOT.symbol)


def header(request, name):
    found = re.search(rf"(?im)^{name}: *(.*?)\r$", request.decode())
    return found and found[1]


def status(line):
    return lambda request: f"HTTP/1.1 {line}\r\nContent-Length: 0\r\n\r\n".encode()


async def failure(url, venue, transport, address="ws://{}/ws", **options):
    ws_url = address.format(url.removeprefix("http://"))
    async with client_of(venue, url, ws_url=ws_url, transport=transport, **options) as client:
        with pytest.raises(UnavailableError) as raised:
            await client.subscribe(topics.trade(venue.symbol))
    return str(raised.value)


async def test_the_handshake_follows_the_url(venue, transport):
    async with raw_server(status("403 Forbidden")) as (url, requests):
        address = "ws://ann:open%20sesame@{}/a%2Fb/stream/?v=2#part"
        said = await failure(url, venue, transport, address, stream=quick())
    assert requests[0].startswith(b"GET /a%2Fb/stream/?v=2 HTTP/1.1\r\n")
    assert header(requests[0], "Host") == url.removeprefix("http://")
    assert header(requests[0], "Authorization") == "Basic YW5uOm9wZW4gc2VzYW1l"
    assert re.findall(rb"(?i)user-agent: (.*)\r", requests[0]) == [b"hotcoin_async"]
    assert "sesame" not in said


@pytest.mark.parametrize("line", ["200 OK", "302 Found", "499 Gone Away", "522 Origin Silent"])
async def test_the_error_names_any_status(transport, line):
    async with raw_server(status(line)) as (url, _):
        assert f"HTTP {line[:3]}" in await failure(url, SPOT, transport, stream=quick())


@pytest.mark.parametrize(
    "extra",
    [
        "Sec-WebSocket-Extensions: permessage-deflate",
        "sec-websocket-extensions: x-other",
        "Sec-WebSocket-Protocol: chat",
    ],
)
async def test_what_was_never_offered_fails_the_handshake(transport, extra):
    def upgrade(request):
        key = header(request, "Sec-WebSocket-Key") + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"
        accept = base64.b64encode(hashlib.sha1(key.encode()).digest()).decode()
        head = "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
        return f"{head}Sec-WebSocket-Accept: {accept}\r\n{extra}\r\n\r\n".encode()

    async with raw_server(upgrade) as (url, _):
        assert "a malformed reply" in await failure(url, SPOT, transport, stream=quick())


@pytest.mark.parametrize("line", ["429 Slow Down", "503 Later", "529 Overloaded"])
async def test_retry_after_holds_back_every_socket_of_the_client(transport, line):
    async with (
        raw_server(status(f"{line}\r\nretry-after: 600")) as (url, requests),
        client_of(SPOT, url, transport=transport, stream=quick(), timeout=5) as client,
    ):
        for pause, handshakes in ((0, 1), (0, 1), (600, 2)):
            skip(pause)
            subscribing = asyncio.ensure_future(client.subscribe(TRADES))
            await until(lambda handshakes=handshakes: len(requests) == handshakes)
            await asyncio.sleep(0.08)  # room for an attempt that must not come
            skip(5)
            with pytest.raises(UnavailableError):
                await subscribing
            assert len(requests) == handshakes


@pytest.mark.parametrize("bit", [0x40, 0x20, 0x10])
@pytest.mark.parametrize("control", [False, True])
async def test_nothing_is_taken_from_a_reserved_bit_on(server, transport, bit, control):
    feed = await connect(server, SPOT, transport=transport).subscribe(TRADES)
    first, bad, last = (raw(payload(SPOT, trade(SPOT, price))) for price in (1, 2, 3))
    bad = raw(b"", PING) if control else bad
    server.write(first, bytes([bad[0] | bit]) + bad[1:], last)
    assert await read(feed, 3) == [1, Gap(TRADES, "disconnect"), Resumed(TRADES)]


async def test_a_first_address_that_never_answers_does_not_hide_the_second(
    server, transport, monkeypatch
):
    port, resolve = int(server.url.rpartition(":")[2]), socket.getaddrinfo
    with ExitStack() as stack:
        dead = stack.enter_context(socket.create_server(("127.0.0.1", 0), backlog=0)).getsockname()
        for _ in range(4):  # a full backlog answers nobody
            filler = stack.enter_context(socket.socket())
            filler.setblocking(False)
            filler.connect_ex(dead)

        def both(host, asked_port, *args, **kwargs):
            found = [resolve("127.0.0.1", each, *args, **kwargs) for each in (dead[1], port)]
            return found[0] + found[1]

        monkeypatch.setattr(socket, "getaddrinfo", both)
        client = connect(server, SPOT, transport=transport, ws_url=f"ws://localhost:{port}/ws")
        feed = await client.subscribe(TRADES)
    await server.push(trade(SPOT, 1))
    assert await read(feed, 1) == [1]


async def test_counts_may_be_given_as_floats(server, transport):
    settings = quick(max_frame_bytes=1e3, topics_per_socket=2.0, max_sockets=1e1)
    feed = await connect(server, SPOT, transport=transport, stream=settings).subscribe(TRADES)
    await server.push(trade(SPOT, 1))
    assert await read(feed, 1) == [1]


@pytest.mark.parametrize("name", ["stale", "backoff_cap", "max_sockets", "max_frame_bytes"])
def test_none_is_refused_where_the_venue_has_no_value_of_its_own(name):
    with pytest.raises(InvalidRequestError, match=name):
        StreamSettings(**{name: None})


async def test_no_gzip_member_vanishes(server):
    feed = await connect(server, SPOT).subscribe(TRADES)
    text, whole = as_bytes(trade(SPOT, 1)), payload(SPOT, trade(SPOT, 2))
    server.write(raw(gzip.compress(text[:30]) + gzip.compress(text[30:])))
    assert await read(feed, 1) == [1]
    server.write(raw(whole + whole), raw(whole + whole[:20]), raw(whole + bytes(4)))
    assert await take(feed, 2) == [Gap(TRADES, "decode")] * 2
    assert await read(feed, 1) == [2]
