"""Tools for the tests of REST calls that go wrong."""

import asyncio
import json
import re
import socket
from contextlib import asynccontextmanager, contextmanager
from urllib.parse import parse_qsl, unquote

from .helpers import VENUES, sample

KEY, SECRET = "key-7f3a9c1e5b2d", "secret-4d8e2b6a0c9f"
PAGE = b"<html><h1>Gateway trouble</h1>" + b"<p>Please try later.</p>\n" * 20_000 + b"</html>"


def envelope(venue, code, message, data=None):
    if venue.name == "hoo":
        return json.dumps({"code": 1, "code_num": code, "msg": message, "data": data})
    return json.dumps({"code": code, "msg": message, "data": data})


def edited(name, *changes):
    """A sample with each old text replaced by its new one, so that numbers keep their spelling."""
    text = re.sub(r"(?<=[,:\[{])\s+|\s+(?=[\]}])", "", sample(name).decode())
    for old, new in changes:
        assert old in text, f"{name} has no {old}"
        text = text.replace(old, new)
    return text.encode()


def fields(request):
    """What a request said, whether in its query, its form or its JSON body."""
    if request.body.startswith(b"{"):
        return json.loads(request.body)
    return {**request.params, **dict(parse_qsl(request.body.decode()))}


async def ready(venue, sandbox, **options):
    """A client with the markets, the time and a kept-alive connection, so a call is one request."""
    client = venue.client(sandbox, **options)
    await client.symbols()
    await client.balances()
    return client


def client_of(venue, url, key=KEY, secret=SECRET, **options):
    defaults = {"base_url": url, "ws_url": "ws" + url.removeprefix("http"), "validate": False}
    return VENUES[venue.name].client_type(key, secret, **defaults | {"rate_limit": False} | options)


def skip(seconds):
    """Move the event loop's clock on, so that no test has to race or sit out a timer."""
    loop = asyncio.get_running_loop()
    before = loop.time
    loop.time = lambda: before() + seconds


async def hurried(*calls):
    """Their results or errors. The clock runs fast, and stops now and then for the sockets."""
    loop, ahead = asyncio.get_running_loop(), 0.0
    before = loop.time
    loop.time = lambda: before() + ahead
    ending = asyncio.gather(*calls, return_exceptions=True)
    while True:
        for _ in range(30):
            await asyncio.sleep(0)
        if ending.done():
            return ending.result()
        ahead += 0.25


async def begun(*calls):
    """Tasks that have run up to their first wait."""
    tasks = [asyncio.ensure_future(call) for call in calls]
    await asyncio.sleep(0)
    return tasks


def shorten_backoff(monkeypatch):
    monkeypatch.setattr("hotcoin_async.http.sender._FIRST_BACKOFF", 0.0001)


@contextmanager
def closed_port():
    """An address of our own at which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@asynccontextmanager
async def raw_server(answer):
    """Writes `answer(request)` byte for byte and hangs up. Gives its URL and the requests."""
    requests, handlers = [], []

    async def handle(reader, writer):
        handlers.append(asyncio.current_task())
        try:
            head = await reader.readuntil(b"\r\n\r\n")
            length = re.search(rb"(?i)content-length: (\d+)", head)
            requests.append(head + await reader.readexactly(int(length[1]) if length else 0))
            writer.write(answer(requests[-1]))
            await writer.drain()
        except (ConnectionError, asyncio.IncompleteReadError):
            pass
        finally:
            writer.close()

    async with await asyncio.start_server(handle, "127.0.0.1", 0) as server:
        try:
            yield f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}", requests
        finally:
            await asyncio.gather(*handlers)


def signatures_in(request):
    """Each signature in a raw request, as it was sent and decoded."""
    found = re.findall(r"(?:Signature=|sign=|HOO-SIGN: )([^&\s]+)", request.decode())
    return {*found, *map(unquote, found)}
