"""Open a perpetual position, protect it with a stop, and see the stop close it."""

import asyncio
from decimal import Decimal

from hotcoin_async import Position, topics
from hotcoin_async.sandbox import Sandbox


async def main() -> None:
    async with Sandbox() as sandbox:
        client = sandbox.perpetual()  # live: HotcoinPerpetual.from_env()
        contract = await client.market("BTC/USDT")
        symbol, size = contract.symbol, contract.from_coins("0.05")
        await client.set_leverage(symbol, 5)

        await client.place_order(symbol, "buy", size, kind="market")
        [position] = await client.positions(symbol)
        assert position.entry_price is not None
        print("long", position.quantity, "contracts at", position.entry_price)

        trigger = contract.round_price(position.entry_price * Decimal("0.98"), "sell")
        async with client.subscribe(topics.positions(symbol)) as feed:
            await client.place_stop_loss(symbol, "sell", position.quantity, trigger_price=trigger)
            print("stop at", trigger)

            sandbox.set_price(symbol, trigger - 10)  # the market falls
            async for event in feed:
                if isinstance(event, Position) and not event.quantity:
                    print("the stop closed the position")
                    break


if __name__ == "__main__":
    asyncio.run(main())
