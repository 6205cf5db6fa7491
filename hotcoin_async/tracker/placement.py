"""An order that has been sent, and has no id yet. No I/O."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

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


def could_be(own: Order, report: Report) -> bool:
    """A caller may use one client id on several markets, and a spot push names no market."""
    return report.symbol == own.symbol and report.side in (own.side, Side.UNKNOWN)


@dataclass(eq=False, slots=True)
class Placement:
    order: Order
    sent_at: float
    sent_ms: int
    unique: bool  # its client id was made for it, so that is proof by itself
    extras: dict[str, str] = field(default_factory=dict)
    failed_at: float | None = None  # when its outcome became unknown
    lookalikes: list[Entry] = field(default_factory=list)  # first seen since it was sent
    entry: Entry | None = None
    unchecked: bool = False  # the last lookup by its client id failed
    ambiguity: str | None = None  # why it will stay unresolved

    @classmethod
    def of(cls, ticket: Ticket, now: float, now_ms: int) -> Self:
        request = ticket.request
        extras = {name: term for name in ("position_id", "tag") if (term := getattr(request, name))}
        return cls(unfilled(ticket, ticket.symbol), now, now_ms, request.client_id is None, extras)

    @property
    def is_settled(self) -> bool:
        return self.entry is not None or self.ambiguity is not None

    def is_named_by(self, report: Report) -> bool:
        named = report.client_id is not None and report.client_id == self.order.client_id
        return named and (self.unique or (could_be(self.order, report) and self._is_recent(report)))

    def may_be_on_its_market(self, found: Order) -> bool:
        """A lookup by client id covers every market, and may not say which it is."""
        own = self.order
        if self.unique or found.symbol is not None:
            return self.unique or found.symbol == own.symbol
        return own.price in (None, found.price) and own.quantity in (None, found.quantity)

    def looks_like(self, other: Order) -> bool:
        own, at_market = self.order, self.order.kind is OrderKind.MARKET
        # A row may leave out the flag that made a limit order post-only or IOC.
        vague = (None,) if at_market else (None, OrderKind.UNKNOWN, OrderKind.LIMIT)
        return (
            other.client_id is None
            and self._is_recent(other)
            and (own.side, own.close, own.conditional, own.trigger_price)
            == (other.side, other.close, other.conditional, other.trigger_price)
            and (own.quantity is None or other.quantity in (None, own.quantity))
            and other.kind in (own.kind, *vague)
            and (at_market or own.price == other.price)
        )

    def is_borne_out_by(self, other: Order) -> bool:
        """Spot rows name no kind, so any limit order looks like a market order of its size."""
        at_market = self.order.kind is OrderKind.MARKET
        return not at_market or other.kind is not None or other.price is None

    def candidates(self) -> list[Entry]:
        return [entry for entry in self.lookalikes if not entry.ours]

    def rivals(self, placements: Iterable["Placement"]) -> list["Placement"]:
        """The other placements that could be one of this one's candidates."""
        mine = set(self.candidates())
        return [p for p in placements if p is not self and not mine.isdisjoint(p.lookalikes)]

    def _is_recent(self, report: Report) -> bool:
        return report.created_ms is None or report.created_ms >= self.sent_ms - CLOCK_SLACK_MS
