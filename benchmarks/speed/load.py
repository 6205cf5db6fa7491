"""hotcoin_async under load: a whole exchange at once, and a flood on one socket."""

import asyncio
import importlib
import os
import statistics
import time
from array import array
from dataclasses import replace
from pathlib import Path
from typing import Any

from hotcoin_async import Gap, StreamSettings, topics

from . import ours
from .job import Job, Meter

# Each venue's books, how often each is pushed in a second, and a symbol's form.
EXCHANGE = {"spot": (370, 1, "c{}_usdt"), "perpetual": (600, 4, "c{}usdt")}


def resident_mib() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 2**20


async def scale(job: Job, seconds: float) -> dict[str, float]:
    """`job.count` exchanges' worth of books, each read by its best bid and ask."""
    lags = array("f")
    symbols: set[str] = set()

    async def consume(dialect: str) -> None:
        books, rate, form = EXCHANGE[dialect]
        url = f"wss://127.0.0.1:{job.ws_port}/{dialect}/paced/{rate}"
        options = {"ws_url": url, "validate": False, "stream": StreamSettings(first_book_after=60)}
        wanted = [topics.depth(form.format(n)) for n in range(books * job.count)]
        async with ours.connect(replace(job, dialect=dialect), **options) as client:
            async with client.subscribe(wanted[0]) as feed:
                tasks.create_task(feed.add(*wanted[1:]))  # so that books are read meanwhile
                book: Any
                async for book in feed:
                    if type(book) is Gap:
                        raise SystemExit(f"a message was lost: {book}")
                    if book.best_bid.price < book.best_ask.price:
                        symbols.add(book.symbol)
                        lags.append(time.time() * 1000 - book.time_ms)

    importlib.import_module("aiohttp")  # it loads on first use, and is no cost of the topics
    idle_mib = resident_mib()
    async with asyncio.TaskGroup() as tasks:
        consumers = [tasks.create_task(consume(dialect)) for dialect in EXCHANGE]
        while len(symbols) < sum(books for books, _, _ in EXCHANGE.values()) * job.count:
            await asyncio.sleep(0.1)
        del lags[:]
        started, cpu = time.monotonic(), time.process_time()
        await asyncio.sleep(seconds)
        wall, cpu, mib = time.monotonic() - started, time.process_time() - cpu, resident_mib()
        for consumer in consumers:
            consumer.cancel()
    percentiles = statistics.quantiles(lags, n=100)
    return {
        "topics": len(symbols),
        "messages a second": len(lags) / wall,
        "CPU, % of a core": 100 * cpu / wall,
        "CPU µs a message": cpu / len(lags) * 1e6,
        "memory over idle, MiB": mib - idle_mib,
        "lag p50, ms": percentiles[49],
        "lag p99, ms": percentiles[98],
    }


async def stall(job: Job) -> dict[str, float]:
    """How long another task waits for its turn while one socket floods."""
    longest = {}
    for work, count in (("trades", 10 * job.count), ("top", job.count)):
        meter, worst = Meter(count), 0.0
        flooding = asyncio.create_task(ours.stream(replace(job, work=work, count=count), meter))
        while not flooding.done():
            before, flowing = time.perf_counter(), bool(meter.total)
            await asyncio.sleep(0)
            if flowing and not meter.done.is_set():
                worst = max(worst, time.perf_counter() - before)
        await flooding
        longest[f"{'books' if work == 'top' else work}, ms"] = worst * 1000
    return longest
