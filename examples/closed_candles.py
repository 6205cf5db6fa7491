"""A moving-average strategy that decides once a minute, when a candle has closed."""

import asyncio
import time
from decimal import Decimal
from statistics import mean

from hotcoin_async import Candle, Gap, HotcoinSpot, topics
from hotcoin_async.sandbox import Sandbox

SYMBOL, SIZE, FAST, SLOW = "ETH/USDT", Decimal("0.1"), 5, 20


async def trade(client: HotcoinSpot, decisions: int) -> None:
    closes: list[Decimal] = []
    long = False
    async with client.subscribe(topics.kline(SYMBOL, "1m", closed=True)) as feed:
        while decisions:
            match await feed.get():
                case Gap():
                    closes = []  # a candle is missing or was corrected, so read them anew
                case Candle() as candle:
                    if not closes:
                        past = await client.klines(SYMBOL, "1m", count=SLOW, end_ms=candle.time_ms)
                        closes = [each.close for each in past]
                    closes = [*closes, candle.close][-SLOW:]
                    fast, slow = mean(closes[-FAST:]), mean(closes)
                    print(f"closed at {candle.close}: fast {fast:.2f}, slow {slow:.2f}")
                    if long != (fast > slow):
                        long, side = not long, "sell" if long else "buy"
                        # An unknown outcome raises and ends the run; a tracker would settle it.
                        await client.place_order(SYMBOL, side, SIZE, kind="market")
                    print("long" if long else "flat")
                    decisions -= 1


async def main() -> None:
    async with Sandbox() as sandbox:
        sandbox.faults.clock_skew = (58 - time.time()) % 60  # skip to the end of a minute
        sandbox.set_price(SYMBOL, "2800")  # a rally to trade on
        await trade(sandbox.spot(), decisions=1)


if __name__ == "__main__":
    asyncio.run(main())
