"""`hotcoin demo`: the library end to end, on the sandbox."""

import asyncio
from argparse import Namespace
from decimal import Decimal
from typing import Any

from .. import topics
from ..client import Client
from ..errors import UnavailableError
from ..models import Balance, Book, Candle, OrderUpdate, Ticker, Trade
from ..perpetual import HotcoinPerpetual
from ..sandbox import Sandbox
from ..spot import HotcoinSpot
from ..tracker import OrderTracker

_SYMBOL = "BTC/USDT"
_SIX_EVENTS = (Candle, Trade, Book, Ticker, Balance, OrderUpdate)
_PATIENCE = 12


async def run(args: Namespace) -> None:
    print("SIMULATED: the exchange below runs on this machine. No network, keys or real money.")
    try:
        async with Sandbox() as sandbox, asyncio.timeout(_PATIENCE):
            await _tour(sandbox)
    except TimeoutError:
        raise UnavailableError(f"the demo did not finish in {_PATIENCE} s") from None
    print("\nDone. All of that was simulated; `hotcoin check` tests the real exchange, read-only.")


async def _tour(sandbox: Sandbox) -> None:
    spot = sandbox.spot()
    _step(f"1. Markets and a book, from {sandbox.base_url}")
    _say("markets", ", ".join(await spot.symbols()))
    _say("book", _describe(await spot.depth(_SYMBOL)))

    _step("2. Log in and subscribe to six topics, in two dialects")
    queues = {"Hotcoin spot": await _listen(spot), "Hoo": await _listen(sandbox.hoo())}
    for name in queues:
        _say(name, "kline, trade, depth, quotes, accounts and orders go into an asyncio.Queue")

    _step("3. Place an order that fills, and cancel another")
    await _trade(spot)

    for number, (name, queue) in enumerate(queues.items(), 4):
        _step(f"{number}. What reached the {name} queue")
        latest: dict[type, object] = {}
        while not (queue.empty() and all(kind in latest for kind in _SIX_EVENTS)):
            event = await queue.get()
            latest[type(event)] = event
        for kind in _SIX_EVENTS:
            _say(kind.__name__, _describe(latest[kind]))

    _step("6. Open and close a perpetual position")
    await _round_trip(sandbox.perpetual())


async def _listen(client: Client[Any]) -> asyncio.Queue[object]:
    queue: asyncio.Queue[object] = asyncio.Queue()
    public = topics.kline(_SYMBOL, "1m"), topics.trade(_SYMBOL), topics.depth(_SYMBOL)
    private = topics.accounts(), topics.orders(_SYMBOL)
    await client.subscribe(*public, topics.quotes(_SYMBOL), *private, queue=queue)
    return queue


async def _trade(spot: HotcoinSpot) -> None:
    market, price = await spot.market(_SYMBOL), (await spot.depth(_SYMBOL)).asks[0].price
    async with OrderTracker(spot, [_SYMBOL]) as tracker:
        for share, finish in (("1.01", tracker.wait), ("0.9", tracker.cancel)):
            limit = market.round_price(price * Decimal(share), "buy")
            order = await tracker.place(_SYMBOL, "buy", "0.001", price=limit)
            _say("placed", f"buy 0.001 BTC at {limit} as order {order.id}")
            order = await finish(order)
            fill = f" at {_short(order.average_price)}" if order.filled else ""
            _say(order.status, f"{_short(order.filled)} BTC bought{fill}")


async def _round_trip(perpetual: HotcoinPerpetual) -> None:
    before = (await perpetual.balances())["USDT"].total
    await perpetual.place_order(_SYMBOL, "buy", 5, kind="market")
    for held in await perpetual.positions(_SYMBOL):
        _say("opened", f"{held.side} {held.quantity} contracts at {_short(held.entry_price)}")
    await perpetual.close_position(_SYMBOL, "long")
    left = len(await perpetual.positions(_SYMBOL))
    change = (await perpetual.balances())["USDT"].total - before
    _say("closed", f"{left} positions left; {_short(change)} USDT after fees")


def _describe(event: object) -> str:
    match event:
        case Book(best_bid=(bid, _), best_ask=(ask, _)):
            return f"{event.symbol} {bid} / {ask}, {len(event.bids)} levels of bids"
        case Candle():
            return f"{event.symbol} {event.interval} open {event.open}, close {event.close}"
        case Trade():
            return f"{event.symbol} {event.side} {event.quantity} at {event.price}"
        case Ticker():
            return f"{event.symbol} last {event.last}, 24-hour volume {event.volume}"
        case Balance():
            return f"{event.asset} {_short(event.free)} free, {_short(event.locked)} locked"
        case OrderUpdate():
            return f"order {event.id} is {event.status}"
    return repr(event)


def _short(number: Decimal | None) -> str:
    return "-" if number is None else f"{number.normalize():f}"


def _step(title: str) -> None:
    print(f"\n{title}", flush=True)


def _say(label: str, text: str) -> None:
    print(f"   {label:<13}{text}", flush=True)
