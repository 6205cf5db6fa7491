"""An order that has been sent, and has no id yet. No I/O."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from ..client.orders import Ticket
from ..models import Order, OrderKind, OrderStatus, Side
from ..models.numbers import ZERO
from .entry import Entry, Report

# How far a creation time may be off our idea of the exchange's clock. Some count whole seconds.
CLOCK_SLACK_MS = 3000


def unfilled(source: Ticket | Report, symbol: str) -> Order:
    """An order with these terms, before anything has happened to it."""
    if isinstance(source, Ticket):
        close, conditional = source.request.close, source.trigger_price is not None
    else:
        close, conditional = source.close, source.conditional
    return Order(
        symbol=symbol,
        id=None if isinstance(source, Ticket) else source.id,
        client_id=source.client_id,
        side=source.side or Side.UNKNOWN,
        kind=source.kind,
        status=OrderStatus.UNTRIGGERED if conditional else OrderStatus.OPEN,
        price=source.price,
        quantity=source.quantity,
        filled=ZERO,
        filled_value=ZERO,
        average_price=None,
        fee=ZERO,
        created_ms=None,
        close=close,
        conditional=conditional,
        trigger_price=source.trigger_price,
    )


@dataclass(eq=False, slots=True)
class Placement:
    order: Order
    sent_ms: int
    failed_at: float | None = None  # when its outcome became unknown
    lookalikes: list[Entry] = field(default_factory=list)  # first seen since it was sent
    entry: Entry | None = None
    ambiguity: str | None = None  # why it will stay unresolved

    @property
    def is_settled(self) -> bool:
        return self.entry is not None or self.ambiguity is not None

    def is_named_by(self, report: Report) -> bool:
        named = report.client_id is not None and report.client_id == self.order.client_id
        return named and self._is_recent(report)

    def looks_like(self, other: Order) -> bool:
        own, at_market = self.order, self.order.kind is OrderKind.MARKET
        return (
            other.client_id is None
            and self._is_recent(other)
            and (own.side, own.close, own.trigger_price)
            == (other.side, other.close, other.trigger_price)
            and own.quantity in (None, other.quantity)
            and (other.kind is OrderKind.MARKET if at_market and other.kind else True)
            and (at_market or own.price == other.price)
        )

    def candidates(self) -> list[Entry]:
        return [entry for entry in self.lookalikes if not entry.ours]

    def rivals(self, placements: Iterable["Placement"]) -> list["Placement"]:
        """The other placements that could be one of this one's candidates."""
        mine = set(self.candidates())
        return [p for p in placements if p is not self and not mine.isdisjoint(p.lookalikes)]

    def _is_recent(self, report: Report) -> bool:
        return report.created_ms is None or report.created_ms >= self.sent_ms - CLOCK_SLACK_MS
