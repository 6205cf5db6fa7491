"""The open orders of every market, on venues that list them one market at a time."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from ..errors import RejectedError
from ..models import Contract, Market, Order, Side
from ..models.numbers import EXACT, ZERO
from ..models.symbols import BySymbol
from .account import Account, Holds
from .markets import Markets

_NO_SUCH_MARKET = (40008, 20021, 1010002, 1010325)


async def open_orders(account: Account, markets: Markets[Any], used: Iterable[str]) -> list[Order]:
    """Ask the markets that could hold what is locked, until the orders found explain it.

    Balances lag, so the markets that this client has `used` are asked whatever they say.
    """
    holds = await account.holds()
    listed: BySymbol[Market] = await markets.refresh() if holds.locked else BySymbol()
    found: dict[str, list[Order]] = {}
    sure, width = list(used), account.abilities.polling.reads_at_once
    rechecked = True
    while True:
        waiting = [*sure, *holds.symbols, *_suspects(holds, listed, found)]
        if wave := [each for each in dict.fromkeys(waiting) if each not in found][:width]:
            found |= await _ask(account, wave)
            rechecked = False
        elif rechecked or not holds.locked or not account.abilities.spot_balances:
            return [order for orders in found.values() for order in orders]
        else:  # an order placed meanwhile may have passed for an older one of its size
            holds, rechecked = await account.holds(), True


def _suspects(holds: Holds, listed: BySymbol[Market], found: dict[str, list[Order]]) -> list[str]:
    explained = _locked_by(listed, found)
    unexplained = {asset for asset, held in holds.locked.items() if explained.get(asset) != held}
    if not unexplained:
        return []
    # A locked coin names a few markets, and a locked quote asset hundreds.
    likely_first = sorted(listed.values(), key=lambda market: market.base not in unexplained)
    suspects = [market.symbol for market in likely_first if unexplained & _lockable(market)]
    return suspects + [symbol for symbol in listed.unreadable if symbol != "?"]


def _lockable(market: Market) -> set[str]:
    return {market.margin_asset} if isinstance(market, Contract) else {market.base, market.quote}


def _locked_by(listed: BySymbol[Market], found: dict[str, list[Order]]) -> Mapping[str, Decimal]:
    """What spot orders lock. A contract's orders do not say what margin they hold."""
    locked: defaultdict[str, Decimal] = defaultdict(lambda: ZERO)
    for symbol, orders in found.items():
        market = listed.get(symbol) if orders else None
        if market is None or isinstance(market, Contract):
            continue
        for order in orders:
            if order.quantity and order.price and order.filled is not None:
                left = EXACT.subtract(order.quantity, order.filled)
                asset, held = market.base, left
                if order.side is Side.BUY:
                    asset, held = market.quote, EXACT.multiply(left, order.price)
                locked[asset] = EXACT.add(locked[asset], held)
    return locked


async def _ask(account: Account, symbols: list[str]) -> dict[str, list[Order]]:
    replies = await asyncio.gather(*map(account.open_orders, symbols), return_exceptions=True)
    found = {}
    for symbol, reply in zip(symbols, replies, strict=True):
        if isinstance(reply, RejectedError) and reply.code in _NO_SUCH_MARKET:
            reply = []
        if isinstance(reply, BaseException):
            raise reply
        found[symbol] = reply
    return found
