"""The premium of a perpetual over spot, from two clients on one queue."""

import asyncio
from decimal import Decimal

from hotcoin_async import Book, Gap, Resumed, topics
from hotcoin_async.sandbox import Sandbox


async def main() -> None:
    queue: asyncio.Queue[tuple[str, Book | Gap | Resumed]] = asyncio.Queue(maxsize=100)
    mids: dict[str, Decimal | None] = {}
    lines, book = 5, topics.depth("BTC/USDT")
    async with (
        Sandbox() as sandbox,
        sandbox.spot().subscribe(book, queue=queue, label="spot"),
        sandbox.perpetual().subscribe(book, queue=queue, label="perpetual"),
    ):
        while lines:
            venue, event = await queue.get()
            if isinstance(event, Gap) and event.error:
                raise event.error
            # After a gap the last price is stale, so it is forgotten until the next book.
            mids[venue] = event.mid if isinstance(event, Book) else None
            if (spot := mids.get("spot")) and (perpetual := mids.get("perpetual")):
                basis = (perpetual / spot - 1) * 10_000
                print(f"spot {spot}  perpetual {perpetual}  basis {basis:+.2f} bp")
                lines -= 1


if __name__ == "__main__":
    asyncio.run(main())
