"""A tracker on two markets, whose placements a test can hold back."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from hotcoin_async import Fill, OrderTracker, RateLimitError
from tests.helpers import collect, sent, until
from tests.trouble import begun, skip

ETH, BTC = "ETH/USDT", "BTC/USDT"
HOLD = 20  # seconds that `release` skips
OPEN_LISTS = {"spot": "/entrust", "hoo": "/orders/last", "perpetual": "/list"}
HISTORIES = {"spot": "/entrust", "hoo": "/orders", "perpetual": "/history-list"}


def on(*names):
    return pytest.mark.parametrize("venue", names, indirect=True)


class Bot:
    def __init__(self, sandbox, venue, symbols=(ETH, BTC), *, client=None, **options):
        self.sandbox, self.venue, self.faults = sandbox, venue, sandbox.faults
        self.client = client or venue.client(sandbox)
        self.other = venue.client(sandbox)  # another program on the same account
        self.tracker = OrderTracker(self.client, symbols, **{"poll": 0.05, "grace": 0.2} | options)

    async def __aenter__(self):
        await self.tracker.__aenter__()
        return self

    async def __aexit__(self, *exc_info):
        await self.tracker.__aexit__(*exc_info)

    def bid(self, price=2400, lots=1, symbol=ETH, **terms):
        return self.tracker.place(symbol, "buy", lots * self.venue.size, price=price, **terms)

    def bid_elsewhere(self, price=2400, lots=1, symbol=ETH, **terms):
        return self.other.place_order(symbol, "buy", lots * self.venue.size, price=price, **terms)

    def fill(self, lots=1):
        """Sell into the best bid, which is ours if it is at 2500."""
        self.sandbox.trade(self.venue.symbol, "sell", lots * self.venue.size)

    def orders(self):
        return [(order.price, order.status) for order in self.sandbox.orders]

    def live(self):
        return sorted(price for price, status in self.orders() if status == "open")

    def placements(self):
        return [r for r in sent(self.sandbox, self.venue.place_path) if r.method == "POST"]

    async def fills(self):
        """In lots, once the tracker has closed."""
        events = await collect(self.tracker)
        return [e.quantity / self.venue.size for e in events if isinstance(e, Fill)]

    async def throttle(self):
        """Draw a 429, after which placements wait for `release`. It takes rate limits."""
        self.faults.reply(self.venue.place_path, status=429, headers={"Retry-After": str(HOLD)})
        with pytest.raises(RateLimitError):
            await self.bid(1000)

    async def in_flight(self, call, arrived=None, seconds=HOLD):
        """Its request has arrived, and later ones overtake it until `release`."""
        arrived = arrived or self.placements
        before, self.faults.latency = len(arrived()), seconds
        [task] = await begun(call)
        await until(lambda: len(arrived()) > before)
        self.faults.latency = 0
        return task

    def release(self, seconds=HOLD):
        skip(seconds + 1)

    def lose_patience(self):
        """Give up soon, without a timeout so short that a slow machine would run into it."""
        self.tracker._watch.patience = 0.15


@asynccontextmanager
async def patient(sandbox, venue, symbols=ETH, *, limits=False, **options):
    """A bot whose calls outlast HOLD, and which polls too seldom to get in their way."""
    client = venue.client(sandbox, rate_limit=limits, timeout=90)
    if limits and venue.name == "perpetual":
        asyncio.get_running_loop().call_later(0.05, skip, 1)  # its start waits for a turn
    async with Bot(sandbox, venue, symbols, client=client, **{"poll": 1} | options) as bot:
        if limits:
            skip(2)  # frees the turns that the start took
        yield bot


async def outcomes(*calls):
    return await asyncio.gather(*calls, return_exceptions=True)


async def kinds(*calls):
    return [type(outcome) for outcome in await outcomes(*calls)]
