"""Run one strategy three ways: on a market, on a recording of it, and on paper against that.

Needs the `record` extra. The market here is the sandbox.
"""

import asyncio
import tempfile
from collections.abc import Awaitable, Callable
from decimal import Decimal
from pathlib import Path

from hotcoin_async import Book, HotcoinSpot, topics
from hotcoin_async.recording import Recorder, Replay
from hotcoin_async.sandbox import Sandbox

SYMBOL, SIZE, STEP = "BTC/USDT", Decimal("0.01"), 3


async def strategy(market: HotcoinSpot | Replay, place: Callable[..., Awaitable[object]]) -> str:
    """Buy after each fall of one step and sell after each rise, three times in all."""
    anchor, moves = None, []
    async with market.subscribe(topics.depth(SYMBOL)) as feed:
        async for book in feed:
            if not (isinstance(book, Book) and book.best_bid and book.best_ask):
                continue
            bid, ask = book.best_bid.price, book.best_ask.price
            anchor = anchor or bid
            if abs(bid - anchor) >= STEP:
                side, price = ("buy", ask) if bid < anchor else ("sell", bid)
                await place(SYMBOL, side, SIZE, price=price)
                anchor = bid
                moves.append(f"{side} at {price}")
            if len(moves) == 3:
                break
    return ", ".join(moves)


async def place_nothing(*order: object, price: Decimal) -> None:
    """A recording takes no orders."""


async def main(path: Path) -> None:
    async with Sandbox() as sandbox:
        client = sandbox.spot()  # live: HotcoinSpot.from_env()
        # The mirror will need the trades too.
        async with (
            Recorder(client, path),
            client.subscribe(topics.depth(SYMBOL), topics.trade(SYMBOL)),
        ):
            print("sandbox:  ", await strategy(client, client.place_order))
            await asyncio.sleep(1)

    async with Replay(path) as replay:
        print("recording:", await strategy(replay, place_nothing))

    async with Replay(path, speed=1) as replay, Sandbox(live=False) as paper:
        mirror = await paper.mirror(replay, SYMBOL)
        client = paper.spot()
        trading = asyncio.create_task(strategy(client, client.place_order))
        await mirror.wait_closed()
        await client.close()  # ends the strategy's feed, if it is still reading
        print("paper:    ", await trading)
        print("filled on paper:", sum(order.filled for order in paper.orders), "BTC")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(main(Path(folder) / "market.jsonl.zst"))
