"""Asks REST about one market's orders: lists first, and lookups only for what they leave open."""

from collections.abc import Sequence
from functools import reduce
from time import monotonic

from msgspec.structs import replace

from ..client.account import Account
from ..errors import (
    AuthenticationError,
    HotcoinError,
    OrderNotFoundError,
    RateLimitError,
    RejectedError,
)
from ..models import Fill, Order, OrderRef
from ..models.numbers import EXACT, ZERO, average
from .entry import Entry
from .ledger import Ledger
from .page import Page

_LOOKUPS_PER_READ = 32
_OLD_ROWS_THAT_END_A_SWEEP = 10


class Reader:
    """Serves one read. A troublesome order does not hold up the others; the first error is raised.

    Reads of one market may overlap, as the ledger takes reports in any order.
    """

    def __init__(self, account: Account, ledger: Ledger, page: Page) -> None:
        self._account = account
        self._ledger = ledger
        self._page = page
        self._errors: list[HotcoinError] = []

    async def check(self, *, sweep: bool) -> None:
        """Read the open orders, and for a sweep the recent history too."""
        page, polling = self._page, self._ledger.venue.polling
        asked_at = page.checked_at = monotonic()
        asking = [entry for entry in page.active if entry.wants_lookup]
        await self._read_open_orders()
        for entry in asking:
            entry.wants_lookup = False
        unlisted = self._unlisted(asked_at)
        many = len(unlisted) > polling.lookups_worth_a_history
        if not (many or (sweep and polling.history_is_cheap)):
            await self._look_up_each(unlisted)
        if sweep or many:
            complete = await self._read_history()
            await self._look_up_placements(asked_at)
            if complete:
                self._ledger.swept(page.symbol, asked_at, monotonic())
            await self._look_up_each(self._unlisted(asked_at))
        self._raise_any()

    async def look_up(self) -> None:
        """Ask about just those orders that are known to have news."""
        await self._look_up_each([entry for entry in self._page.active if entry.wants_lookup])
        for order_id in list(self._page.leads)[:_LOOKUPS_PER_READ]:
            await self._follow(order_id)
        self._raise_any()

    async def take_in(self, order: Order, asked_at: float) -> None:
        ledger, order, past = self._ledger, replace(order, symbol=self._page.symbol), None
        # If this fails the order stays unknown, so the next reading tries again.
        fills = (
            await self._account.order_fills(self._ref(order))
            if ledger.needs_dating(order)
            else None
        )
        try:
            if fills is None and ledger.needs_its_fills(order):
                order = _with_fills(order, await self._account.order_fills(self._ref(order)))
            elif fills is not None:
                order = order if order.filled is not None else _with_fills(order, fills)
                past = self._before_the_start(order, fills)
        finally:  # even without its fills, the row shows that the order exists
            ledger.read(order, asked_at, monotonic(), past)

    def _before_the_start(self, order: Order, fills: list[Fill]) -> Order:
        """A fill that may have come on either side of the start counts as new."""
        last_ms = self._ledger.ms(self._page.opened_at) - self._ledger.venue.fill_time_step_ms
        old = [fill for fill in fills if fill.time_ms is not None and fill.time_ms <= last_ms]
        to_value = self._page.market.to_value
        return replace(
            order,
            filled=reduce(EXACT.add, (fill.quantity for fill in old), ZERO),
            filled_value=reduce(EXACT.add, (to_value(f.quantity, f.price) for f in old), ZERO),
            average_price=None,
            fee=reduce(EXACT.add, (fill.fee or ZERO for fill in old), ZERO),
        )

    def _ref(self, order: Order) -> OrderRef:
        return self._account.ref(order)

    def _raise_any(self) -> None:
        if self._errors:
            raise self._errors[0]

    def _unlisted(self, asked_at: float) -> list[Entry]:
        found = [
            entry
            for entry in self._page.active
            if max(entry.known_at, entry.listed_at, entry.looked_up_at) < asked_at
            and entry.is_worth_a_lookup(asked_at, self._ledger.grace)
        ]
        return sorted(found, key=lambda entry: entry.looked_up_at)

    async def _read(self, order: Order, asked_at: float) -> None:
        try:
            await self.take_in(order, asked_at)
        except HotcoinError as error:
            self._errors.append(error)

    async def _read_open_orders(self) -> None:
        asked_at = monotonic()
        for order in await self._account.open_orders(self._page.symbol):
            await self._read(order, asked_at)

    async def _read_history(self) -> bool:
        asked_at, old, fresh, complete = monotonic(), 0, [], True
        try:
            async for order in self._account.history(self._page.symbol):
                await self._read(order, asked_at)
                entry = self._ledger.find(order)
                if entry is not None and not entry.in_history:
                    fresh.append(entry)
                elif entry is None and self._ledger.needs_dating(order):
                    complete = False
                elif (old := old + 1) >= _OLD_ROWS_THAT_END_A_SWEEP:
                    break
        except HotcoinError as error:
            self._errors.append(error)
            return False  # the next sweep must go as deep
        for entry in fresh:
            entry.in_history = complete
        return complete

    async def _look_up_placements(self, asked_at: float) -> None:
        """The lists usually find them, so this is the last word before a verdict."""
        for placement in self._page.unanswered():
            client_id = placement.order.client_id
            if client_id is None or placement.failed_at is None or placement.is_settled:
                continue
            if asked_at - placement.failed_at < self._ledger.grace and not placement.candidates():
                continue
            placement.unchecked = True  # also for a read that overlaps this one
            try:  # given a symbol, the account would read both lists again for each
                order = await self._account.order(OrderRef(client_id=client_id))
            except HotcoinError as error:
                unheard = isinstance(error, (AuthenticationError, RateLimitError))
                if unheard or not isinstance(error, RejectedError):
                    self._errors.append(error)
                    continue
            else:
                if placement.may_be_on_its_market(order):
                    await self._read(order, asked_at)
            placement.unchecked = False

    async def _look_up_each(self, entries: Sequence[Entry]) -> None:
        for entry in entries[:_LOOKUPS_PER_READ]:
            if entry.finished_at is None:
                await self._look_up(entry)
        for entry in entries[_LOOKUPS_PER_READ:]:
            entry.wants_lookup = True

    async def _look_up(self, entry: Entry) -> None:
        asked_at = entry.looked_up_at = monotonic()
        entry.wants_lookup = False
        try:
            order = await self._account.order(self._ref(entry.order))
        except OrderNotFoundError:
            self._ledger.not_found(entry, asked_at, monotonic())
        except HotcoinError as error:
            entry.overdue_since = entry.overdue_since or asked_at
            self._errors.append(error)
        else:
            if entry.venue.lookup_cuts_fees and (order.filled or 0) > (entry.order.filled or 0):
                await self._read_its_list(order)
            await self._read(order, asked_at)

    async def _read_its_list(self, order: Order) -> None:
        """A list gives the fee in full."""
        try:
            await (self._read_history() if order.status.is_final else self._read_open_orders())
        except HotcoinError as error:
            self._errors.append(error)

    async def _follow(self, order_id: str) -> None:
        asked_at, page = monotonic(), self._page
        try:
            order = await self._account.order(OrderRef(page.symbol, order_id, conditional=False))
            await self.take_in(order, asked_at)
        except HotcoinError as error:
            page.sweep_wanted_at = asked_at
            if not isinstance(error, OrderNotFoundError):
                self._errors.append(error)
        page.leads.pop(order_id, None)


def _with_fills(order: Order, fills: list[Fill]) -> Order:
    filled = reduce(EXACT.add, (fill.quantity for fill in fills), ZERO)
    value = reduce(EXACT.add, (EXACT.multiply(f.quantity, f.price) for f in fills), ZERO)
    # The row's own value shows whether the list of fills has caught up with it.
    stated = EXACT.multiply(order.filled_value or ZERO, 1_000_000)
    if not fills or EXACT.multiply(value, 1_000_001) < stated:
        return order
    return replace(order, filled=filled, filled_value=value, average_price=average(value, filled))
