"""pybotters, which hands over raw frames. Only the numbers that are read become Decimals."""

import gzip
import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from decimal import Decimal

import numpy as np
import pybotters

from .job import Job, Meter
from .trips import Place


async def stream(job: Job, meter: Meter) -> None:
    def on_frame(frame: bytes, socket: object) -> None:
        data = json.loads(gzip.decompress(frame)).get("data")
        if isinstance(data, list):
            meter.add(Decimal(data[0]["price"]) + Decimal(data[0]["amount"]))
        elif data is not None and job.work == "arrays":
            meter.add(np.array(data["bids"], float).sum() + np.array(data["asks"], float).sum())
        elif data is not None:
            total = Decimal(0)
            for side in (data["bids"], data["asks"]):
                for price, quantity in side[:1] if job.work == "top" else side:
                    total += Decimal(price) + Decimal(quantity)
            meter.add(total)

    topic = f"market.btc_usdt.trade.{'detail' if job.work == 'trades' else 'depth'}"
    async with pybotters.Client() as client:
        await client.ws_connect(job.ws_url(), send_json={"sub": topic}, hdlr_bytes=on_frame)
        await meter.done.wait()


@asynccontextmanager
async def trader(job: Job) -> AsyncIterator[Place]:
    async with pybotters.Client(base_url=job.base_url) as client:
        yield lambda: client.fetch("POST", "/v1/order/place")
