"""The arguments of `create_order` as an OrderRequest. No I/O."""

from decimal import Decimal
from typing import Any, NamedTuple

import ccxt

from ...models import OrderKind, OrderRequest, Side
from ...models.enums import choice
from ...models.numbers import positive
from .arguments import Exchange, Params, Row, flag, only

_TRIGGERS = ("triggerPrice", "stopPrice", "stopLossPrice", "takeProfitPrice")
_SHARED = ("timeInForce", "postOnly", "reduceOnly")
_NAMES = {
    "spot": (*_SHARED, "clientOrderId", "cost"),
    "swap": (*_SHARED, *_TRIGGERS, "triggerPriceType", "hedged", "positionId"),
}
_KINDS = {
    "GTC": OrderKind.LIMIT,
    "PO": OrderKind.POST_ONLY,
    "IOC": OrderKind.IOC,
    "FOK": OrderKind.FOK,
}


class Terms(NamedTuple):
    request: OrderRequest
    protection: str | None  # "stopLossPrice" or "takeProfitPrice", if it was placed as one


def terms_of(
    exchange: Exchange, market: Row, type: str, side: str, amount: Any, price: Any, params: Params
) -> Terms:
    """Rounds as every ccxt exchange does: amounts down, and prices to the nearest step."""

    def rounded(name: str, value: Any) -> Decimal:
        round_it = exchange.amount_to_precision if name == "amount" else exchange.price_to_precision
        return Decimal(round_it(market["symbol"], f"{positive(name, value):f}"))

    given = only(params, *_NAMES[market["type"]])
    kind, cost = _kind(type, given, market), given.get("cost")
    if cost is not None and kind is not OrderKind.MARKET:
        raise ccxt.InvalidOrder("hotcoin takes a cost for market orders only")
    triggers = [name for name in _TRIGGERS if name in given]
    if len(triggers) > 1:
        raise ccxt.InvalidOrder(f"hotcoin takes one trigger, not {' and '.join(triggers)}")
    protection = triggers[0] if triggers and triggers[0] in _TRIGGERS[2:] else None
    if protection and (kind not in ("limit", "market") or given.get("reduceOnly") is False):
        raise ccxt.InvalidOrder(f"hotcoin {protection} closes by a plain limit or market order")
    if "hedged" in given and not flag(given, "hedged"):
        raise ccxt.NotSupported("hotcoin positions are always hedged; close with reduceOnly")
    if market["spot"] and flag(given, "reduceOnly"):
        raise ccxt.NotSupported("hotcoin has reduceOnly for perpetuals only")
    request = OrderRequest(
        market["id"],
        choice("side", side, Side),
        rounded("amount", amount) if cost is None else None,
        price=None if kind is OrderKind.MARKET or price is None else rounded("price", price),
        kind=kind,
        value=None if cost is None else positive("cost", cost),
        client_id=given.get("clientOrderId"),
        close=flag(given, "reduceOnly") or protection is not None,
        trigger_price=rounded(triggers[0], given[triggers[0]]) if triggers else None,
        trigger_by=given.get("triggerPriceType"),
        position_id=given.get("positionId"),
    )
    return Terms(request, protection)


def _kind(type: str, given: Row, market: Row) -> OrderKind:
    if str(type).lower() not in ("limit", "market"):
        raise ccxt.InvalidOrder(f"hotcoin orders are limit or market, not {type!r}")
    lasting = str(given.get("timeInForce", "GTC")).upper()
    if lasting not in _KINDS or (lasting == "FOK" and market["swap"]):
        raise ccxt.NotSupported(f"hotcoin {market['type']} has no timeInForce {lasting}")
    if flag(given, "postOnly"):
        if lasting not in ("GTC", "PO"):
            raise ccxt.InvalidOrder(f"hotcoin cannot make a {lasting} order post-only")
        lasting = "PO"
    if type.lower() == "limit":
        return _KINDS[lasting]
    if lasting in ("PO", "FOK"):
        raise ccxt.InvalidOrder(f"hotcoin cannot make a market order {lasting}")
    return OrderKind.MARKET
