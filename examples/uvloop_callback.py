"""The lowest latency: a callback, on uvloop. Needs the [fast] extra."""

import asyncio
import time

import uvloop

from hotcoin_async import Book, Gap, Resumed, topics
from hotcoin_async.sandbox import Sandbox


async def main() -> None:
    delays: list[int] = []
    enough = asyncio.Event()

    def on_event(event: Book | Gap | Resumed) -> None:
        # This runs inside the socket's reader: be quick, and start a task for anything slow.
        if isinstance(event, Book) and event.received_ns is not None:
            delays.append(time.time_ns() - event.received_ns)
            if len(delays) == 5:
                enough.set()

    async with Sandbox() as sandbox:
        client = sandbox.spot()
        async with client.subscribe(topics.depth("BTC/USDT"), callback=on_event):
            await enough.wait()
    print("from the socket to the callback, in microseconds:", [ns // 1000 for ns in delays])


if __name__ == "__main__":
    uvloop.run(main())
