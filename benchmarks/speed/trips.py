"""How many round trips an order takes to a distant server, when busy and after quiet."""

import asyncio
import statistics
import time
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager
from typing import Any

from .distance import ROUND_TRIP

Place = Callable[[], Awaitable[Any]]


async def measure(
    trader: Callable[[], AbstractAsyncContextManager[Place]], quiet_seconds: float
) -> dict[str, float]:
    """Two clients share the wait, so that neither order warms the other's connection."""
    async with trader() as single, trader() as burst:
        await burst()
        await single()
        await asyncio.sleep(min(quiet_seconds, 1))
        busy = [await _timed(single) for _ in range(5)]
        await asyncio.sleep(quiet_seconds)
        return {
            "busy": statistics.median(busy),
            "after quiet": await _timed(single),
            "slowest of four at once": max(await asyncio.gather(*map(_timed, [burst] * 4))),
        }


async def _timed(place: Place) -> float:
    started = time.perf_counter()
    await place()
    return (time.perf_counter() - started) / ROUND_TRIP
