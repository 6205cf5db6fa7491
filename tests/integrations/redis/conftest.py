from contextlib import AsyncExitStack

import pytest

from hotcoin_async.integrations.redis import RedisFeed, Relay

from ...helpers import VENUES
from .server import NO_SERVER, PROGRAM, RedisServer


@pytest.fixture
async def redis(tmp_path):
    if PROGRAM is None:
        pytest.skip(NO_SERVER)
    server = RedisServer(tmp_path)
    await server.start()
    yield server
    server.kill()


@pytest.fixture
async def stack(redis, sandbox):
    async with AsyncExitStack() as exits:
        yield exits


@pytest.fixture
def relay(stack, redis, sandbox):
    async def start(*topics, client=None, url=redis.url, **options):
        client = client or VENUES["spot"].client(sandbox)
        return await stack.enter_async_context(Relay(client, url, *topics, **options))

    return start


@pytest.fixture
async def feed(stack, redis):
    return await stack.enter_async_context(RedisFeed(redis.url))


@pytest.fixture
def short_leases(monkeypatch):
    monkeypatch.setattr("hotcoin_async.integrations.redis.publisher._LEASE_MS", 1000)
