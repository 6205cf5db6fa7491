"""One order: how a report merges into what is known, and which fill that reveals. No I/O."""

import math
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from ..client.orders import Abilities
from ..models import Fill, Market, Order, OrderKind, OrderStatus, OrderUpdate
from ..models.market import price_of
from ..models.numbers import EXACT, ZERO

Report = Order | OrderUpdate

_FIXED = (
    "id",
    "client_id",
    "trade_no",
    "kind",
    "price",
    "quantity",
    "created_ms",
    "failure_reason",
    "trigger_order_id",
)
_PROGRESS = {OrderStatus.UNKNOWN: -1, OrderStatus.PARTIALLY_FILLED: 1, OrderStatus.CANCELLING: 2}
_NEVER_REST = (OrderKind.MARKET, OrderKind.IOC, OrderKind.FOK)


@dataclass(eq=False, slots=True)
class Entry:
    """Times are monotonic seconds."""

    order: Order
    market: Market
    venue: Abilities
    known_at: float
    heard_at: float  # of the last report that could be used
    ours: bool = False  # the result of one of our placements
    maybe_ours: bool = False  # it looks like a placement whose reply was lost
    extras: dict[str, str] = field(default_factory=dict)  # terms that no report repeats
    replaced: bool = False
    resumed: bool = False  # it comes from an earlier run
    waiters: int = 0  # callers that need its next news promptly
    wants_lookup: bool = False  # there is news, so it need not wait for a list
    silent: bool = False  # it was over before we started
    has_past: bool = False  # it had fills that we never delivered
    seen: bool = False  # an id alone does not prove that an order exists
    listed_at: float = -math.inf  # when the last REST call that showed it was made
    looked_up_at: float = -math.inf
    in_history: bool = False
    overdue_since: float | None = None
    missing_since: float | None = None
    cancel_wanted: bool = False
    cancel_sent: bool = False  # one may have taken effect
    cancel_answered: bool = False  # the exchange took one, or said that it has no such order
    finished_at: float | None = None
    inferred: bool = False  # its final status is our conclusion, which evidence can overturn
    booked_value: Decimal = ZERO  # of all that is filled; an estimate if the order has none
    booked_fee: Decimal = ZERO

    def start_from(self, report: Report) -> None:
        """Take these totals as the past, so that they give no Fill."""
        self.absorb(report, None)
        self.booked_fee = self.order.fee or ZERO
        self.has_past = report.filled != 0

    def absorb(self, report: Report, asked_at: float | None) -> tuple[bool, Fill | None]:
        """Merge a push, or a reading asked for at `asked_at`. Says if it could be used."""
        before = self.order
        self._learn_terms(report)
        known, filled = before.filled or ZERO, self.filled_in(report)
        usable, fill = filled is not None, None
        if filled is not None and filled > known and not before.conditional:
            fill = self._book(report, filled)
            usable = fill is not None
        elif filled == known:
            self._refine_totals(report)
        # A push may have been held up, so it takes more than one to reopen an order.
        newer = asked_at is not None and asked_at > (self.finished_at or 0)
        ended = usable and report.status.is_final
        if self.inferred and (newer or fill or ended or before.id is None):
            self.inferred, self.finished_at = False, None
            self.order = replace(self.order, status=OrderStatus.UNKNOWN)
        if usable:
            self._advance(report.status)
        return usable, fill

    def filled_in(self, report: Report) -> Decimal | None:
        """The report's filled quantity, or ours if its value shows that nothing has changed."""
        if report.filled is not None:
            return report.filled
        same = report.filled_value is not None and report.filled_value == self.order.filled_value
        if self.order.conditional or (same and report.status is not OrderStatus.FILLED):
            return self.order.filled
        return self.order.filled if same and self.order.filled else None

    def is_fleeting(self) -> bool:
        return self.order.kind in _NEVER_REST and not self.order.conditional

    def expects_news(self) -> bool:
        return not self.seen or self.cancel_wanted or self.is_fleeting()

    def was_asked_in_vain(self) -> bool:
        return self.missing_since is not None or self.listed_at > self.heard_at

    def has_certain_fills(self) -> bool:
        """Once it is final: whether `filled` is all that it filled."""
        erased = self.venue.erases_unfilled and not self.order.filled
        return self.order.status is not OrderStatus.GONE and (erased or not self.inferred)

    def is_worth_a_lookup(self, now: float, grace: float) -> bool:
        """An order that stays missing with no verdict is asked about half as often each time."""
        if self.missing_since is None or (self.overdue_since or 0) > self.looked_up_at:
            return True
        missing_for = self.looked_up_at - self.missing_since
        return missing_for < grace or now - self.looked_up_at >= missing_for

    def verdict(self, asked_at: float, grace: float) -> OrderStatus | None:
        """How the order ended, given that a lookup made at `asked_at` did not find it."""
        if self.missing_since is None:
            self.missing_since = asked_at
        order, listed = self.order, self.listed_at > -math.inf
        if order.conditional and not (listed or self.cancel_answered):
            return None  # lookups may simply not cover conditional orders
        expires = order.kind in (OrderKind.IOC, OrderKind.FOK)
        status = OrderStatus.CANCELLED if expires or self.cancel_sent else OrderStatus.GONE
        # A new order may not be visible yet, and one that has traded is never erased.
        aged = (expires or self.cancel_answered) and asked_at - self.known_at >= grace / 5
        visible = listed or aged or (self.seen and self.cancel_answered)
        erased = status is OrderStatus.CANCELLED and not order.filled and visible
        return status if erased or asked_at - self.missing_since >= grace else None

    def _learn_terms(self, report: Report) -> None:
        learned: dict[str, Any] = {
            name: getattr(report, name) for name in _FIXED if getattr(self.order, name) is None
        }
        if self.order.kind is OrderKind.MARKET:
            learned.pop("price", None)
        self.order = replace(self.order, **learned)

    def _advance(self, status: OrderStatus) -> None:
        current = self.order.status
        if current.is_final:
            return
        if not status.is_final:
            partly = OrderStatus.PARTIALLY_FILLED if self.order.filled else current
            status = max(current, status, partly, key=lambda each: _PROGRESS.get(each, 0))
        self.order = replace(self.order, status=status)

    def _refine_totals(self, report: Report) -> None:
        order = self.order
        fees = [fee for fee in (order.fee, report.fee) if fee is not None]
        value = report.filled_value if order.filled_value is None else order.filled_value
        self.booked_value = value or self.booked_value
        self.order = replace(
            order,
            filled_value=value,
            average_price=order.average_price or report.average_price,
            fee=max(fees, key=Decimal.copy_abs, default=None),  # the smaller was cut short
            realized_pnl=report.realized_pnl if order.realized_pnl is None else order.realized_pnl,
        )

    def _book(self, report: Report, filled: Decimal) -> Fill | None:
        order, market = self.order, self.market
        # The limit price is only a guess, so a push that has no better waits for a reading.
        average = report.average_price or (order.price if isinstance(report, Order) else None)
        total = report.filled_value or (average and market.to_value(filled, average))
        if not total:
            return None
        quantity = EXACT.subtract(filled, order.filled or ZERO)
        value = EXACT.subtract(total, self.booked_value)
        if isinstance(report, OrderUpdate) and report.last_quantity == quantity:
            price = report.last_price
        else:
            steady = not order.filled or report.average_price == order.average_price
            price = report.average_price if steady else None
        if price is None:
            price = (
                price_of(market, quantity, value) if value > 0 else price_of(market, filled, total)
            )
        fee, rise = report.fee, None
        if fee is not None:
            if self.venue.fees_only_rise:
                fee = max(fee, order.fee or ZERO, self.booked_fee)
            rise, self.booked_fee = EXACT.subtract(fee, self.booked_fee), fee
        self.booked_value = total
        self.order = replace(
            order,
            filled=filled,
            filled_value=report.filled_value or None,
            average_price=report.average_price,
            fee=fee,
            realized_pnl=report.realized_pnl,
        )
        return Fill(
            id=f"{order.id}:{EXACT.normalize(filled):f}",
            order_id=order.id,
            symbol=market.symbol,
            side=order.side,
            price=price,
            quantity=quantity,
            value=value if report.filled_value and order.filled_value is not None else None,
            fee=rise,
            fee_asset=self.venue.fee_asset and self.venue.fee_asset(market, order.side),
            maker=None,
            time_ms=report.time_ms if isinstance(report, OrderUpdate) else None,
        )
