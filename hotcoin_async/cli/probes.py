"""What `hotcoin check` reads and subscribes to on each venue. Nothing here writes."""

import time
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any, NamedTuple, TypeVar

from .. import topics
from ..client import Client
from ..hoo import Hoo
from ..models import Order, OrderRef, Topic
from ..perpetual import HotcoinPerpetual
from ..spot import HotcoinSpot

T = TypeVar("T")

_DAY_MS = 86_400_000


class Probe(NamedTuple):
    name: str
    call: Callable[[], Awaitable[object]]


class NothingToTryError(Exception):
    """The account has nothing to try this on."""


def public_reads(client: Client[Any], symbol: str) -> list[Probe]:
    probes = [
        Probe("symbols", client.symbols),
        Probe("market", lambda: client.market(symbol)),
        Probe("tickers", client.tickers),
        Probe("depth", lambda: client.depth(symbol)),
        Probe("trades", lambda: client.trades(symbol)),
        Probe("klines", lambda: client.klines(symbol, "1h")),
    ]
    if isinstance(client, HotcoinSpot):
        probes.append(
            Probe("klines, by range", lambda: client.klines(symbol, "1h", start_ms=_a_day_ago()))
        )
    if isinstance(client, (Hoo, HotcoinPerpetual)):
        probes.append(Probe("server_time", client.server_time))
    if isinstance(client, HotcoinPerpetual):
        probes += [
            Probe("funding", lambda: client.funding(symbol)),
            Probe("funding_history", lambda: _first(client.funding_history(symbol))),
            Probe("leverage_tiers", lambda: client.leverage_tiers(symbol)),
        ]
    return probes


def private_reads(client: Client[Any], symbol: str) -> list[Probe]:
    found: list[Order] = []

    async def open_orders() -> None:
        found.extend(await client.open_orders(symbol))

    async def order_history() -> None:
        found[:0] = await _first(client.order_history(symbol))

    def an_order() -> Order:
        if not found:
            raise NothingToTryError("the account has no order on this market")
        return found[0]

    probes = [
        Probe("balances", client.balances),
        Probe("open_orders", open_orders),
        Probe("order_history", order_history),
        Probe("order", lambda: client.order(an_order())),
        Probe("order_fills", lambda: client.order_fills(an_order())),
        Probe("fills", lambda: _first(client.fills(symbol, start_ms=_a_day_ago()))),
    ]
    if isinstance(client, HotcoinSpot):
        probes.append(Probe("balances, v1", lambda: client.balances(version=1)))
        probes.append(Probe("order, by client id", lambda: _by_client_id(client, found)))
    if isinstance(client, HotcoinPerpetual):
        probes += [
            Probe("positions", client.positions),
            Probe("positions, of one contract", lambda: client.positions(symbol)),
            Probe("position_settings", lambda: client.position_settings(symbol)),
            Probe("margin_account", lambda: client.margin_account(symbol)),
        ]
    if isinstance(client, Hoo):
        probes += [
            Probe("tickers, signed", lambda: client.tickers(signed=True)),
            Probe("depth, signed", lambda: client.depth(symbol, signed=True)),
            Probe("trades, signed", lambda: client.trades(symbol, signed=True)),
            Probe("klines, signed", lambda: client.klines(symbol, "1h", signed=True)),
            Probe("fee_rate", lambda: client.fee_rate(symbol)),
            Probe("wallet.coins", client.wallet.coins),
            Probe("wallet.status", client.wallet.status),
            Probe("wallet.addresses", lambda: client.wallet.addresses("USDT")),
            Probe("wallet.deposits", lambda: _first(client.wallet.deposits("USDT"))),
            Probe("wallet.withdrawals", lambda: _first(client.wallet.withdrawals("USDT"))),
        ]
    return probes


def streams(client: Client[Any], symbol: str) -> list[Topic[Any]]:
    found: list[Topic[Any]] = [topics.depth(symbol), topics.trade(symbol)]
    found += topics.kline(symbol, "1m"), topics.quotes(symbol)
    if isinstance(client, HotcoinSpot):
        found.append(topics.bbo(symbol))
    if isinstance(client, HotcoinPerpetual):
        found += topics.funding(symbol), topics.positions()
    return [*found, topics.accounts(), topics.orders(symbol)]


async def _by_client_id(client: HotcoinSpot, orders: list[Order]) -> None:
    named = next((order.client_id for order in orders if order.client_id), None)
    if named is None:
        raise NothingToTryError("no order on this market has a client id")
    await client.order(OrderRef(client_id=named))  # with no symbol, it cannot fall back on lists


async def _first(rows: AsyncIterator[T]) -> list[T]:
    async for row in rows:
        return [row]
    return []


def _a_day_ago() -> int:
    return time.time_ns() // 1_000_000 - _DAY_MS
