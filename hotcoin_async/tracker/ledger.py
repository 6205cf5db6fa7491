"""Merges placements, pushes and readings into one history of events. No I/O and no clock.

Times are monotonic seconds. `asked_at` is when a REST call was made, so its reply is no older.
"""

from collections.abc import Callable, Iterable

from msgspec.structs import replace

from ..client.orders import Abilities, Ticket
from ..models import Fill, Market, Order, OrderKind, OrderRef, OrderStatus, OrderUpdate
from .entry import Entry, Report
from .page import NEVER, Page
from .placement import CLOCK_SLACK_MS, Placement, could_be, unfilled
from .strays import Stray

_WATCH_GRACES = 6  # how long, in grace periods, something unexplained may still turn up


class Ledger:
    """`epoch_ms` is the exchange's time at monotonic zero.

    `changed` hears of each entry, placement and page that a journal would have to store anew.
    """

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
        changed: Callable[[Entry | Placement | Page], None] = lambda _: None,
    ) -> None:
        self.grace = grace
        self.venue = venue
        self.pages: dict[str, Page] = {}
        self.strays: dict[str | None, Stray] = {}
        self._epoch_ms = epoch_ms
        self._emit = emit
        self._changed = changed
        self._remember = remember
        self._by_id: dict[str | None, Entry] = {}
        self._by_client_id: dict[str | None, Entry] = {}
        self._last_horizons: dict[str, int] = {}  # of the markets that were dropped
        for market in markets:
            self.open_page(market, now)

    def open_page(self, market: Market, now: float) -> Page:
        horizon_ms = max(self.ms(now) - CLOCK_SLACK_MS, self._last_horizons.pop(market.symbol, 0))
        page = self.pages[market.symbol] = Page(market, horizon_ms, opened_at=now)
        return page

    def start_page(self, page: Page, now: float) -> None:
        """Its open orders have been read, so whatever they fill from here on is news."""
        if not page.started:
            page.started_at = now
            self._changed(page)
            for stray in self.strays.values():
                if stray.latest.symbol == page.symbol:
                    page.leads[stray.latest.id] = None

    def drop_page(self, page: Page) -> None:
        for entry in (*page.active, *(entry for _, entry in page.finished)):
            self._forget_entry(page, entry)
        self._last_horizons[page.symbol] = page.horizon_ms
        del self.pages[page.symbol]
        self._changed(page)

    def restore(self, entry: Entry) -> None:
        """Take back an order from an earlier run."""
        self._index(entry)
        if entry.order.status.is_final:
            self._finish(entry, entry.known_at)
        else:
            self._page(entry.order).active[entry] = None

    def find(self, ref: OrderRef | Order) -> Entry | None:
        return self._by_client_id.get(ref.client_id) if ref.id is None else self._by_id.get(ref.id)

    def set_clock(self, epoch_ms: int) -> None:
        """An order on its way may be dated by the old clock or the new."""
        self._epoch_ms = epoch_ms
        for page in self.pages.values():
            for placement in page.placements:
                placement.sent_ms = min(placement.sent_ms, self.ms(placement.sent_at))

    def ms(self, moment: float) -> int:
        return self._epoch_ms + round(moment * 1000)

    def prepare(self, ticket: Ticket, now: float) -> Placement:
        return Placement.of(ticket, now, self.ms(now))

    def sending(self, placement: Placement, now: float) -> Placement:
        """Only from here on can an order be its result."""
        placement.sent_at, placement.sent_ms = now, self.ms(now)
        self._page(placement.order).placements.append(placement)
        return placement

    def withdraw(self, placement: Placement) -> None:
        page = self.pages.get(placement.order.symbol or "")
        if page and placement in page.placements:
            page.placements.remove(placement)
        self._changed(placement)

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
        self._changed(entry)

    def pushed(self, update: OrderUpdate, now: float) -> None:
        if entry := self._by_id.get(update.id):
            self._apply(entry, update, None, now)
            return
        page = self.pages.get(update.symbol or "")
        if self._adopt_as_ours(update, None, now):
            return
        if page and page.started and (update.created_ms or 0) >= page.horizon_ms:
            self._adopt(page, update, None, now)
        elif page or update.symbol is None:
            self.strays.setdefault(update.id, Stray(now, now, update, update)).note(update, now)

    def read(self, order: Order, asked_at: float, now: float, past: Report | None = None) -> None:
        """`past` gives the totals that an unknown order had when its page was opened."""
        page = self._page(order)
        page.has_past |= not page.started and (order.filled != 0 or order.status.is_final)
        if entry := self._by_id.get(order.id):
            self._apply(entry, order, asked_at, now)
            # It may have been adopted from a row that left out the client id.
            placement = None if entry.ours else self._named_by(order)
            if placement and placement.sent_at <= entry.known_at:
                self._claim(placement, entry)
        elif not self._adopt_as_ours(order, asked_at, now):
            stray = self._stray_from_the_start(page, order)
            past = past or (stray.before() if stray else None)
            if past or not self.is_bygone(order):
                self._adopt(page, order, asked_at, now, past)

    def needs_dating(self, order: Order) -> bool:
        """Whether only the times of its fills can tell which came since its page was opened."""
        page = self._page(order)
        if order.id in self._by_id or order.conditional or order.filled == 0:
            return False
        if any(p.is_named_by(order) or p.looks_like(order) for p in page.placements):
            return False
        if stray := self._stray_from_the_start(page, order):
            return stray.before() is None
        # With no history read at the start, it may have come and gone just before.
        unread = page.started and page.swept_at == NEVER < page.opened_at
        early = unread and (order.created_ms or 0) < self.ms(page.opened_at) + CLOCK_SLACK_MS
        return early and not self._is_old(order)

    def _stray_from_the_start(self, page: Page, order: Order) -> Stray | None:
        stray = self.strays.get(order.id)
        if stray is None or page.opened_at == NEVER or (page.started and not self._is_old(order)):
            return None
        # A later one may be the echo of an order that is forgotten.
        until = page.started_at + CLOCK_SLACK_MS / 1000
        return stray if page.opened_at <= stray.first_at <= until else None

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
        self.start_page(page, now)
        page.swept_at = max(page.swept_at, asked_at)
        for placement in list(page.placements):
            if placement.failed_at is None or placement.failed_at > asked_at:
                continue
            if not placement.is_settled:
                self._judge(page, placement, asked_at - placement.failed_at, now)
            elif now - placement.failed_at > _WATCH_GRACES * self.grace:
                self.withdraw(placement)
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
            for entry in candidates:
                entry.maybe_ours = True
                self._changed(entry)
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

    def _adopt(
        self,
        page: Page,
        report: Report,
        asked_at: float | None,
        now: float,
        past: Report | None = None,
    ) -> None:
        if not page.takes_new_orders(now):
            return
        entry = self._open(unfilled(report, page.symbol), now)
        if past is not None and (past.filled or 0) < (report.filled or 0):
            entry.start_from(replace(past, status=OrderStatus.OPEN))
        elif past is not None or not page.started or self._is_old(report):
            entry.silent = report.status.is_final
            entry.start_from(report)
            if entry.silent:
                entry.order = replace(entry.order, status=report.status)
        self._apply(entry, report, asked_at, now, announce=True)
        self._apply_stray(entry, now)
        for placement in page.placements:
            if placement.looks_like(entry.order):
                placement.lookalikes.append(entry)
                entry.maybe_ours |= placement.is_settled
                self._changed(placement)

    def _open(self, order: Order, now: float) -> Entry:
        page = self._page(order)
        entry = Entry(order, page.market, self.venue, now, now)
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
        entry.ours, entry.extras, placement.entry = True, placement.extras, entry
        self._changed(entry)
        self._index(entry)
        self.withdraw(placement)

    def _apply_stray(self, entry: Entry, now: float) -> None:
        if stray := self.strays.pop(entry.order.id, None):
            self._apply(entry, stray.latest, None, now)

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
        if entry.order != before or announce or not entry.seen:
            self._changed(entry)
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
        self._changed(entry)
        if not entry.seen:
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
            if entry.finished_at == finished_at:  # or else it was reopened
                self._forget_entry(page, entry)
        oldest = swept_at - _WATCH_GRACES * self.grace
        self.strays = {key: stray for key, stray in self.strays.items() if stray.last_at > oldest}

    def _forget_entry(self, page: Page, entry: Entry) -> None:
        order = entry.order
        if entry.seen:
            created_ms = order.created_ms or self.ms(entry.known_at) + CLOCK_SLACK_MS
            # One endpoint may date it to the second, and another more finely.
            page.horizon_ms = max(page.horizon_ms, created_ms - created_ms % 1000 + 1000)
        for index, key in ((self._by_id, order.id), (self._by_client_id, order.client_id)):
            if index.get(key) is entry:
                del index[key]
        self._changed(entry)
        self._changed(page)

    def _is_old(self, report: Report) -> bool:
        if report.created_ms is None:
            return isinstance(report, Order) and report.status.is_final
        return report.created_ms < self._page(report).horizon_ms

    def _page(self, order: Report) -> Page:
        return self.pages[order.symbol or ""]


def _state(order: Order) -> tuple[object, ...]:
    return order.id, order.status, order.filled, order.filled_value, order.fee, order.failure_reason
