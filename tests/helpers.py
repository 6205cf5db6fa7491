import asyncio
import json
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from hotcoin_async import Hoo, HotcoinPerpetual, HotcoinSpot, StreamSettings

QUICK = {"backoff_first": 0.01, "backoff_cap": 0.05, "ack_grace": 0.1, "first_book_after": 30}


def quick(**changes):
    return StreamSettings(**QUICK | changes)


def sample(name):
    return (Path(__file__).parent / "wire" / f"{name}.json").read_bytes()


def sample_json(name):
    return json.loads(sample(name))


def as_bytes(reply):
    """A sample's name, bytes, or something to send as JSON."""
    if isinstance(reply, bytes):
        return reply
    return sample(reply) if isinstance(reply, str) else json.dumps(reply).encode()


def decimals(text):
    """Numbers from a line of text, where a dash is None."""
    return tuple(None if word == "-" else Decimal(word) for word in text.split())


@dataclass(frozen=True)
class Venue:
    """The sandbox's ether market on one venue, which is quoted 2499.75 to 2500.25."""

    name: str
    client_type: type
    symbol: str
    size: Decimal  # worth 0.1 ETH
    place_path: str
    cancel_path: str
    depth_path: str
    balance_path: str

    def client(self, sandbox, **options):
        return getattr(sandbox, self.name)(**{"stream": quick()} | options)

    def with_keys(self, sandbox, key, secret, **options):
        urls = {"base_url": sandbox.base_url, "ws_url": sandbox.ws_url(self.name)}
        defaults = {"stream": quick(), "rate_limit": False}
        return self.client_type(key, secret, **urls | defaults | options)

    async def bid(self, client, price="2400", **terms):
        return await client.place_order(self.symbol, "buy", self.size, price=price, **terms)


VENUES = {
    "spot": Venue(
        "spot", HotcoinSpot, "eth_usdt", Decimal("0.1"), "/place", "/cancel", "/depth", "/balance"
    ),
    "hoo": Venue(
        "hoo", Hoo, "ETH-USDT", Decimal("0.1"), "/place", "/cancel", "/depth/market", "/balance"
    ),
    "perpetual": Venue(
        "perpetual", HotcoinPerpetual, "ethusdt", Decimal(10), "/order", "", "/orderbook", "/assets"
    ),
}


def own_loop(**options):
    """A runner that leaves the thread's current loop alone: pytest-asyncio never closes that."""
    return asyncio.Runner(loop_factory=asyncio.new_event_loop, **options)


async def until(condition, timeout=10):
    async with asyncio.timeout(timeout):
        while not condition():
            await asyncio.sleep(0.002)


async def take(feed, count):
    async with asyncio.timeout(10):
        return [await feed.get() for _ in range(count)]


async def first(feed, kind, **fields):
    """Skip to the next event of this type, with these field values."""
    async with asyncio.timeout(10):
        async for event in feed:
            if isinstance(event, kind) and all(getattr(event, k) == v for k, v in fields.items()):
                return event
    raise AssertionError(f"the feed ended before a {kind.__name__}")


async def collect(rows):
    return [row async for row in rows]


def sent(server, path):
    return [request for request in server.requests if request.path.endswith(path)]
