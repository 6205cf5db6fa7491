"""The least code that does each job: no routing, queue, checks or models."""

import asyncio
import struct
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from decimal import Decimal
from typing import Any

import aiohttp
import msgspec
import orjson
import picows
from isal.isal_zlib import decompress
from msgspec import Raw, Struct
from msgspec.json import Decoder
from yarl import URL

from .job import Job, Meter
from .trips import Place

# As long as a signed order, and never signed.
QUERY = (
    f"AccessKeyId={'k' * 32}&SignatureMethod=HmacSHA256&SignatureVersion=2"
    f"&Timestamp=2026-10-12T08%3A00%3A00.000Z&clientOrderId={'c' * 32}&matchType=0"
    f"&symbol=btc_usdt&tradeAmount=0.001&type=buy&Signature={'s' * 43}%3D&tradePrice="
)


class SpotTrade(Struct, gc=False):
    price: Decimal
    amount: Decimal
    direction: str
    ts: int


class HooTrade(Struct, gc=False):
    price: Decimal
    volume: Decimal
    side: int
    timestamp: int


class PerpetualTrade(Struct, array_like=True, gc=False):
    price: Decimal
    amount: Decimal
    side: str
    time: int


class RawSides(Struct, gc=False):
    bids: Raw
    asks: Raw


class Sides(Struct, gc=False):
    bids: list[tuple[Decimal, Decimal]]
    asks: list[tuple[Decimal, Decimal]]


class ArrayLevel(Struct, array_like=True, gc=False):
    price: Decimal
    quantity: Decimal


class ObjectLevel(Struct, gc=False):
    price: Decimal
    quantity: Decimal


def _under_data(shape: Any) -> Callable[[bytes], Any]:
    return Decoder(msgspec.defstruct("Frame", [("data", shape)], gc=False), strict=False).decode


def _trade_reader(dialect: str) -> Callable[[bytes], Decimal]:
    zipped = dialect == "spot"
    flat, nested = Decoder(HooTrade).decode, _under_data(list[SpotTrade])
    if dialect == "perpetual":
        nested = _under_data(list[PerpetualTrade])

    def read_flat(data: bytes) -> Decimal:
        trade = flat(data)
        return trade.price + trade.volume

    def read_nested(data: bytes) -> Any:
        trade = nested(decompress(data, 31) if zipped else data).data[0]
        return trade.price + trade.amount

    return read_flat if dialect == "hoo" else read_nested


def _top_reader(dialect: str) -> Callable[[bytes], Decimal]:
    zipped, flat = dialect == "spot", dialect == "hoo"
    frame = Decoder(RawSides).decode if flat else _under_data(RawSides)
    level, end = Decoder(ObjectLevel if flat else ArrayLevel).decode, b"}" if flat else b"]"

    def read(data: bytes) -> Any:
        parsed: Any = frame(decompress(data, 31) if zipped else data)
        sides = parsed if flat else parsed.data
        bids, asks = bytes(sides.bids), bytes(sides.asks)
        bid, ask = level(bids[1 : bids.find(end) + 1]), level(asks[1 : asks.find(end) + 1])
        return bid.price + bid.quantity + ask.price + ask.quantity

    return read


def _levels_reader(dialect: str) -> Callable[[bytes], Decimal]:
    frame = _under_data(Sides)

    def read(data: bytes) -> Any:
        sides, total = frame(decompress(data, 31)).data, 0
        for side in (sides.bids, sides.asks):
            for price, quantity in side:
                total += price + quantity
        return total

    return read


def _arrays_reader(dialect: str) -> Callable[[bytes], float]:
    import numpy as np

    frame = _under_data(RawSides)

    def read(data: bytes) -> Any:
        sides, total = frame(decompress(data, 31)).data, 0
        for side in (sides.bids, sides.asks):
            flat = orjson.loads(b"[%b]" % bytes(side).translate(None, b'"[]'))
            total += np.frombuffer(struct.pack(f"{len(flat)}d", *flat)).reshape(-1, 2).sum()
        return total

    return read


async def _listen(job: Job, meter: Meter, read: Callable[[bytes], Any], use: Any) -> None:
    class Listener(picows.WSListener):
        def on_ws_frame(self, transport: picows.WSTransport, frame: picows.WSFrame) -> None:
            try:
                use(read(frame.get_payload_as_bytes()))
            except msgspec.ValidationError:
                return  # an acknowledgement

    of_trades = job.work == "trades"
    request = {
        "spot": {"sub": f"market.btc_usdt.trade.{'detail' if of_trades else 'depth'}"},
        "hoo": {"op": "sub", "topic": f"{'trade' if of_trades else 'depth:0'}:BTC-USDT"},
        "perpetual": {
            "event": "subscribe",
            "params": {"type": "fills" if of_trades else "depth", "contractCode": "btcusdt"},
        },
    }[job.dialect]
    transport, _ = await picows.ws_connect(Listener, job.ws_url())
    transport.send(picows.WSMsgType.TEXT, msgspec.json.encode(request))
    await meter.done.wait()
    transport.disconnect()
    await transport.wait_disconnected()


async def stream(job: Job, meter: Meter) -> None:
    readers = {"trades": _trade_reader, "top": _top_reader, "levels": _levels_reader}
    await _listen(job, meter, readers.get(job.work, _arrays_reader)(job.dialect), meter.add)


async def _post(job: Job, meter: Meter, session: aiohttp.ClientSession, price: object) -> None:
    url = URL(f"{job.base_url}/v1/order/place?{QUERY}{price}", encoded=True)
    async with session.post(url) as response:
        await response.read()
    meter.add(0)


async def orders(job: Job, meter: Meter) -> None:
    async with aiohttp.ClientSession() as session:
        for number in range(job.count):
            await _post(job, meter, session, number)


async def ticks(job: Job, meter: Meter) -> None:
    async with aiohttp.ClientSession() as session, asyncio.TaskGroup() as tasks:
        await _listen(
            job,
            meter,
            _top_reader(job.dialect),
            lambda price: tasks.create_task(_post(job, meter, session, price)),
        )


@asynccontextmanager
async def trader(job: Job) -> AsyncIterator[Place]:
    async with aiohttp.ClientSession() as session:
        yield lambda: _post(job, Meter(job.count), session, 59_000)
