"""Quotes several markets, and leaves no order live after Ctrl-C, SIGTERM or an exception.

With no arguments it plays a short scene on a sandbox of its own. With --base-url and --ws-url
(`hotcoin sandbox` prints them) it quotes there until stopped, with the environment's keys.
"""

import argparse
import asyncio
import contextlib
import signal
from decimal import Decimal

from hotcoin_async import (
    AuthenticationError,
    Book,
    Fill,
    Gap,
    HotcoinSpot,
    Market,
    OrderTracker,
    RejectedError,
    UnavailableError,
    UnknownOutcomeError,
    topics,
)
from hotcoin_async.sandbox import Sandbox

SYMBOLS = ["btc_usdt", "eth_usdt", "doge_usdt"]
QUOTE_VALUE = 250  # of each order, in the quote asset
MOST_HELD = 3  # orders' worth, bought or sold
HALF_SPREAD = Decimal("0.001")
SLACK = Decimal("0.0005")  # how far a quote may drift before it is moved
FRESH = 1.0  # seconds; a quote that waits longer for the rate limit is dropped


async def quote(tracker: OrderTracker, market: Market, side: str, middle: Decimal) -> None:
    """It takes every order on the market for its own, so give it the market to itself."""
    symbol, sign = market.symbol, 1 if side == "buy" else -1
    price = market.round_price(middle * (1 - sign * HALF_SPREAD), side)
    size = market.round_quantity(QUOTE_VALUE / middle)
    held = tracker.inventory[symbol].quantity if symbol in tracker.inventory else 0
    standing = [o for o in tracker.open_orders if (o.symbol, o.side) == (symbol, side)]
    if standing and (len(standing) > 1 or sign * held >= MOST_HELD * size):
        await tracker.cancel(standing[0])
    elif standing:
        if abs((standing[0].price or 0) - price) > price * SLACK:
            await tracker.replace(standing[0], price=price, send_within=FRESH)
    elif sign * held < MOST_HELD * size and (side == "buy" or owns(tracker, market.base, size)):
        await tracker.place(symbol, side, size, price=price, kind="post_only", send_within=FRESH)


def owns(tracker: OrderTracker, asset: str, size: Decimal) -> bool:
    return asset in tracker.balances and tracker.balances[asset].total >= size


async def pull_quotes(tracker: OrderTracker, symbol: str) -> None:
    while True:
        try:
            await tracker.cancel_all(symbol)
            return
        except (UnavailableError, UnknownOutcomeError) as error:
            print(f"{symbol}: cannot pull the quotes yet: {error}")
            await asyncio.sleep(1)


async def follow(client: HotcoinSpot, tracker: OrderTracker, symbol: str) -> None:
    market = await client.market(symbol)
    async with client.subscribe(topics.depth(symbol), latest=True) as books:
        async for event in books:
            match event:
                case Book(best_bid=(bid, _), best_ask=(ask, _)):
                    for side in ("buy", "sell"):
                        try:
                            await quote(tracker, market, side, (bid + ask) / 2)
                        except AuthenticationError:
                            raise
                        except (RejectedError, UnavailableError, UnknownOutcomeError) as error:
                            print(f"{symbol}: waiting for the next book: {error}")
                case Gap():
                    await pull_quotes(tracker, symbol)
                    print(f"{symbol}: blind: quotes pulled")


def report(tracker: OrderTracker, symbol: str) -> None:
    held = tracker.inventory[symbol]
    fees = " and ".join(f"{amount:f} {asset}" for asset, amount in held.fees.items()) or "none"
    print(f"{symbol}: held {held.quantity:f}, realized {held.realized_pnl:.2f}, fees {fees}")


async def make_markets(client: HotcoinSpot, symbols: list[str]) -> None:
    # The tasks end first, so nothing quotes again while the tracker cancels.
    async with (
        OrderTracker(client, symbols, cancel_on_exit=True) as tracker,
        asyncio.TaskGroup() as tasks,
    ):
        for symbol in symbols:
            tasks.create_task(follow(client, tracker, symbol))
        async for event in tracker:
            if isinstance(event, Fill):
                print(f"{event.symbol}: filled: {event.side} {event.quantity} at {event.price}")
                report(tracker, event.symbol)


async def until_stopped(bot: asyncio.Task[None]) -> None:
    def stop() -> None:
        if not bot.cancelling():  # a second signal must not cut the cancels short
            bot.cancel()

    loop = asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop))
    with contextlib.suppress(asyncio.CancelledError):
        await bot
    print("exit: quotes pulled")


async def play_scene(sandbox: Sandbox, bot: asyncio.Task[None]) -> None:
    async def until_quoted(since: int) -> None:
        while not sandbox.orders[since:] or live(sandbox) < 2 * len(SYMBOLS):
            await asyncio.sleep(0.05)

    try:
        await until_quoted(0)
        sandbox.set_price("eth_usdt", 2490)  # the market falls through our bid
        await until_quoted(len(sandbox.orders) + 1)
        sandbox.faults.disconnect()
        await until_quoted(len(sandbox.orders) + 2 * len(SYMBOLS) - 1)
    finally:
        bot.cancel()


def live(sandbox: Sandbox) -> int:
    return sum(order.status == "open" for order in sandbox.orders)


async def main(base_url: str | None, ws_url: str | None) -> None:
    if base_url:
        async with HotcoinSpot.from_env(base_url=base_url, ws_url=ws_url) as client:
            await until_stopped(asyncio.create_task(make_markets(client, SYMBOLS)))
        return
    async with Sandbox() as sandbox:
        sandbox.set_balance("DOGE", 100_000)
        bot = asyncio.create_task(make_markets(sandbox.spot(), SYMBOLS))
        scene = asyncio.create_task(play_scene(sandbox, bot))
        await until_stopped(bot)
        scene.cancel()
        print("left on the exchange:", live(sandbox))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--base-url")
    parser.add_argument("--ws-url")
    options = parser.parse_args()
    if bool(options.base_url) != bool(options.ws_url):
        parser.error("give both --base-url and --ws-url, or neither")
    asyncio.run(main(options.base_url, options.ws_url))
