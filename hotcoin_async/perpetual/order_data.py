"""Perpetual orders and fills: request bodies, and replies into models."""

from collections.abc import Callable
from decimal import Decimal

from msgspec import UNSET, Struct, UnsetType, field

from ..client.orders import Ticket
from ..client.paging import Page
from ..codec.decoding import (
    Code,
    Id,
    MaybeId,
    MaybeInteger,
    MaybeMillis,
    MaybeNumber,
    NonZero,
    Number,
    decode,
    decode_rows,
    is_null,
)
from ..errors import InvalidRequestError
from ..http.call import Reply
from ..models import Contract, Fill, Order, OrderKind, OrderRequest, OrderStatus, Side
from ..models.numbers import EXACT, ZERO
from .market_data import is_demo

_DETAIL_SIDES: dict[str | None, tuple[Side, bool]] = {  # the side, and whether it closes
    "open_long": (Side.BUY, False),
    "close_short": (Side.BUY, True),
    "open_short": (Side.SELL, False),
    "close_long": (Side.SELL, True),
}
_WIRE_SIDES = {meaning: word for word, meaning in _DETAIL_SIDES.items()}
_NO_SIDE = Side.UNKNOWN, False
_ORDINARY: dict[str | None, OrderStatus] = {
    "0": OrderStatus.OPEN,
    "1": OrderStatus.PARTIALLY_FILLED,
    "2": OrderStatus.FILLED,
    "-1": OrderStatus.CANCELLED,
}
_CONDITIONAL: dict[str | None, OrderStatus] = {
    **dict.fromkeys(("0", "2", "3"), OrderStatus.UNTRIGGERED),
    "1": OrderStatus.TRIGGERED,
    "-1": OrderStatus.CANCELLED,
}
_NO_FAILURE = (None, "0", "1", "2")  # the last two are cancels, by the system and by the user
_FAILED_TO_FIRE = ("3", "4", "5")
_IS_MAKER: dict[str | None, bool] = {"1": True, "maker": True, "2": False, "taker": False}


def watched_price(request: OrderRequest) -> str:
    typed = "mark" if request.trigger_by is None else request.trigger_by
    word = typed.strip().lower() if isinstance(typed, str) else ""
    if word not in ("mark", "last", "index"):
        raise InvalidRequestError(f"trigger_by must be mark or last, or index; got {typed!r}")
    return word


def order_body(ticket: Ticket, *, in_batch: bool) -> dict[str, object]:
    request, at_market = ticket.request, ticket.kind is OrderKind.MARKET
    kind = 11 if at_market else 10
    body: dict[str, object] = {
        "type": kind if in_batch else str(kind),
        "side": _WIRE_SIDES[ticket.side, bool(request.close)],
        "price": ticket.price,
        "amount": int(ticket.quantity or 0),
        "positionId": request.position_id and int(request.position_id),
    }
    if ticket.trigger_price is not None:
        # Type 10 with trigger fields, as the 2020 document has it, could execute at once.
        trigger = {"triggerBy": watched_price(request), "triggerPrice": ticket.trigger_price}
        return body | trigger | {"type": 12, "algoType": kind}
    if not at_market:
        body["beMaker"] = int(ticket.kind is OrderKind.POST_ONLY)
    if in_batch:
        body |= {"ioc": int(ticket.kind is OrderKind.IOC), "tag": request.tag}
    return body


class Accepted(Struct, rename="camel"):
    id: MaybeId = None
    order_id: MaybeId = None
    tag: Code = None

    def required_id(self) -> str:
        if not (found := self.order_id or self.id):
            raise ValueError("it has no `id`")
        return found


def order_id(reply: Reply) -> str:
    return decode(reply.data, Accepted).required_id()


def order_ids(reply: Reply) -> list[str]:
    return [row.required_id() for row in accepted(reply)]


def accepted(reply: Reply) -> list[Accepted]:
    return decode_rows(reply.data, Accepted)


def paid(fee: Decimal | None) -> Decimal | None:
    """The venue writes a fee that was paid as negative."""
    return None if fee is None else EXACT.minus(fee)


class _Deal(Struct, rename="camel"):
    price: Number
    deal_amount: Number
    fee: MaybeNumber = None
    deal_date: MaybeMillis = None
    role: Code = field(name="markerTaker", default=None)


