"""Market data into one asyncio.Queue, shared among several consumers."""

import asyncio

from hotcoin_async import Gap, Resumed, Trade, topics
from hotcoin_async.sandbox import Sandbox

Events = asyncio.Queue[Trade | Gap | Resumed]


async def consume(name: str, queue: Events) -> None:
    """Each event goes to one consumer. For all to see it, give each its own subscription."""
    for _ in range(3):
        match await queue.get():
            case Trade() as trade:
                print(name, trade.symbol, trade.side, trade.quantity, "at", trade.price)
            case Gap() as gap:
                print(name, "missed some of", gap.topic, "because of", gap.cause)
        await asyncio.sleep(0.01)  # slow work here never holds up the socket


async def main() -> None:
    queue: Events = asyncio.Queue(maxsize=1000)
    async with Sandbox() as sandbox:
        wanted = topics.trade("BTC/USDT"), topics.trade("ETH/USDT"), topics.trade("DOGE/USDT")
        async with sandbox.spot().subscribe(*wanted, queue=queue):
            await asyncio.gather(*(consume(f"consumer {n}:", queue) for n in (1, 2, 3)))


if __name__ == "__main__":
    asyncio.run(main())
