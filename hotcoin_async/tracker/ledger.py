"""Merges placements, pushes and readings into one history of events. No I/O and no clock.

Times are monotonic seconds. `asked_at` is when a REST call was made, so its reply is no older.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from msgspec.structs import replace

from ..client.orders import Abilities, Ticket
from ..models import Fill, Market, Order, OrderKind, OrderRef, OrderStatus, OrderUpdate
from .entry import Entry, Report
from .placement import CLOCK_SLACK_MS, Placement, could_be, unfilled

_WATCH_GRACES = 6  # how long, in grace periods, something unexplained may still turn up


@dataclass(eq=False)
class Page:
    """One market's part of the ledger."""

    market: Market
    # An unknown order from before this is old: its fills were ours to miss, or are forgotten.
    horizon_ms: int
    started: bool = False
    has_past: bool = False  # something may have been filled just before we started
    active: dict[Entry, None] = field(default_factory=dict)
    finished: deque[tuple[float, Entry]] = field(default_factory=deque)
    placements: list[Placement] = field(default_factory=list)
    watch_until: float = -math.inf


class Ledger:
    """`epoch_ms` is the exchange's time at monotonic zero."""

    def __init__(
        self,
        markets: Iterable[Market],
        venue: Abilities,
        emit: Callable[[Order | Fill], None],
        *,
        grace: float,
        remember: float,
        epoch_ms: int,
        now: float,
    ) -> None:
        self.grace = grace
        self._epoch_ms = epoch_ms
        self.pages = {m.symbol: Page(m, self._ms(now) - CLOCK_SLACK_MS) for m in markets}
        self._venue = venue
        self._emit = emit
        self._remember = remember
        self._by_id: dict[str | None, Entry] = {}
        self._by_client_id: dict[str | None, Entry] = {}
        # Pushes of orders that are not ours so far, or whose market is unknown; oldest first.
        self._strays: dict[str | None, tuple[float, OrderUpdate]] = {}

    def find(self, ref: OrderRef | Order) -> Entry | None:
        return self._by_client_id.get(ref.client_id) if ref.id is None else self._by_id.get(ref.id)

    def latest_stray(self) -> float:
        return next(reversed(self._strays.values()))[0] if self._strays else -math.inf

    def set_clock(self, epoch_ms: int) -> None:
        """An order on its way may be dated by the old clock or the new."""
        self._epoch_ms = epoch_ms
        for page in self.pages.values():
            for placement in page.placements:
                placement.sent_ms = min(placement.sent_ms, self._ms(placement.sent_at))

    def sending(self, ticket: Ticket, now: float) -> Placement:
        unique = ticket.request.client_id is None
        placement = Placement(unfilled(ticket, ticket.symbol), now, self._ms(now), unique)
        self.pages[ticket.symbol].placements.append(placement)
        return placement

    def withdraw(self, placement: Placement) -> None:
        page = self._page(placement.order)
        if placement in page.placements:
            page.placements.remove(placement)

    def accepted(self, placement: Placement, ref: OrderRef, now: float) -> Entry:
        entry = self._by_id.get(ref.id)
        if entry is None:
            order = replace(placement.order, id=ref.id, trade_no=ref.trade_no)
            entry = self._open(order, now)
            entry.overdue_since = now
            self._emit(order)
        self._claim(placement, entry)
        self._apply_stray(entry, now)
        return entry

    def cancelling(self, entry: Entry, now: float, *, sent: bool, answered: bool) -> None:
        entry.cancel_wanted, entry.overdue_since = True, now
        entry.cancel_sent |= sent
        entry.cancel_answered |= answered

    def pushed(self, update: OrderUpdate, now: float) -> None:
        if entry := self._by_id.get(update.id):
            self._apply(entry, update, None, now)
            return
        page = self.pages.get(update.symbol or "")
        if self._adopt_as_ours(update, None, now):
            return
        if page and page.started and (update.created_ms or 0) >= page.horizon_ms:
            self._adopt(page, update, None, now)
            return
        _, held = self._strays.pop(update.id, (now, update))
        self._strays[update.id] = now, max(held, update, key=_progress)

    def read(self, order: Order, asked_at: float, now: float) -> None:
        page = self._page(order)
        page.has_past |= not page.started and (order.filled != 0 or order.status.is_final)
        if entry := self._by_id.get(order.id):
            self._apply(entry, order, asked_at, now)
            # It may have been adopted from a row that left out the client id.
            placement = None if entry.ours else self._named_by(order)
            if placement and placement.sent_at <= entry.known_at:
                self._claim(placement, entry)
        elif not self._adopt_as_ours(order, asked_at, now) and not self.is_bygone(order):
            self._adopt(page, order, asked_at, now)

    def is_bygone(self, order: Order) -> bool:
        return order.id not in self._by_id and order.status.is_final and self._is_old(order)

    def needs_its_fills(self, order: Order) -> bool:
        """Whether this row leaves open how much is filled, and that matters."""
        if order.filled is not None or order.conditional:
            return False
        if entry := self._by_id.get(order.id):
            over = entry.finished_at is not None and not entry.inferred
            return not over and entry.filled_in(order) is None
        return not order.status.is_final or (self._page(order).started and not self._is_old(order))

    def not_found(self, entry: Entry, asked_at: float, now: float) -> None:
        if entry.finished_at is None:
            entry.overdue_since = entry.overdue_since or now
            if status := entry.verdict(asked_at, self.grace):
                self._conclude(entry, status, now)

    def swept(self, symbol: str, asked_at: float, now: float) -> None:
        """Every order of this market that existed at `asked_at` has now been read."""
        page = self.pages[symbol]
        page.started = True
        for placement in list(page.placements):
            if placement.failed_at is None or placement.failed_at > asked_at:
                continue
            if not placement.is_settled:
                self._judge(page, placement, asked_at - placement.failed_at, now)
            elif now - placement.failed_at > _WATCH_GRACES * self.grace:
                page.placements.remove(placement)
        self._forget(page, asked_at)

    def _judge(self, page: Page, placement: Placement, waited: float, now: float) -> None:
        grace_over = waited >= self.grace
        if placement.order.client_id is not None and (placement.unchecked or not grace_over):
            if waited > _WATCH_GRACES * self.grace:
                placement.ambiguity = "it could not be looked up"
            return  # it may yet be found by name, which beats any lookalike
        candidates, rivals = placement.candidates(), placement.rivals(page.placements)
        if any(rival.failed_at is None for rival in rivals):
            return  # its reply will say which order is its own
        if len(candidates) == 1 and not rivals and placement.is_borne_out_by(candidates[0].order):
            self._claim(placement, candidates[0])
        elif candidates:
            ids = ", ".join(str(entry.order.id) for entry in candidates)
            placement.ambiguity = f"it cannot be told from others with the same terms ({ids})"
        elif grace_over and placement.order.client_id is None:
            placement.ambiguity = "no order with its terms has appeared so far"
            page.watch_until = now + _WATCH_GRACES * self.grace
        elif grace_over:
            entry = self._open(placement.order, now)
            self._claim(placement, entry)
            fleeting = entry.order.kind in (OrderKind.IOC, OrderKind.FOK)
            self._conclude(entry, OrderStatus.CANCELLED if fleeting else OrderStatus.GONE, now)

    def _adopt_as_ours(self, report: Report, asked_at: float | None, now: float) -> bool:
        """Recognise an order by its client id, even one that we had given up on."""
        if report.client_id is None:
            return False
        entry = self._by_client_id.get(report.client_id)
        if placement := self._named_by(report):
            entry = self._open(replace(placement.order, id=report.id), now)
            self._claim(placement, entry)
            self._apply(entry, report, asked_at, now, announce=True)
        elif entry and entry.order.id is None and could_be(entry.order, report):
            if self._is_old(report):
                return False
            self._by_id[report.id] = entry
            self._apply(entry, report, asked_at, now)
        else:
            return False
        self._apply_stray(entry, now)
        return True

    def _named_by(self, report: Report) -> Placement | None:
        waiting = (p for page in self.pages.values() for p in page.placements)
        return next((p for p in waiting if p.is_named_by(report)), None)

    def _adopt(self, page: Page, report: Report, asked_at: float | None, now: float) -> None:
        entry = self._open(unfilled(report, page.market.symbol), now)
        if not page.started or self._is_old(report):
            entry.silent = report.status.is_final
            entry.start_from(report)
            if entry.silent:
                entry.order = replace(entry.order, status=report.status)
        self._apply(entry, report, asked_at, now, announce=True)
        self._apply_stray(entry, now)
        for placement in page.placements:
            if placement.looks_like(entry.order):
                placement.lookalikes.append(entry)

    def _open(self, order: Order, now: float) -> Entry:
        page = self._page(order)
        entry = Entry(order, page.market, self._venue, now, now)
        page.active[entry] = None
        self._index(entry)
        return entry

    def _index(self, entry: Entry) -> None:
        if entry.order.id is not None:
            self._by_id[entry.order.id] = entry
        if entry.order.client_id is not None:
            self._by_client_id[entry.order.client_id] = entry

    def _claim(self, placement: Placement, entry: Entry) -> None:
        terms = placement.order
        entry.order = replace(entry.order, kind=terms.kind, client_id=terms.client_id)
        entry.ours, placement.entry = True, entry
        self._index(entry)
        self.withdraw(placement)

    def _apply_stray(self, entry: Entry, now: float) -> None:
        if stray := self._strays.pop(entry.order.id, None):
            self._apply(entry, stray[1], None, now)

    def _apply(
        self,
        entry: Entry,
        report: Report,
        asked_at: float | None,
        now: float,
        *,
        announce: bool = False,
    ) -> None:
        before, page = entry.order, self._page(entry.order)
        usable, fill = entry.absorb(report, asked_at)
        entry.seen = True
        if asked_at is not None:
            entry.listed_at, entry.missing_since = max(entry.listed_at, asked_at), None
        if usable:
            entry.heard_at = now
        doubtful = not usable or entry.missing_since is not None or entry.expects_news()
        entry.overdue_since = (entry.overdue_since or now) if doubtful else None
        if entry.inferred:
            page.watch_until = max(page.watch_until, now + self.grace)
        if not entry.order.status.is_final:
            page.active[entry] = None
        elif entry.finished_at is None:
            self._finish(entry, now)
        if fill is not None and not entry.silent:
            self._emit(fill)
        if (announce or _state(before) != _state(entry.order)) and not entry.silent:
            self._emit(entry.order)

    def _conclude(self, entry: Entry, status: OrderStatus, now: float) -> None:
        entry.order, entry.inferred = replace(entry.order, status=status), True
        if entry.listed_at == -math.inf:
            self._page(entry.order).watch_until = now + _WATCH_GRACES * self.grace
        self._finish(entry, now)
        self._emit(entry.order)

    def _finish(self, entry: Entry, now: float) -> None:
        page = self._page(entry.order)
        entry.finished_at = now
        page.active.pop(entry, None)
        page.finished.append((now, entry))
        if entry.order.status is OrderStatus.TRIGGERED and not entry.silent:
            # The order that it fired has an id of its own, and its pushes may be lost.
            page.watch_until = max(page.watch_until, now + self.grace)

    def _forget(self, page: Page, swept_at: float) -> None:
        # The horizon must stay behind the sweep, or it would hide an order that is yet unread.
        keep = max(self._remember, 3 * CLOCK_SLACK_MS / 1000)
        while page.finished and swept_at - page.finished[0][0] > keep:
            finished_at, entry = page.finished.popleft()
            if entry.finished_at != finished_at:
                continue  # it was reopened
            order = entry.order
            if entry.seen:
                created_ms = order.created_ms or self._ms(entry.known_at) + CLOCK_SLACK_MS
                page.horizon_ms = max(page.horizon_ms, created_ms + 1)
            for index, key in ((self._by_id, order.id), (self._by_client_id, order.client_id)):
                if index.get(key) is entry:
                    del index[key]
        oldest = swept_at - _WATCH_GRACES * self.grace
        self._strays = {key: stray for key, stray in self._strays.items() if stray[0] > oldest}

    def _is_old(self, report: Report) -> bool:
        if report.created_ms is None:
            return isinstance(report, Order) and report.status.is_final
        return report.created_ms < self._page(report).horizon_ms

    def _page(self, order: Report) -> Page:
        return self.pages[order.symbol or ""]

    def _ms(self, moment: float) -> int:
        return self._epoch_ms + round(moment * 1000)


def _progress(update: OrderUpdate) -> tuple[object, ...]:
    return update.filled or 0, update.status.is_final


def _state(order: Order) -> tuple[object, ...]:
    return order.id, order.status, order.filled, order.filled_value, order.fee
