"""Checks on an order before it is sent. Nothing is rounded."""

import math
import re
from collections.abc import Callable, Collection
from decimal import Decimal
from typing import TypedDict

from msgspec import Struct

from ..errors import InvalidRequestError
from ..models import Market, Order, OrderKind, OrderRef, OrderRequest, Side
from ..models.enums import choice
from ..models.numbers import EXACT, Amount, flag, integer, positive

_OPTIONAL_TERMS = ("value", "client_id", "trigger_price", "trigger_by", "position_id", "tag")
_is_id = re.compile(r"[\w-]{1,128}", re.ASCII).fullmatch


class OrderTerms(TypedDict, total=False):
    price: Amount | None
    kind: OrderKind | str
    value: Amount | None
    client_id: str | None
    close: bool
    trigger_price: Amount | None
    trigger_by: str | None
    position_id: str | None
    tag: str | None
    send_within: float | None


class Polling(Struct, frozen=True, kw_only=True):
    """What it costs to ask a venue about orders. A beat is the tracker's `poll`."""

    calls_per_second: int  # what polling may use of the rate limits; routine gets half
    markets_per_beat: int  # how many routine checks fit into a beat
    reads_at_once: int
    lookups_worth_a_history: int
    history_is_cheap: bool = False  # every market's can be read at the start
    lists_all_fills: bool = False  # in one call


class Abilities(Struct, frozen=True):
    """What a venue's orders can be, and how its reports on them behave."""

    venue: str
    kinds: Collection[OrderKind]
    terms: Collection[str]  # the optional arguments that it takes
    polling: Polling
    fees_only_rise: bool = True
    spot_balances: bool = True  # a fill moves the base and quote totals by its own amounts
    erases_unfilled: bool = False  # so "not found" can mean "cancelled with no fill"
    lookup_cuts_fees: bool = False
    batch_cancel_is_slow: bool = False
    fill_time_step_ms: int = 1
    fee_asset: Callable[[Market, Side], str | None] | None = None


class Ticket(Struct, gc=False):
    """A checked order, in the venue's spelling."""

    symbol: str
    side: Side
    kind: OrderKind
    quantity: Decimal | None
    price: Decimal | None
    value: Decimal | None
    trigger_price: Decimal | None
    client_id: str | None
    request: OrderRequest
    send_within: float | None
    conditional: bool | None = None  # None on a venue with no such orders

    def ref(self, order_id: str | None = None, trade_no: str | None = None) -> OrderRef:
        return OrderRef(self.symbol, order_id, self.client_id, trade_no, self.conditional)


def make_ticket(request: OrderRequest, symbol: str, venue: Abilities) -> Ticket:
    side, kind = choice("side", request.side, Side), choice("kind", request.kind, OrderKind)
    if kind not in venue.kinds:
        raise InvalidRequestError(f"{venue.venue} has no {kind} orders")
    for term in _OPTIONAL_TERMS:
        if getattr(request, term) is not None and term not in venue.terms:
            raise InvalidRequestError(f"{venue.venue} orders do not take {term}=")
    if request.close is not False and flag("close", request.close) and "close" not in venue.terms:
        raise InvalidRequestError(f"{venue.venue} has no positions, so close= means nothing")
    quantity, price, value = request.quantity, request.price, request.value
    if kind is OrderKind.MARKET:
        if price is not None:
            raise InvalidRequestError("a market order takes no price")
    elif price is None:
        raise InvalidRequestError(f'a {kind} order needs price=; kind="market" needs none')
    elif value is not None:
        raise InvalidRequestError("only a market order can be sized by value=")
    if (quantity is None) == (value is None):
        raise InvalidRequestError("an order needs a quantity or, at market, a value=; not both")
    return Ticket(
        symbol,
        side,
        kind,
        None if quantity is None else positive("quantity", quantity),
        None if price is None else positive("price", price),
        None if value is None else positive("value", value),
        None if request.trigger_price is None else positive("trigger_price", request.trigger_price),
        request.client_id,
        request,
        None if request.send_within is None else _seconds(request.send_within),
    )


def _seconds(send_within: float) -> float:
    return math.inf if send_within == math.inf else float(positive("send_within", send_within))


def check_rules(ticket: Ticket, market: Market) -> None:
    if not market.active:
        raise InvalidRequestError(f"{market.symbol} is not open for trading")
    value = ticket.value
    if ticket.price is not None:
        ticket.price = _on_step("price", ticket.price, market.price_step, market)
        _in_range("price", ticket.price, market.min_price, market.max_price, market)
    if ticket.trigger_price is not None:
        ticket.trigger_price = _on_step("price", ticket.trigger_price, market.price_step, market)
    if ticket.quantity is not None:
        ticket.quantity = _on_step("quantity", ticket.quantity, market.quantity_step, market)
        _in_range("quantity", ticket.quantity, market.min_quantity, market.max_quantity, market)
        if ticket.price is not None:
            value = EXACT.multiply(ticket.quantity, ticket.price)
    if value is not None:
        _in_range("value", value, market.min_value, None, market)


def _on_step(name: str, number: Decimal, step: Decimal, market: Market) -> Decimal:
    if EXACT.remainder(number, step):
        raise InvalidRequestError(
            f"{name} {number:f} is not a multiple of {market.symbol}'s step {step:f}; "
            f"Market.round_{name} rounds it"
        )
    # Zeros past the step are dropped: a server may count them as decimals.
    fitted = EXACT.quantize(number, step)
    return fitted if number.compare_total(fitted) < 0 else number


def _in_range(
    name: str, number: Decimal, least: Decimal | None, most: Decimal | None, market: Market
) -> None:
    if least is not None and number < least:
        raise InvalidRequestError(f"{name} {number:f} is below {market.symbol}'s minimum {least:f}")
    if most is not None and number > most:
        raise InvalidRequestError(f"{name} {number:f} is above {market.symbol}'s maximum {most:f}")


def as_ref(ref: OrderRef | Order, spell: Callable[[str], str]) -> OrderRef:
    if not isinstance(ref, (OrderRef, Order)):
        raise InvalidRequestError(
            f"expected an OrderRef or an Order, got {type(ref).__name__}; "
            "build one with OrderRef(symbol, id)"
        )
    order_id = None if ref.id is None else checked_id("order id", ref.id)
    symbol = None if ref.symbol is None else spell(ref.symbol)
    conditional = None if ref.conditional is None else flag("conditional", ref.conditional)
    return OrderRef(symbol, order_id, ref.client_id, ref.trade_no, conditional)


def checked_id(name: str, value: str | int | None) -> str:
    """An id goes into paths and comma lists, where an empty or odd one could name other orders."""
    if not (isinstance(value, str) or integer(value) is not None) or not _is_id(str(value)):
        raise InvalidRequestError(f"this needs a valid {name}, and got {value!r}")
    return str(value)


def symbol_of(ref: OrderRef) -> str:
    if ref.symbol is None:
        raise InvalidRequestError("this venue needs the order's symbol in its OrderRef")
    return ref.symbol
