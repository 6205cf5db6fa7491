"""A user's program for mypy: exact types and no casts. It is never run."""

import asyncio
from decimal import Decimal
from typing import assert_never, assert_type

from hotcoin_async import (
    Book,
    Candle,
    Client,
    Contract,
    Fill,
    Gap,
    Hoo,
    HotcoinError,
    HotcoinPerpetual,
    HotcoinSpot,
    LabelledSubscription,
    Market,
    Order,
    OrderRef,
    OrderRequest,
    OrderTracker,
    Position,
    Resumed,
    Subscription,
    Trade,
    topics,
)


async def strategy(client: Client[Market]) -> None:
    async with client.subscribe(topics.trade("BTC/USDT"), topics.depth("BTC/USDT")) as feed:
        async for event in feed:
            match event:
                case Book():
                    assert_type(event.bids[0].price, Decimal)
                case Trade() | Gap() | Resumed():
                    pass
                case _:
                    assert_never(event)
    many = await client.subscribe(*[topics.trade(symbol) for symbol in await client.symbols()])
    assert_type(many, Subscription[Trade])
    assert_type(await many.get(), Trade | Gap | Resumed)
    mixed: Subscription[Trade | Book] = await client.subscribe(topics.trade("BTC/USDT"))
    await mixed.add(topics.depth("BTC/USDT"))
    await client.subscribe(topics.trade("BTC/USDT"), queue=asyncio.Queue[object]())
    results = await client.place_orders([OrderRequest("BTC/USDT", "buy", 1, price="2")])
    assert_type(results[0], OrderRef | HotcoinError)
    await client.place_order("BTC/USDT", "buy", 1, prize=2)  # type: ignore[call-arg]
    async with OrderTracker(client, ["BTC/USDT"]) as tracker:
        async for change in tracker:
            assert_type(change, Order | Fill)


def on_position(event: Position | Gap | Resumed) -> None: ...


def on_labelled(item: tuple[str, Trade | Gap | Resumed]) -> None: ...


async def labelled(client: Client[Market]) -> None:
    trades, books = topics.trade("BTC/USDT"), topics.depth("BTC/USDT")
    async with client.subscribe(trades, books, label="spot") as feed:
        assert_type(feed, LabelledSubscription[str, Trade | Book])
        async for label, event in feed:
            assert_type(label, str)
            assert_type(event, Trade | Book | Gap | Resumed)
    closed = await client.subscribe(topics.kline("BTC/USDT", "1m", closed=True), label=None)
    assert_type(await closed.get(), tuple[None, Candle | Gap | Resumed])
    numbered = await client.subscribe(*[trades] * 9, label=1, latest=True)
    assert_type(numbered.drain(), list[tuple[int, Trade | Gap | Resumed]])
    await client.subscribe(trades, label="spot", callback=on_labelled)
    await client.subscribe(trades, label="spot", callback=lambda item: item[0].upper())
    await client.subscribe(trades, label="spot", queue=asyncio.Queue[tuple[str, object]]())
    await client.subscribe(trades, callback=on_labelled)  # type: ignore[arg-type]


async def main() -> None:
    async with HotcoinPerpetual.from_env() as futures:
        assert_type(await futures.market("btcusdt"), Contract)
        await futures.subscribe(topics.positions(), callback=on_position)
        await strategy(futures)
    await strategy(HotcoinSpot(timeout=5))
    await strategy(Hoo("key", "secret", base_url="http://127.0.0.1:8000"))
