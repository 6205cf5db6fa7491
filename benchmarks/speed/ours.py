"""hotcoin_async, through its public API. Every option but the rate limit has its default."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from decimal import Decimal
from typing import Any

from hotcoin_async import Book, Client, Hoo, HotcoinPerpetual, HotcoinSpot, Trade, topics

from .job import Job, Meter
from .trips import Place

SYMBOL = "BTC/USDT"
CLIENTS: dict[str, type[Client[Any]]] = {
    "spot": HotcoinSpot,
    "hoo": Hoo,
    "perpetual": HotcoinPerpetual,
}
SIZE = Decimal("0.001")


def connect(job: Job, **options: Any) -> Client[Any]:
    options = {"base_url": job.base_url, "ws_url": job.ws_url()} | options
    return CLIENTS[job.dialect]("k" * 32, "s" * 32, **options)


async def stream(job: Job, meter: Meter) -> None:
    """A Gap would mean a lost message, so it fails the run."""
    if job.work == "arrays":
        import numpy  # noqa: F401  (before the timing, as the peers load it)
    topic = (topics.trade if job.work == "trades" else topics.depth)(SYMBOL)
    async with connect(job) as client, client.subscribe(topic) as feed:
        event: Any
        if job.work == "trades":
            async for event in feed:
                if meter.add(event.price + event.quantity):
                    break
        elif job.work == "top":
            async for event in feed:
                (bid, bid_size), (ask, ask_size) = event.best_bid, event.best_ask
                if meter.add(bid + bid_size + ask + ask_size):
                    break
        elif job.work == "arrays":
            async for event in feed:
                bids, asks = event.to_numpy()
                if meter.add(bids.sum() + asks.sum()):
                    break
        else:
            async for event in feed:
                total = 0
                for side in (event.bids, event.asks):
                    for price, quantity in side:
                        total += price + quantity
                if meter.add(total):
                    break
        assert isinstance(event, (Trade, Book))


async def orders(job: Job, meter: Meter) -> None:
    prices = [Decimal(5_900_000 + n).scaleb(-2) for n in range(job.count)]
    async with connect(job, rate_limit=False) as client:
        for price in prices:
            await client.place_order("btc_usdt", "buy", SIZE, price=price)
            meter.add(0)


async def ticks(job: Job, meter: Meter) -> None:
    async with connect(job, rate_limit=False) as client:
        async with client.subscribe(topics.depth(SYMBOL)) as feed:
            book: Any
            async for book in feed:
                await client.place_order(book.symbol, "buy", SIZE, price=book.best_bid.price)
                if meter.add(0):
                    break


@asynccontextmanager
async def trader(job: Job) -> AsyncIterator[Place]:
    async with connect(job) as client:
        yield lambda: client.place_order("btc_usdt", "buy", SIZE, price=59_000)
