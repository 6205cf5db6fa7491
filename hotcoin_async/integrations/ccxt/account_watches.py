"""ccxt's `watch_*` methods for orders, fills and balances. None relies on pushes alone."""

import asyncio
from contextlib import suppress
from typing import Any

from ccxt.async_support.base.ws.cache import ArrayCacheBySymbolById
from msgspec.structs import replace

from ... import topics
from ...errors import HotcoinError
from ...models import Fill, Order
from .account_rows import balance_row, fill_row, order_row
from .arguments import Exchange, Params, Row, market_of, only, type_of
from .channel import Channel
from .market_rows import market_named
from .market_watches import CACHED, answer
from .venues import venue_of
from .window import Window

_SECONDS_BETWEEN_BALANCE_READS = 0.2  # at the least, however many pushes come


async def _watch(
    exchange: Exchange,
    model: type[Order | Fill],
    symbol: str | None,
    window: Window,
    params: Params,
) -> list[Row]:
    markets = [] if symbol is None else [market_of(exchange, symbol)]
    kind, ids = type_of(exchange, only(params, "type"), *markets), [m["id"] for m in markets]
    venue, cache_name = venue_of(exchange, kind, private=True), _CACHES[model]
    tracking, fresh = venue.tracking, Channel(ArrayCacheBySymbolById(CACHED))

    def receive(event: Order | Fill | HotcoinError) -> None:
        if isinstance(event, HotcoinError):
            fresh.lose(event, for_good=True)
        elif isinstance(event, model) and (event.symbol in ids or not ids):
            market, now_ms = market_named(exchange, kind, event.symbol), exchange.milliseconds()
            if isinstance(event, Order):
                row = order_row(
                    exchange, replace(event, created_ms=event.created_ms or now_ms), market
                )
            else:
                row = fill_row(exchange, replace(event, time_ms=event.time_ms or now_ms), market)
            if getattr(exchange, cache_name) is None:
                setattr(exchange, cache_name, ArrayCacheBySymbolById(CACHED))
            for cache in (fresh.cache, getattr(exchange, cache_name)):
                cache.append(dict(row))
            fresh.put(row, row["id"])

    async def stop() -> None:
        tracking.listeners.remove(receive)

    async def start() -> Channel:
        tracking.listeners.append(receive)
        try:
            if busy := ids or {order.symbol or "" for order in await venue.client.open_orders()}:
                await tracking.of(*busy)
        except BaseException:
            await stop()
            raise
        fresh.closers.append(stop)
        return fresh

    channel = await venue.channel((cache_name, frozenset(ids), None), start)
    return answer(exchange, channel, await channel.next(), window, "timestamp")


_CACHES = {Order: "orders", Fill: "myTrades"}


async def watch_orders(
    exchange: Exchange,
    symbol: str | None = None,
    since: int | None = None,
    limit: int | None = None,
    params: Params = None,
) -> list[Row]:
    """The orders that have changed since the last call.

    With no symbol it covers the markets with open orders, and those that this instance uses.
    """
    return await _watch(exchange, Order, symbol, Window.of(since, limit, {}), params)


async def watch_my_trades(
    exchange: Exchange,
    symbol: str | None = None,
    since: int | None = None,
    limit: int | None = None,
    params: Params = None,
) -> list[Row]:
    """Your fills since the last call, each once. One may stand for several executions."""
    return await _watch(exchange, Fill, symbol, Window.of(since, limit, {}), params)


async def watch_balance(exchange: Exchange, params: Params = None) -> Row:
    """The whole balance: at once the first time, and then whenever it has changed."""
    venue = venue_of(exchange, type_of(exchange, only(params, "type")), private=True)
    fresh, stirred = Channel(latest=True), asyncio.Event()

    async def read_on() -> None:
        last: Any = None
        while True:
            stirred.clear()
            try:
                if (balances := await venue.client.balances()) != last:
                    last, exchange.balance = balances, balance_row(exchange, balances)
                    fresh.put(exchange.balance, "balance")
            except HotcoinError as error:
                last = None
                fresh.lose(error)
            await asyncio.sleep(_SECONDS_BETWEEN_BALANCE_READS)
            with suppress(TimeoutError):
                async with asyncio.timeout(exchange.options["orderPollSeconds"]):
                    await stirred.wait()

    async def start() -> Channel:
        feed = await venue.client.subscribe(topics.accounts(), callback=lambda _: stirred.set())
        reader = asyncio.create_task(read_on())

        async def stop() -> None:
            reader.cancel()
            await asyncio.wait([reader])

        fresh.closers += feed.close, stop
        return fresh

    channel = await venue.channel(("balance", frozenset(), None), start)
    balance: Row = (await channel.next())[0]
    return balance


METHODS = (watch_orders, watch_my_trades, watch_balance)
