"""A two-sided quoter on OrderTracker. It pulls its quotes when it is blind, and on exit."""

import asyncio
from decimal import Decimal

from hotcoin_async import (
    Book,
    Client,
    Fill,
    Gap,
    Market,
    Order,
    OrderTracker,
    RejectedError,
    UnavailableError,
    UnknownOutcomeError,
    topics,
)
from hotcoin_async.sandbox import Sandbox

SIZE = Decimal("0.1")
MOST_HELD = 3 * SIZE
HALF_SPREAD = Decimal("0.001")
SLACK = Decimal("0.0005")  # how far a quote may drift before it is moved


class Quoter:
    """It takes every order on its market for its own, so give it a market to itself."""

    def __init__(self, market: Market, tracker: OrderTracker) -> None:
        self.market, self.tracker = market, tracker
        self.held = Decimal(0)

    async def count_fills(self) -> None:
        async for event in self.tracker:
            if isinstance(event, Fill):
                self.held += event.quantity if event.side == "buy" else -event.quantity
                print(f"filled: {event.side} {event.quantity} at {event.price}; held {self.held}")

    async def quote(self, middle: Decimal) -> None:
        for side, sign in (("buy", 1), ("sell", -1)):
            price = self.market.round_price(middle * (1 - sign * HALF_SPREAD), side)
            standing = [order for order in self.tracker.open_orders if order.side == side]
            if any(abs((order.price or 0) - price) <= price * SLACK for order in standing):
                continue
            try:
                await self.pull(standing)
                if sign * self.held < MOST_HELD:
                    await self.tracker.place(
                        self.market.symbol, side, SIZE, price=price, kind="post_only"
                    )
                    print(f"quoted: {side} at {price}")
            except (RejectedError, UnavailableError, UnknownOutcomeError) as error:
                print("trying again on the next book:", error)  # the tracker keeps watching

    async def pull(self, orders: list[Order]) -> None:
        for result in await asyncio.gather(
            *map(self.tracker.cancel, orders), return_exceptions=True
        ):
            if isinstance(result, BaseException):
                raise result


async def make_market(client: Client[Market], symbol: str) -> None:
    market = await client.market(symbol)
    async with (
        OrderTracker(client, [symbol]) as tracker,
        client.subscribe(topics.depth(symbol), latest=True) as books,
    ):
        quoter = Quoter(market, tracker)
        counting = asyncio.create_task(quoter.count_fills())
        try:
            async for event in books:
                match event:
                    case Book(best_bid=(bid, _), best_ask=(ask, _)):
                        await quoter.quote((bid + ask) / 2)
                    case Gap():
                        await quoter.pull(tracker.open_orders)
                        print("blind: quotes pulled")
        finally:
            counting.cancel()
            await client.cancel_all(symbol)  # this reaches an order that is not known yet, too
            await quoter.pull(tracker.open_orders)
            print("exit: quotes pulled")


async def main() -> None:
    async with Sandbox() as sandbox:
        bot = asyncio.create_task(make_market(sandbox.spot(), "eth_usdt"))
        try:
            await until_quoted(sandbox, 2)
            sandbox.set_price("eth_usdt", 2490)  # the market falls through our bid
            await until_quoted(sandbox, 4)
            sandbox.faults.disconnect()
            await until_quoted(sandbox, 6)
        finally:
            bot.cancel()
            await asyncio.wait([bot])
        print("left on the exchange:", sum(order.status == "open" for order in sandbox.orders))


async def until_quoted(sandbox: Sandbox, orders: int) -> None:
    async with asyncio.timeout(20):
        while len(sandbox.orders) < orders:
            await asyncio.sleep(0.05)


if __name__ == "__main__":
    asyncio.run(main())
