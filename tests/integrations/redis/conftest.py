from contextlib import AsyncExitStack

import pytest

from hotcoin_async.integrations.redis import RedisFeed, Relay

from ...helpers import VENUES
from .server import running_server


@pytest.fixture
async def redis(tmp_path):
    async with running_server(tmp_path) as server:
        yield server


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
