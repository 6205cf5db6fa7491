"""Hotcoin spot's orders and fills into models."""

from decimal import Decimal

from msgspec import Struct, field

from ..codec.decoding import (
    Code,
    Id,
    Integer,
    MaybeId,
    MaybeMillis,
    MaybeNumber,
    NonZero,
    Number,
    decode,
    decode_any,
    decode_rows,
    is_array,
    is_null,
)
from ..http.call import Reply
from ..models import CancelCounts, Fill, Market, Order, OrderStatus, Side
from ..models.numbers import EXACT, ZERO, average, divide

STATUSES: dict[str | None, OrderStatus] = {
    **dict.fromkeys(("1", "未成交", "unfilled", "unfill", "unsettled"), OrderStatus.OPEN),
    **dict.fromkeys(("2", "部分成交", "partial filled"), OrderStatus.PARTIALLY_FILLED),
    **dict.fromkeys(("3", "完全成交", "filled"), OrderStatus.FILLED),
    **dict.fromkeys(("4", "撤单处理中", "revoking"), OrderStatus.CANCELLING),
    **dict.fromkeys(("5", "8", "已撤销", "cancelled"), OrderStatus.CANCELLED),
}
_SIDES: dict[str | None, Side] = {"0": Side.BUY, "1": Side.SELL}
_IS_MAKER: dict[str | None, bool] = {"maker": True, "taker": False}
_HALF, _NEARLY_ONE, _JUST_OVER_ONE = Decimal("0.5"), Decimal("0.95"), Decimal("1.05")


class _Placed(Struct, gc=False):
    id: MaybeId = field(name="ID")


def order_id(reply: Reply) -> str:
    placed = decode(reply.data, _Placed)
    if placed.id is None:
        raise ValueError("`ID` is empty")
    return placed.id


class BatchItem(Struct):
    id: MaybeId = field(name="ID", default=None)
    errcode: Code = None
    errmsg: str | None = None


class _Batch(Struct):
    items: list[BatchItem] = field(name="list")


def batch(size: int, reply: Reply) -> list[BatchItem]:
    data = reply.data
    items = decode_rows(data, BatchItem) if is_array(data) else decode(data, _Batch).items
    if len(items) != size:
        raise ValueError(f"{len(items)} results came for {size} orders")
    return items


class _Counts(Struct, rename="camel"):
    success_count: Integer
    fail_count: Integer


def cancel_counts(reply: Reply) -> CancelCounts:
    counts = decode(reply.data, _Counts)
    return CancelCounts(counts.success_count, counts.fail_count)


class _Order(Struct, rename="camel"):
    id: Id
    count: MaybeNumber = None
    leftcount: MaybeNumber = None
    value: MaybeNumber = field(name="successamount", default=None)
    type: Code = None
    price: NonZero = None
    last: NonZero = None
    fees: MaybeNumber = None
    status_code: Code = None
    status: Code = None
    time: MaybeMillis = None
    buysymbol: str | None = None
    sellsymbol: str | None = None
    client_order_id: Code = None


def _filled(row: _Order, status: OrderStatus) -> Decimal | None:
    """`count - leftcount`, if the rest of the row bears it out.

    Nobody knows what those two hold after a cancel, or for a market order sized by value.
    """
    if row.value == ZERO:
        traded = status in (OrderStatus.PARTIALLY_FILLED, OrderStatus.FILLED)
        untouched = row.leftcount in (None, ZERO, row.count)
        return ZERO if untouched and not traded and row.status_code != "8" else None
    if row.count is None or row.leftcount is None or row.value is None:
        return None
    filled = EXACT.subtract(row.count, row.leftcount)
    if filled <= ZERO or row.value < ZERO:
        return None
    if status is OrderStatus.CANCELLED and not row.leftcount:
        return None
    price, near = divide(row.value, filled), row.last or row.price
    # If they count quote value the price comes out as 1, less what would not buy another step.
    if not _HALF < price < _JUST_OVER_ONE:
        return None if near and not _HALF < divide(price, near) < 2 else filled
    if row.price is None:
        return filled if price == near else None
    agrees = row.last is None or _NEARLY_ONE < divide(price, row.last) < _JUST_OVER_ONE
    return filled if agrees and _HALF < divide(price, near or price) < 2 else None


