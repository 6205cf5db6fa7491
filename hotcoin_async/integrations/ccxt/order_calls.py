"""ccxt's methods that place and cancel orders."""

import asyncio
from decimal import Decimal
from typing import Any

import ccxt
from msgspec.structs import replace

from ...models import OrderRef
from ...models.numbers import EXACT
from .account_rows import order_row, status_of
from .arguments import Exchange, Params, Row, flag, market_of, only, type_of
from .errors import translated
from .market_rows import market_named
from .order_terms import Terms, terms_of
from .venues import Venue, venue_of

TRIGGER = ("trigger", "stop")


def order_named(
    exchange: Exchange, id: str | None, symbol: str | None, params: Params
) -> tuple[Row, Venue, OrderRef]:
    market = market_of(exchange, symbol)
    given = only(params, *(TRIGGER if market["swap"] else ["clientOrderId"]))
    venue, client_id = venue_of(exchange, market["type"], private=True), given.get("clientOrderId")
    if not id and not client_id:
        raise ccxt.ArgumentsRequired("hotcoin needs an order's id, or on spot its clientOrderId")
    known = venue.memory.get(str(id)) if id else venue.memory.named(str(client_id), market["id"])
    if known is not None and known.symbol != market["id"]:
        raise ccxt.OrderNotFound(f"hotcoin order {id} is not on {symbol}")
    if known is not None:
        return market, venue, venue.client.internals.account.ref(known)
    conditional = flag(given, *TRIGGER) or None
    ref = OrderRef(market["id"], str(id) if id else None, client_id, conditional=conditional)
    return market, venue, ref


async def _place(exchange: Exchange, market: Row, terms: Terms) -> Row:
    orders = venue_of(exchange, market["type"], private=True).orders
    with translated(placing=True):
        order = await orders.place(terms, any_retry=exchange.options["sameSideIsRetry"])
    return order_row(exchange, order, market)


async def create_order(
    exchange: Exchange,
    symbol: str,
    type: str,
    side: str,
    amount: Any,
    price: Any = None,
    params: Params = None,
) -> Row:
    """Place an order once. If its reply is lost, it is looked up before this returns or raises."""
    market = market_of(exchange, symbol)
    with translated(placing=True):
        terms = terms_of(exchange, market, type, side, amount, price, params)
    return await _place(exchange, market, terms)


async def create_market_order_with_cost(
    exchange: Exchange, symbol: str, side: str, cost: Any, params: Params = None
) -> Row:
    """A spot market order sized in the quote asset."""
    sized = {**(params or {}), "cost": cost}
    return await create_order(exchange, symbol, "market", side, None, None, sized)


async def create_market_buy_order_with_cost(
    exchange: Exchange, symbol: str, cost: Any, params: Params = None
) -> Row:
    """Spend `cost` of the quote asset at market, on spot."""
    return await create_market_order_with_cost(exchange, symbol, "buy", cost, params)


async def create_market_sell_order_with_cost(
    exchange: Exchange, symbol: str, cost: Any, params: Params = None
) -> Row:
    """Sell for `cost` of the quote asset at market, on spot."""
    return await create_market_order_with_cost(exchange, symbol, "sell", cost, params)


async def edit_order(
    exchange: Exchange,
    id: str,
    symbol: str,
    type: str,
    side: str,
    amount: Any = None,
    price: Any = None,
    params: Params = None,
) -> Row:
    """Cancel, confirm that, and place what is unfilled of `amount`, which is the new total."""
    market, venue, ref = order_named(exchange, id, symbol, None)
    with translated(placing=True):
        request, protection = terms_of(exchange, market, type, side, amount, price, params)
    if request.quantity is None or (request.price is None and request.kind != "market"):
        raise ccxt.ArgumentsRequired("hotcoin needs an amount and a price to edit an order")
    before = await venue.orders.lookup.order(ref)
    if before.status.is_final:  # an earlier edit may have replaced it already
        raise ccxt.OrderNotFound(f"hotcoin order {id} is {status_of(before)} already")
    old = await venue.orders.cancel(ref)
    left = None if old.filled is None else EXACT.subtract(Decimal(request.quantity), old.filled)
    if status_of(old) != "canceled" or left is None or left <= 0:
        raise ccxt.InvalidOrder(
            f"hotcoin placed nothing: order {id} ended {status_of(old)} with {old.filled} filled"
        )
    return await _place(exchange, market, Terms(replace(request, quantity=left), protection))


async def cancel_order(
    exchange: Exchange, id: str, symbol: str | None = None, params: Params = None
) -> Row:
    """Cancel an order and return its final state. Raises OrderNotFound if it filled first."""
    market, venue, ref = order_named(exchange, id, symbol, params)
    order = await venue.orders.cancel(ref)
    if status_of(order) != "canceled":
        raise ccxt.OrderNotFound(f"hotcoin order {order.id} was {order.status} before the cancel")
    return order_row(exchange, order, market)


async def cancel_orders(
    exchange: Exchange, ids: list[str], symbol: str | None = None, params: Params = None
) -> list[Row]:
    """Cancel these orders and return their final states. One that filled first reads `closed`."""
    if isinstance(ids, str):
        raise ccxt.BadRequest(f"hotcoin takes a list of ids here, such as [{ids!r}]")
    market = market_of(exchange, symbol)
    only(params, *TRIGGER * market["swap"])
    refs = [order_named(exchange, each, symbol, params)[2] for each in ids]
    orders = await venue_of(exchange, market["type"], private=True).orders.cancel_each(refs)
    return [order_row(exchange, order, market) for order in orders]


async def cancel_all_orders(
    exchange: Exchange, symbol: str | None = None, params: Params = None
) -> list[Row]:
    """Cancel the ordinary orders, or with `trigger` the conditional ones, and return them final."""
    given = only(params, "type", *TRIGGER)
    markets = [] if symbol is None else [market_of(exchange, symbol)]
    kind, conditional = type_of(exchange, given, *markets), flag(given, *TRIGGER)
    venue = venue_of(exchange, kind, private=True)
    ids = [market["id"] for market in markets]
    ids = ids or sorted({order.symbol or "" for order in await venue.client.open_orders()})
    cancels = (venue.orders.cancel_all(each, conditional=conditional) for each in ids)
    rows: list[Row] = []
    for result in await asyncio.gather(*cancels, return_exceptions=True):
        if isinstance(result, BaseException):
            raise result
        rows += [order_row(exchange, o, market_named(exchange, kind, o.symbol)) for o in result]
    return rows


METHODS = (
    create_order,
    create_market_order_with_cost,
    create_market_buy_order_with_cost,
    create_market_sell_order_with_cost,
    edit_order,
    cancel_order,
    cancel_orders,
    cancel_all_orders,
)
