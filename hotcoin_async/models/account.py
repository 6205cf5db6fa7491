"""Orders, fills and balances."""

from decimal import Decimal

from msgspec import Struct

from ..order_ref import OrderRef as OrderRef  # pickles of 0.1.0 look for it here
from .enums import OrderKind, OrderStatus, Side
from .numbers import EXACT, Amount


class Balance(Struct, frozen=True, gc=False):
    """Holdings of one asset. On perpetuals `total` is equity, with unrealised profit."""

    asset: str
    free: Decimal
    locked: Decimal
    total: Decimal
    received_ns: int | None = None


def balance_of(
    asset: str, free: Decimal, locked: Decimal, received_ns: int | None = None
) -> Balance:
    return Balance(asset.upper(), free, locked, EXACT.add(free, locked), received_ns)


class _OrderTerms(Struct, frozen=True, kw_only=True):
    price: Amount | None = None
    kind: OrderKind | str = "limit"
    value: Amount | None = None
    client_id: str | None = None
    close: bool = False
    trigger_price: Amount | None = None
    trigger_by: str | None = None
    position_id: str | None = None
    tag: str | None = None
    send_within: float | None = None


class OrderRequest(_OrderTerms, frozen=True):
    """One order for `place_orders`. It takes the arguments of `place_order`."""

    symbol: str
    side: Side | str
    quantity: Amount | None = None


class Order(Struct, frozen=True, kw_only=True, gc=False):
    """An order as it stood at one moment. What the venue does not report is None.

    `filled`, `filled_value` and `fee` are running totals; a positive fee was paid.
    `filled` is None only when the venue's row does not settle it: sum `order_fills` then.
    `id` is None only for a tracked order that the exchange never acknowledged.

    On perpetuals, `failure_reason` is the venue's code for an order that failed: "3", "4" and "5"
    are a conditional order that failed after its trigger, whose status is then cancelled.
    `realized_pnl` is in the margin asset. `trigger_order_id` names the conditional order behind it.
    """

    symbol: str | None
    id: str | None
    client_id: str | None = None
    trade_no: str | None = None
    side: Side
    kind: OrderKind | None = None
    status: OrderStatus
    price: Decimal | None
    quantity: Decimal | None
    filled: Decimal | None
    filled_value: Decimal | None
    average_price: Decimal | None
    fee: Decimal | None
    created_ms: int | None
    close: bool = False
    conditional: bool = False
    trigger_price: Decimal | None = None
    failure_reason: str | None = None
    realized_pnl: Decimal | None = None
    trigger_order_id: str | None = None


class OrderUpdate(Struct, frozen=True, kw_only=True, gc=False):
    """A pushed change of an order, with running totals as on `Order`.

    Hotcoin spot names no market, side or price, and alone gives the `last_*` fill.
    """

    id: str
    client_id: str | None = None
    trade_no: str | None = None
    symbol: str | None = None
    side: Side | None = None
    kind: OrderKind | None = None
    status: OrderStatus
    price: Decimal | None = None
    quantity: Decimal | None
    filled: Decimal | None
    filled_value: Decimal | None
    average_price: Decimal | None = None
    fee: Decimal | None = None
    last_price: Decimal | None = None
    last_quantity: Decimal | None = None
    close: bool = False
    conditional: bool = False
    trigger_price: Decimal | None = None
    created_ms: int | None = None
    time_ms: int | None = None
    received_ns: int | None = None
    failure_reason: str | None = None
    realized_pnl: Decimal | None = None
    trigger_order_id: str | None = None


class Fill(Struct, frozen=True, kw_only=True, gc=False):
    """An execution of your order. A positive `fee` was paid; what is not reported is None.

    One from an `OrderTracker` may stand for several executions. It always has an `id`, which is
    the tracker's own and not the exchange's.
    """

    id: str | None
    order_id: str | None
    symbol: str
    side: Side
    price: Decimal
    quantity: Decimal
    value: Decimal | None
    fee: Decimal | None
    fee_asset: str | None
    maker: bool | None
    time_ms: int | None


class Inventory(Struct, frozen=True, kw_only=True):
    """What a tracker's fills in one market add up to, in the unit of its orders.

    `quantity` is `long` less `short`, net of fees known to be taken in the coin. On perpetuals
    a side is below zero when more was closed than the tracker saw opened.
    `average_price` is that of the larger side, and None when `quantity` is zero. It and
    `realized_pnl` (in the quote or margin asset) go by average cost, before fees.
    `fees` maps an asset, or None where the venue names none, to the amount paid.
    """

    quantity: Decimal
    long: Decimal
    short: Decimal
    average_price: Decimal | None
    realized_pnl: Decimal
    fees: dict[str | None, Decimal]


class CancelCounts(Struct, frozen=True):
    """How many cancels Hotcoin spot queued, and how many it could not."""

    accepted: int
    failed: int


class FeeRate(Struct, frozen=True):
    """Trading fees, as fractions of the traded amount."""

    maker: Decimal | None
    taker: Decimal | None
