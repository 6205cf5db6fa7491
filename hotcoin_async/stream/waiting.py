"""Waits that the stream's timers share."""

import asyncio
from contextlib import suppress


async def wait_for(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


async def catch_up() -> None:
    """Let the loop read its sockets, so that a stall of ours is not blamed on the server."""
    await asyncio.sleep(0)
    await asyncio.sleep(0)  # the first turn resumes this task ahead of the reads
