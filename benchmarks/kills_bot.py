"""The journalled bot that kills.py starts and kills. It prints what it is told as JSON lines."""

import asyncio
import contextlib
import logging
import os
import random
import sys
from decimal import Decimal
from typing import Any

import msgspec

from hotcoin_async import (
    Fill,
    Hoo,
    HotcoinPerpetual,
    HotcoinSpot,
    OrderTracker,
    RejectedError,
    UnavailableError,
    UnknownOutcomeError,
)
from hotcoin_async.sandbox import Sandbox

CLIENTS = {"spot": HotcoinSpot, "hoo": Hoo, "perpetual": HotcoinPerpetual}
SPELLING = {"spot": "{}_usdt", "hoo": "{}-USDT", "perpetual": "{}usdt"}
COINS, PRICE, TICK = ("aaa", "bbb", "ccc"), Decimal(500), Decimal("0.001")
MOST_OPEN = 3  # on each market


def symbols(venue: str) -> list[str]:
    return [SPELLING[venue].format(coin.upper() if venue == "hoo" else coin) for coin in COINS]


def say(kind: str, value: object = None) -> None:
    os.write(1, msgspec.json.encode([kind, value]) + b"\n")  # one write, so no kill can cut it


async def listen(tracker: OrderTracker) -> None:
    async for event in tracker:
        say("fill" if isinstance(event, Fill) else "order", event)
        if isinstance(event, Fill):
            await asyncio.sleep(0.01)  # work on it, so that some kills find one in hand


async def trade(tracker: OrderTracker, venue: str, symbol: str, pick: random.Random) -> None:
    while True:
        side, sign = pick.choice([("buy", -1), ("sell", 1)])
        # Mostly inside the spread, where it rests; sometimes across it.
        price = PRICE + sign * TICK * (pick.randint(1, 45) if pick.random() < 0.85 else -100)
        close = venue == "perpetual" and pick.random() < 0.25
        standing = [order for order in tracker.open_orders if order.symbol == symbol]
        with contextlib.suppress(RejectedError, UnavailableError, UnknownOutcomeError):
            if len(standing) < MOST_OPEN:
                await tracker.place(symbol, side, pick.randint(1, 6), price=price, close=close)
            elif pick.random() < 0.5:
                await tracker.cancel(pick.choice(standing))
            else:
                await tracker.replace(pick.choice(standing), price=price)
        await asyncio.sleep(pick.random() / 4)


async def main(venue: str, base_url: str, ws_url: str, path: str, seed: str) -> None:
    """With the seed "last" it places nothing, and leaves when its input ends."""
    client: Any = CLIENTS[venue](Sandbox.key, Sandbox.secret, base_url=base_url, ws_url=ws_url)
    tracker = OrderTracker(client, symbols(venue), journal=path, cancel_on_exit=True)
    say("opening")
    async with client, asyncio.TaskGroup() as tasks, tracker:
        say("ready")
        tasks.create_task(listen(tracker))
        if seed == "last":
            await asyncio.to_thread(sys.stdin.read)
        else:
            pick = random.Random(seed)
            await asyncio.gather(*(trade(tracker, venue, each, pick) for each in symbols(venue)))
    say("open", tracker.open_orders)
    for symbol, held in tracker.inventory.items():
        fees = sum(held.fees.values(), Decimal(0))
        say("inventory", {**msgspec.structs.asdict(held), "symbol": symbol, "fees": fees})


if __name__ == "__main__":
    logging.getLogger("hotcoin_async").setLevel(logging.ERROR)
    asyncio.run(main(*sys.argv[1:]))
