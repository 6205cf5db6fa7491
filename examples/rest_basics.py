"""Read the market, place an order, look it up and cancel it."""

import asyncio
from decimal import Decimal

from hotcoin_async import HotcoinSpot, OrderNotFoundError, UnknownOutcomeError
from hotcoin_async.sandbox import Sandbox


async def trade(client: HotcoinSpot) -> None:
    market, book = await client.market("BTC/USDT"), await client.depth("BTC/USDT")
    print("best bid", book.bids[0].price, "best ask", book.asks[0].price)
    print("free USDT", (await client.balances())["USDT"].free)

    price = market.round_price(book.bids[0].price * Decimal("0.95"), "buy")
    try:
        ref = await client.place_order(market.symbol, "buy", "0.001", price=price)
    except UnknownOutcomeError as error:
        # It may exist, so it must not be sent again. OrderTracker settles this for you.
        print("no answer; look up", error.ref)
        return
    print("order", ref.id, "is", (await client.order(ref)).status)

    await client.cancel_order(ref)
    try:
        print("now", (await client.order(ref)).status)
    except OrderNotFoundError:
        print("cancelled: Hotcoin erases an order that ends with no fill")


async def main() -> None:
    async with Sandbox() as sandbox:  # live: async with HotcoinSpot.from_env() as client
        await trade(sandbox.spot())


if __name__ == "__main__":
    asyncio.run(main())
