"""cryptofeed's HTX connector."""

import asyncio
from typing import Any

import numpy as np
from cryptofeed import FeedHandler
from cryptofeed.connection import RestEndpoint, Routes, WebsocketEndpoint
from cryptofeed.defines import L2_BOOK, TRADES
from cryptofeed.exchanges import HTX
from cryptofeed.symbols import Symbols

from .job import Job, Meter


async def stream(job: Job, meter: Meter) -> None:
    async def on_trade(trade: Any, received: float) -> None:
        meter.add(trade.price + trade.amount)

    async def on_top(book: Any, received: float) -> None:
        (bid, bid_size), (ask, ask_size) = book.book.bids.index(0), book.book.asks.index(0)
        meter.add(bid + bid_size + ask + ask_size)

    async def on_levels(book: Any, received: float) -> None:
        total = 0
        for side in (book.book.bids, book.book.asks):
            for price, quantity in side.to_list():
                total += price + quantity
        meter.add(total)

    async def on_arrays(book: Any, received: float) -> None:
        bids, asks = book.book.bids.to_list(), book.book.asks.to_list()
        meter.add(np.array(bids, float).sum() + np.array(asks, float).sum())

    HTX.websocket_endpoints = [WebsocketEndpoint(job.ws_url("htx"))]
    HTX.rest_endpoints = [RestEndpoint(job.base_url, routes=Routes("/v1/common/symbols"))]
    Symbols.set(HTX.id, {"BTC-USDT": "btcusdt"}, {"instrument_type": {"BTC-USDT": "spot"}})
    channel = TRADES if job.work == "trades" else L2_BOOK
    callback = {"trades": on_trade, "top": on_top, "levels": on_levels}.get(job.work, on_arrays)
    handler = FeedHandler(config={"log": {"disabled": True}})
    handler.add_feed(HTX(symbols=["BTC-USDT"], channels=[channel], callbacks={channel: callback}))
    running = asyncio.create_task(handler.run_async(install_signal_handlers=False))
    running.add_done_callback(lambda _: meter.done.set())  # so that a failure ends the wait
    await meter.done.wait()
    handler.request_stop()
    await running
