"""ccxt.pro's HTX connector. It gives floats, not Decimals."""

import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import ccxt.pro
import numpy as np

from .job import Job, Meter
from .trips import Place

SYMBOL = "BTC/USDT:USDT"  # on a swap it takes whole books, as Hotcoin sends them


def connect(job: Job, kind: Any = ccxt.pro.htx) -> Any:
    exchange = kind({"apiKey": "k" * 32, "secret": "s" * 32, "enableRateLimit": False})
    exchange.cafile = os.environ["SSL_CERT_FILE"]
    exchange.urls["api"] = dict.fromkeys(exchange.urls["api"], job.base_url)
    exchange.get_url_by_market_type = lambda *args: job.ws_url("htx")
    market = {"id": "btcusdt", "symbol": SYMBOL, "base": "BTC", "quote": "USDT", "settle": "USDT"}
    market |= {"type": "swap"}
    flags = {"spot": False, "swap": True, "contract": True, "linear": True, "contractSize": 1}
    exchange.set_markets([exchange.safe_market_structure({**market, **flags})])
    return exchange


async def stream(job: Job, meter: Meter) -> None:
    # Its watch calls skip what comes while the caller is busy, so each message is read here.
    class Reading(ccxt.pro.htx):  # type: ignore[misc]
        def handle_trades(self, client: Any, message: Any) -> None:
            super().handle_trades(client, message)
            trade = self.trades[SYMBOL][-1]
            meter.add(trade["price"] + trade["amount"])

        def handle_order_book(self, client: Any, message: Any) -> None:
            super().handle_order_book(client, message)
            book, total = self.orderbooks[SYMBOL], 0
            for side in (book["bids"], book["asks"]):
                if job.work == "arrays":
                    total += np.array(side, float).sum()
                    continue
                for price, quantity in side[:1] if job.work == "top" else side:
                    total += price + quantity
            meter.add(total)

    exchange = connect(job, Reading)
    try:
        await (exchange.watch_trades if job.work == "trades" else exchange.watch_order_book)(SYMBOL)
        await meter.done.wait()
    finally:
        await exchange.close()


@asynccontextmanager
async def trader(job: Job) -> AsyncIterator[Place]:
    """Its raw signed call, which is cheaper than `create_order`: it checks nothing."""
    exchange = connect(job)
    order = {"account-id": "1", "symbol": "btcusdt", "type": "buy-limit", "amount": "0.001"}
    try:
        yield lambda: exchange.spot_private_post_v1_order_orders_place({**order, "price": "59000"})
    finally:
        await exchange.close()


async def orders(job: Job, meter: Meter) -> None:
    async with trader(job) as place:
        for _ in range(job.count):
            await place()
            meter.add(0)
