import pytest

from .server import PROGRAM, RedisServer


@pytest.fixture
async def redis(tmp_path):
    if PROGRAM is None:
        pytest.skip("the Redis tests need redis-server or valkey-server on PATH")
    server = RedisServer(tmp_path)
    await server.start()
    yield server
    server.kill()
