import pytest

from hotcoin_async.sandbox import Sandbox

from .helpers import VENUES, Venue
from .scripted import Scripted


@pytest.fixture
async def sandbox():
    async with Sandbox(live=False, rate_limits=False) as running:
        yield running


@pytest.fixture
async def server():
    async with Scripted() as running:
        yield running


@pytest.fixture(params=VENUES)
def venue(request) -> Venue:
    return VENUES[request.param]


@pytest.fixture(params=["websockets", "picows"])
def transport(request):
    return request.param
