"""Log in to a Hoo server and receive all six topics."""

import asyncio

from hotcoin_async import Book, Gap, Resumed, topics
from hotcoin_async.sandbox import Sandbox

SYMBOL = "BTC-USDT"


async def main() -> None:
    async with Sandbox() as sandbox:
        client = sandbox.hoo()  # elsewhere: Hoo.from_env(base_url=...)
        async with client.subscribe(  # this logs in, and keeps the heartbeat going
            topics.kline(SYMBOL, "1m"),
            topics.trade(SYMBOL),
            topics.depth(SYMBOL),
            topics.quotes(SYMBOL),
            topics.accounts(),
            topics.orders(SYMBOL),
        ) as feed:
            await client.place_order(SYMBOL, "buy", "0.001", price="61000")
            seen: set[type] = set()
            async for event in feed:
                if not isinstance(event, (Gap, Resumed)) and type(event) not in seen:
                    seen.add(type(event))
                    print(f"Book({event.best_bid}, ...)" if isinstance(event, Book) else event)
                if len(seen) == 6:
                    break


if __name__ == "__main__":
    asyncio.run(main())
