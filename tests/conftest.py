import pytest
from aioresponses import aioresponses
from hypothesis import HealthCheck, settings

from hotcoin_async.sandbox import Sandbox

from .canned import Canned, Response
from .helpers import VENUES, Venue
from .scripted import Scripted

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def programs_run_as_users_run_them():
    """In development mode, a busy machine would fill their stderr with slow-callback warnings."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONDEVMODE", raising=False)
        patch.setenv("PYTHONWARNINGS", "default::ResourceWarning")
        yield


@pytest.fixture
async def sandbox():
    async with Sandbox(live=False, rate_limits=False) as running:
        yield running


@pytest.fixture
async def server():
    async with Scripted() as running:
        yield running


@pytest.fixture
async def canned(monkeypatch):
    monkeypatch.setattr("aioresponses.core.ClientResponse", Response)
    with aioresponses() as mocked:
        replies = Canned(mocked)
        yield replies
        for client in replies.clients:
            await client.close()


@pytest.fixture(params=VENUES)
def venue(request) -> Venue:
    return VENUES[request.param]


@pytest.fixture(params=["websockets", "picows"])
def transport(request):
    return request.param
