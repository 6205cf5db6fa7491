"""Hoo's orders and fills into models."""

from decimal import Decimal

from msgspec import Struct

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
from ..http.call import Reply
from ..models import (
    Fill,
    Order,
    OrderKind,
    OrderStatus,
    Side,
)
from ..models.numbers import ZERO, average
from .market_data import SIDES

KINDS: dict[str | None, OrderKind | None] = {"1": OrderKind.LIMIT, "3": OrderKind.MARKET}
KINDS[None] = None
STATUSES: dict[str | None, OrderStatus] = {
    "2": OrderStatus.OPEN,
    "3": OrderStatus.PARTIALLY_FILLED,
    "4": OrderStatus.FILLED,
    "5": OrderStatus.CANCELLED,
    "6": OrderStatus.CANCELLED,
}


class Placed(Struct):
    order_id: Id
    trade_no: MaybeId = None


def placed(reply: Reply) -> Placed:
    result = decode(reply.data, Placed)
    if result.order_id == "0":
        raise ValueError("`order_id` is zero")
    return result


class _Fill(Struct):
    price: Number
    quantity: Number
    trade_id: MaybeId = None
    amount: MaybeNumber = None
    fee: MaybeNumber = None
    side: Code = None
    time: MaybeMillis = None

    def fill(self, symbol: str, side: str | None, order_id: str | None) -> Fill:
        return Fill(
            id=self.trade_id,
            order_id=order_id,
            symbol=symbol,
            side=SIDES.get(side, Side.UNKNOWN),
            price=self.price,
            quantity=self.quantity,
            value=self.amount,
            fee=self.fee,
            fee_asset=None,
            maker=None,
            time_ms=self.time,
        )


class OrderRow(Struct):
    order_id: Id
    match_qty: MaybeNumber
    trade_no: MaybeId = None
    price: NonZero = None
    quantity: MaybeNumber = None
    match_amt: MaybeNumber = None
    match_price: NonZero = None
    fee: MaybeNumber = None
    side: Code = None
    order_type: Code = None
    status: Code = None
    create_at: MaybeMillis = None
    trades: list[_Fill] | None = None

    def filled(self) -> Decimal | None:
        """A blank is zero, unless the row shows a fill of which it does not give the size."""
        untouched = self.status in (None, "2", "6") and not (self.match_amt or self.match_price)
        return ZERO if self.match_qty is None and untouched else self.match_qty

    def order(self, symbol: str, *, known_open: bool = False) -> Order:
        status = STATUSES.get(self.status, OrderStatus.UNKNOWN)
        if known_open and self.status is None:
            status = OrderStatus.OPEN if self.filled() == ZERO else OrderStatus.PARTIALLY_FILLED
        return Order(
            symbol=symbol,
            id=self.order_id,
            trade_no=self.trade_no,
            side=SIDES.get(self.side, Side.UNKNOWN),
            kind=KINDS.get(self.order_type, OrderKind.UNKNOWN),
            status=status,
            price=self.price,
            quantity=self.quantity,
            filled=self.filled(),
            filled_value=self.match_amt,
            average_price=self.match_price or average(self.match_amt, self.match_qty),
            fee=self.fee,
            created_ms=self.create_at,
        )


def order(symbol: str, reply: Reply) -> Order:
    return decode(reply.data, OrderRow).order(symbol)


def order_fills(symbol: str, reply: Reply) -> list[Fill]:
    row = decode(reply.data, OrderRow)
    if row.match_qty and row.trades is None:
        raise ValueError("the order has traded, yet it has no `trades`")
    return [trade.fill(symbol, row.side, row.order_id) for trade in row.trades or []]


def open_orders(symbol: str, reply: Reply) -> list[Order]:
    return [row.order(symbol, known_open=True) for row in decode_rows(reply.data, OrderRow)]


class _History(Struct):
    orders: list[OrderRow] | None
    count: MaybeInteger = None


def history(symbol: str, reply: Reply) -> Page[Order]:
    if is_null(reply.data):
        return Page([], 0)
    page = decode(reply.data, _History)
    orders = [row.order(symbol) for row in page.orders or []]
    return Page(orders, len(orders), page.count)


class _Fills(Struct):
    trades: list[_Fill] | None
    count: MaybeInteger = None


def fills(symbol: str, reply: Reply) -> Page[Fill]:
    if is_null(reply.data):
        return Page([], 0)
    page = decode(reply.data, _Fills)
    rows = [row.fill(symbol, row.side, None) for row in page.trades or []]
    return Page(rows, len(rows), page.count)
