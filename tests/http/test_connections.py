"""Orders find a connection ready, and a dead one spoils as little as it can."""

import asyncio
import contextlib
import ssl
import time
from dataclasses import dataclass
from urllib.parse import urlsplit

import aiohttp
import pytest
import trustme

from hotcoin_async import InvalidRequestError, UnavailableError, UnknownOutcomeError
from hotcoin_async.sandbox import Sandbox
from tests.helpers import VENUES, sent, until
from tests.proxy import Proxy

SPOT = VENUES["spot"]


@dataclass(eq=False)
class Line:
    open: bool = True
    used: bool = False
    fate: str | None = None  # what the next request on it meets


class Gateway:
    """Carries TCP to the sandbox, and remembers each connection."""

    def __init__(self, sandbox):
        self.lines, self._tasks = [], []
        self._port = urlsplit(sandbox.base_url).port

    async def __aenter__(self):
        self.server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.url = f"http://127.0.0.1:{self.server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *exc_info):
        self.server.close()
        await until(lambda: all(task.done() for task in self._tasks))

    def open(self):
        return [line for line in self.lines if line.open]

    def unused(self):
        return [line for line in self.open() if not line.used]

    async def _serve(self, reader, writer):
        self._tasks.append(asyncio.current_task())
        self.lines.append(line := Line())
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)

        async def back():
            while data := await far_reader.read(2**16):
                writer.write(data)

        replies = asyncio.create_task(back())
        with contextlib.suppress(OSError):
            while (data := await reader.read(2**16)) and line.fate != "hang up":
                line.used = True
                if line.fate is None:
                    far_writer.write(data)
        line.open = False
        replies.cancel()
        writer.transport.abort()
        far_writer.transport.abort()


@pytest.fixture
async def gateway(sandbox):
    async with Gateway(sandbox) as running:
        yield running


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr("hotcoin_async.http.idle._RENEW_SECONDS", 0.2)
    monkeypatch.setattr("hotcoin_async.http.idle._CHECK_SECONDS", 0.02)


async def four_orders(venue, client):
    await asyncio.gather(*(venue.bid(client) for _ in range(4)))


async def test_four_orders_after_warm_up_open_nothing_and_ask_nothing(sandbox, gateway, venue):
    async with venue.client(sandbox, base_url=gateway.url) as client:
        await client.warm_up()
        await until(lambda: len(gateway.open()) == len(gateway.unused()) == 4)
        lines, requests = len(gateway.lines), len(sandbox.requests)
        assert requests <= 2  # the markets and the clock
        await four_orders(venue, client)
        assert (len(gateway.lines), len(sandbox.requests)) == (lines, requests + 4)


async def test_warming_starts_at_the_first_write_and_not_for_reads(sandbox, gateway, venue):
    async with venue.client(sandbox, base_url=gateway.url, warm_connections=3) as client:
        for _ in range(20):
            await client.balances()
        assert len(gateway.lines) == 1
        await venue.bid(client)
        await until(lambda: len(gateway.open()) == len(gateway.unused()) == 3)


async def test_zero_turns_it_off(sandbox, gateway):
    async with SPOT.client(sandbox, base_url=gateway.url, warm_connections=0) as client:
        await client.warm_up()
        for _ in range(20):
            await SPOT.bid(client)
        assert len(gateway.lines) == 1


@pytest.mark.parametrize("count", [-1, 65, True, 1.5, None])
def test_a_bad_count_is_named(count):
    with pytest.raises(InvalidRequestError, match="warm_connections"):
        SPOT.client_type(warm_connections=count)


async def test_quiet_connections_are_replaced_before_they_grow_old(sandbox, gateway, hurried):
    async with SPOT.client(sandbox, base_url=gateway.url) as client:
        await client.warm_up()
        requests = len(sandbox.requests)
        for _ in range(3):
            await until(lambda: len(gateway.unused()) == 4)
            old = gateway.open()
            await until(lambda old=old: not any(line.open for line in old))
        assert len(sandbox.requests) == requests


async def test_old_connections_go_and_attempts_slow_down_while_the_venue_is_down(
    sandbox, gateway, hurried, caplog
):
    caplog.set_level("INFO", "hotcoin_async")
    async with SPOT.client(sandbox, base_url=gateway.url, warm_connections=1) as client:
        await client.warm_up()
        gateway.server.close()
        await until(lambda: len(caplog.records) >= 5)
        assert gateway.open() == []
        # Pauses of 0.04, 0.08, 0.16 and 0.32 s; a slow machine only adds to them.
        assert caplog.records[4].created - caplog.records[3].created > 0.3


@pytest.mark.parametrize("limit", [1, 2, 100])
async def test_a_callers_session_is_warmed_within_its_limit(sandbox, gateway, limit):
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=limit)) as session:
        async with SPOT.client(sandbox, base_url=gateway.url, session=session) as client:
            await client.warm_up()
            await until(lambda: len(gateway.unused()) == min(limit // 2, 4))
            await four_orders(SPOT, client)
        assert not session.closed and len(sandbox.orders) == 4


@pytest.mark.parametrize("secure", [False, True])
async def test_it_works_through_a_proxy(secure):
    authority, trust = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    serving = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(serving)
    authority.configure_trust(trust)
    async with Sandbox(live=False, ssl=serving if secure else None) as sandbox:
        async with Proxy(sandbox.base_url) as proxy:
            async with SPOT.client(sandbox, proxy=proxy.url, ssl=trust) as client:
                await client.warm_up()
                await until(lambda: proxy.connections == 5)
                await four_orders(SPOT, client)
                assert proxy.connections == 5 and len(sandbox.orders) == 4


@contextlib.asynccontextmanager
async def with_dead_connections(sandbox, gateway, venue, fate, **options):
    async with venue.client(sandbox, base_url=gateway.url, **options) as client:
        await client.warm_up()
        await until(lambda: len(gateway.open()) == len(gateway.unused()) == 4)
        for line in gateway.open():
            line.fate = fate
        yield client


async def test_dead_connections_do_not_fail_a_read(sandbox, gateway, venue):
    async with with_dead_connections(sandbox, gateway, venue, "hang up") as client:
        assert "USDT" in await client.balances()


async def test_dead_connections_put_one_write_in_doubt_and_not_four(sandbox, gateway, venue):
    async with with_dead_connections(sandbox, gateway, venue, "hang up") as client:
        with pytest.raises(UnknownOutcomeError):
            await venue.bid(client)
        await venue.bid(client)
        assert len(sandbox.orders) == 1


async def test_silent_connections_cost_one_timeout_and_not_four(sandbox, gateway):
    async with with_dead_connections(sandbox, gateway, SPOT, "silence", timeout=1.5) as client:
        with pytest.raises(UnavailableError):
            await client.balances()
        assert "USDT" in await client.balances()


@pytest.mark.parametrize("step", [-300, 300])
async def test_an_order_is_not_refused_after_this_machines_clock_is_set(
    sandbox, venue, monkeypatch, step
):
    client, true_time = venue.client(sandbox), time.time_ns
    await venue.bid(client)
    monkeypatch.setattr(time, "time_ns", lambda: true_time() + step * 10**9)
    sandbox.faults.clock_skew = -step  # the sandbox shares this machine's clock
    await venue.bid(client)
    assert len(sandbox.orders) == 2


async def test_retry_after_on_a_503_holds_back_the_retry(sandbox, venue):
    sandbox.faults.reply(venue.balance_path, status=503, headers={"Retry-After": "1"})
    await venue.client(sandbox).balances()
    first, second = sent(sandbox, venue.balance_path)
    assert second.time - first.time >= 1
