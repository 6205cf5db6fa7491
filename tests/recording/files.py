"""Recordings written by hand from the specification, and ways to read one."""

import asyncio
import json

from hotcoin_async import Gap, Resumed
from hotcoin_async.recording import Replay
from hotcoin_async.recording.packing import packer, zstd
from tests import frames
from tests.helpers import VENUES

SPOT = VENUES["spot"]
T0_NS = frames.T0 * 10**6
TRADES, BOOKS = "market.eth_usdt.trade.detail", "market.eth_usdt.trade.depth"


def line(kind, second, **fields):
    return {"type": kind, "time_ns": T0_NS + round(second * 1e9), **fields}


def header(second=0, **changes):
    about = {"format": "hotcoin-async-recording", "version": 1, "venue": "spot"}
    state = {"topics": ["trade:eth_usdt", "depth:eth_usdt"], "channels": [TRADES, BOOKS]}
    place = {"recording": "a", "part": 1}
    return line("header", second, **about | state | place | {"markets": []} | changes)


def trade(second, price=None):
    """Its price is its second, unless one is given."""
    return line("frame", second, channel=TRADES, frame=frames.trade(SPOT, price or second))


def book(second, bids=None, asks=(), **changes):
    frame = frames.book(SPOT, [[str(second), "1"]] if bids is None else bids, asks) | changes
    return line("frame", second, channel=BOOKS, frame=frame)


def end(second):
    return line("end", second)


def text(*lines):
    return b"".join(json.dumps(each, separators=(",", ":")).encode() + b"\n" for each in lines)


def pack(data):
    compressor = packer()
    return compressor.compress(data, compressor.FLUSH_FRAME)


def write(path, *lines):
    path.write_bytes(pack(text(*lines)))
    return path


def unpack(path):
    return zstd().decompress(path.read_bytes())


def lines_of(path):
    return [json.loads(each) for each in unpack(path).splitlines()]


async def played(paths, *topics, **options):
    paths = paths if isinstance(paths, list) else [paths]
    async with asyncio.timeout(20), Replay(*paths, **options) as replay:
        async with replay.subscribe(*topics) as feed:
            return [event async for event in feed]


def story(events):
    """Prices, with each Gap as its cause and each Resumed as a word."""
    return [
        each.cause if isinstance(each, Gap) else "resumed" if isinstance(each, Resumed) else each
        for each in frames.brief(events)
    ]