class OrderRow(Struct, rename="camel"):
    amount: MaybeNumber
    deal_amount: MaybeNumber = None
    id: MaybeId = None
    order_id: MaybeId = None
    contract_code: Code = None
    detail_side: Code = None
    status: Code = None
    system_type: Code = None
    order_type: Code = None
    reason: Code = None
    profit: MaybeNumber = None
    algo_type: Code = None
    price: NonZero = None
    avg_price: NonZero = None
    deal_size: MaybeNumber = None
    fee: MaybeNumber = None
    must_maker: Code = None
    ioc: Code = None
    trigger_price: NonZero = None
    ref_condition_order_id: MaybeId | UnsetType = UNSET  # a push has no such field
    created_date: MaybeMillis = None
    env: MaybeInteger = None
    currency_code: Code = None

    def kind(self, conditional: bool) -> OrderKind:
        code = self.system_type
        if conditional and code not in ("10", "11"):
            code = self.algo_type or ("10" if self.price else "11")
        if code != "10":
            return OrderKind.MARKET if code == "11" else OrderKind.UNKNOWN
        if self.must_maker == "1":
            return OrderKind.POST_ONLY
        return OrderKind.IOC if self.ioc == "1" else OrderKind.LIMIT

    def state(self, conditional: bool) -> OrderStatus:
        status = (_CONDITIONAL if conditional else _ORDINARY).get(self.status, OrderStatus.UNKNOWN)
        if self.reason in _NO_FAILURE:
            return status
        if conditional and (status is OrderStatus.TRIGGERED or self.reason in _FAILED_TO_FIRE):
            return OrderStatus.CANCELLED
        # It is said both to wait and to have failed, and only one of the two can be relied on.
        waits = status in (OrderStatus.OPEN, OrderStatus.UNTRIGGERED)
        return OrderStatus.UNKNOWN if waits else status

    def looks_conditional(self) -> bool:
        """An order that a trigger fired repeats the trigger's terms, and names its parent."""
        if self.system_type == "12":
            return True
        if self.ref_condition_order_id or self.deal_amount:
            return False
        if self.trigger_price:
            return True
        # Where no parent can be named, only a status that no unfilled order has tells them apart.
        sure = self.ref_condition_order_id is not UNSET or self.status in ("1", "2", "3")
        return sure and self.order_type in ("1", "2")

    def order(self, symbol: str, *, conditional: bool = False) -> Order:
        if not (order_id := self.id or self.order_id):
            raise ValueError("an order has no `id`")
        conditional = conditional or self.looks_conditional()
        side, close = _DETAIL_SIDES.get(self.detail_side, _NO_SIDE)
        kind = self.kind(conditional)
        return Order(
            symbol=symbol,
            id=order_id,
            side=side,
            kind=kind,
            status=self.state(conditional),
            price=None if kind is OrderKind.MARKET else self.price,  # not its fill price
            quantity=self.amount,
            filled=self.deal_amount,
            filled_value=ZERO if self.deal_amount == ZERO else self.deal_size or None,
            average_price=self.avg_price,
            fee=paid(self.fee),
            created_ms=self.created_date,
            close=close,
            conditional=conditional,
            trigger_price=self.trigger_price,
            failure_reason=None if self.reason in _NO_FAILURE else self.reason,
            realized_pnl=self.profit,
            trigger_order_id=self.ref_condition_order_id or None,
        )


class _Coded(Struct):
    code: Code = None


class _LookedUp(OrderRow):
    contract: _Coded | str | None = None
    deal_details: list[_Deal] | None = None

    def symbol(self, asked: str) -> str:
        """A lookup goes by the id, and may not heed the contract in its path."""
        nested = self.contract.code if isinstance(self.contract, _Coded) else None
        return (self.contract_code or nested or asked).lower()


def order(conditional: bool, symbol: str, reply: Reply) -> Order | None:
    if is_null(reply.data):
        return None
    row = decode(reply.data, _LookedUp)
    return row.order(row.symbol(symbol), conditional=conditional)


def _real(symbol: str, rows: list[OrderRow]) -> list[Order]:
    return [row.order(symbol) for row in rows if not is_demo(row.env, row.contract_code)]


def open_orders(symbol: str, reply: Reply) -> list[Order]:
    return _real(symbol, decode_rows(reply.data, OrderRow))


class _History(Struct):
    rows: list[OrderRow] | None
    total: MaybeInteger = None


def history(symbol: str, reply: Reply) -> Page[Order]:
    if is_null(reply.data):
        return Page([], 0)
    page = decode(reply.data, _History)
    return Page(_real(symbol, page.rows or []), len(page.rows or []), page.total)


def order_fills(
    contract_of: Callable[[str], Contract | None], asked: str, reply: Reply
) -> list[Fill] | None:
    if is_null(reply.data):
        return None
    row = decode(reply.data, _LookedUp)
    symbol = row.symbol(asked)
    contract = contract_of(symbol)
    if is_demo(row.env, row.currency_code) or is_demo(None, symbol):
        return []
    if row.deal_amount and row.deal_details is None:
        raise ValueError("the order has traded, yet it has no `dealDetails`")
    return [
        Fill(
            id=None,
            order_id=row.order_id or row.id,
            symbol=symbol,
            side=_DETAIL_SIDES.get(row.detail_side, _NO_SIDE)[0],
            price=deal.price,
            quantity=deal.deal_amount,
            value=contract.to_value(deal.deal_amount, deal.price) if contract else None,
            fee=paid(deal.fee),
            fee_asset=row.currency_code and row.currency_code.upper(),
            maker=_IS_MAKER.get(deal.role),
            time_ms=deal.deal_date,
        )
        for deal in row.deal_details or []
    ]


class _Record(Struct, rename="camel"):
    id: Id
    amount: Number
    price: Number
    order_id: MaybeId = None
    contract_code: Code = None
    currency_code: Code = None
    detail_side: Code = None
    size: MaybeNumber = None
    fee: MaybeNumber = None
    maker_taker: Code = None
    create_date: MaybeMillis = None
    env: MaybeInteger = None


class _Records(Struct, rename="camel"):
    data: list[_Record] | None
    total_count: MaybeInteger = None


def fills(symbol: str | None, reply: Reply) -> Page[Fill]:
    if is_null(reply.data):
        return Page([], 0)
    page = decode(reply.data, _Records)
    found = [
        Fill(
            id=row.id,
            order_id=row.order_id,
            symbol=symbol or (row.contract_code or "").lower(),
            side=_DETAIL_SIDES.get(row.detail_side, _NO_SIDE)[0],
            price=row.price,
            quantity=row.amount,
            value=row.size,
            fee=paid(row.fee),
            fee_asset=row.currency_code and row.currency_code.upper(),
            maker=_IS_MAKER.get(row.maker_taker),
            time_ms=row.create_date,
        )
        for row in page.data or []
        if symbol in (None, (row.contract_code or symbol or "").lower())
        and not is_demo(row.env, row.currency_code)
    ]
    return Page(found, len(page.data or []), page.total_count)