def _to_order(row: _Order, symbol: str | None) -> Order:
    status = STATUSES.get(row.status_code or (row.status or "").lower(), OrderStatus.UNKNOWN)
    filled = _filled(row, status)
    if symbol is None and row.sellsymbol and row.buysymbol:
        symbol = f"{row.sellsymbol}_{row.buysymbol}".lower()
    return Order(
        symbol=symbol,
        id=row.id,
        client_id=row.client_order_id,
        side=_SIDES.get(row.type, Side.UNKNOWN),
        status=status,
        price=row.price,
        quantity=None if not filled and row.price is None else row.count or None,
        filled=filled,
        filled_value=row.value,
        average_price=average(row.value, filled),
        fee=row.fees,
        created_ms=row.time,
    )


def order(symbol: str | None, reply: Reply) -> Order:
    return _to_order(decode(reply.data, _Order), symbol)


class _OrderLists(Struct):
    open: list[_Order] | None = field(name="entrutsCur", default=None)
    finished: list[_Order] | None = field(name="entrutsHis", default=None)


def orders(symbol: str, finished: bool, reply: Reply) -> list[Order]:
    lists = _OrderLists() if is_null(reply.data) else decode(reply.data, _OrderLists)
    return [_to_order(row, symbol) for row in (lists.finished if finished else lists.open) or []]


class _Match(Struct, rename="camel"):
    id: Id
    price: Number
    filled_amount: Number
    order_id: MaybeId = None
    filled_fees: MaybeNumber = None
    type: Code = None
    role: Code = None
    created_at: MaybeMillis = None


class _Matches(Struct):
    entrustdetail: list[_Match] | None


def fills(symbol: str, market: Market | None, reply: Reply) -> list[Fill]:
    data = reply.data
    if is_array(data):
        rows = decode_rows(data, _Match)
    elif decode_any(data) in (None, {}):  # the key is optional, but another key is no "none"
        rows = []
    else:
        rows = decode(data, _Matches).entrustdetail or []
    return [
        Fill(
            id=row.id,
            order_id=row.order_id,
            symbol=symbol,
            side=(side := _SIDES.get(row.type, Side.UNKNOWN)),
            price=row.price,
            quantity=row.filled_amount,
            value=EXACT.multiply(row.price, row.filled_amount),
            fee=row.filled_fees,
            fee_asset=fee_asset(market, side) if market else None,
            maker=_IS_MAKER.get(row.role),
            time_ms=row.created_at,
        )
        for row in rows
    ]


def fee_asset(market: Market, side: Side) -> str | None:
    """The fee comes out of what is received."""
    return {Side.BUY: market.base, Side.SELL: market.quote}.get(side)


class _Counterparty(Struct, rename="camel"):
    id: Id
    count: Number
    symbol: str = field(name="sysmbol")
    price: Number = field(name="prize")
    amount: MaybeNumber = None
    entrust_id: MaybeId = None
    entrust_type: Code = None
    create_time: MaybeMillis = None


class _Counterparties(Struct):
    entrusts: list[_Counterparty] | None


def order_fills(reply: Reply) -> list[Fill]:
    if is_null(reply.data):
        return []
    return [
        Fill(
            id=row.id,
            order_id=row.entrust_id,
            symbol=row.symbol,
            side=_SIDES.get(row.entrust_type, Side.UNKNOWN),
            price=row.price,
            quantity=row.count,
            value=row.amount,
            fee=None,
            fee_asset=None,
            maker=None,
            time_ms=row.create_time,
        )
        for row in decode(reply.data, _Counterparties).entrusts or []
    ]
