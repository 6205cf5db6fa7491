"""Asks REST about one market's orders: lists first, and lookups only for what they leave open."""

import asyncio
import logging
import math
from collections.abc import Callable
from functools import reduce
from time import monotonic
from typing import Any

from msgspec.structs import replace

from ..client import Client
from ..errors import (
    AuthenticationError,
    ClosedError,
    HotcoinError,
    OrderNotFoundError,
    RateLimitError,
    RejectedError,
)
from ..models import Order, OrderRef
from ..models.numbers import EXACT, ZERO, average
from .entry import Entry
from .ledger import Ledger

log = logging.getLogger("hotcoin_async")

_LOOKUPS_WORTH_A_LIST = 3
_LOOKUPS_PER_CHECK = 32
_OLD_ROWS_THAT_END_A_SWEEP = 10


def epoch_ms(client: Client[Any]) -> int:
    """The exchange's time at monotonic zero."""
    return client._rest.clock.now_ms() - round(monotonic() * 1000)


class Poller:
    """A check reads the open orders. A sweep is a check that reads the recent history too."""

    def __init__(
        self,
        client: Client[Any],
        ledger: Ledger,
        symbol: str,
        beat: float,
        on_checked: Callable[[], None],
    ) -> None:
        self.trouble: HotcoinError | None = None
        self.sweep_wanted_at = -math.inf
        self._client = client
        self._ledger = ledger
        self._symbol = symbol
        self._page = ledger.pages[symbol]
        self._beat = beat
        self._on_checked = on_checked
        self._checked_at = self._swept_at = -math.inf
        self._one_at_a_time = asyncio.Lock()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(self._beat / 16)
            now = monotonic()
            if self.trouble is not None and now - self._checked_at < self._beat / 2:
                continue
            sweep = self._sweep_is_due(now)
            if sweep or self._check_is_due(now):
                await self.try_check(sweep=sweep)

    async def try_check(self, *, sweep: bool) -> bool:
        try:
            await self.check(sweep=sweep)
        except ClosedError:
            raise
        except HotcoinError as error:
            if self.trouble is None:
                log.warning("cannot check the orders of %s: %s", self._symbol, error)
            self.trouble = error
        else:
            self.trouble = None
        self._on_checked()
        return self.trouble is None

    async def check(self, *, sweep: bool) -> None:
        """One troublesome order does not hold up the others; the first error is raised."""
        async with self._one_at_a_time:
            asked_at = self._checked_at = monotonic()
            errors: list[HotcoinError] = []
            orders = await self._client.open_orders(self._symbol)
            self._ledger.set_clock(epoch_ms(self._client))
            for order in orders:
                await self._read(order, asked_at, errors)
            if sweep or len(self._unlisted(asked_at)) > _LOOKUPS_WORTH_A_LIST:
                complete = await self._read_history(errors)
                await self._look_up_placements(asked_at, errors)
                if complete:
                    self._swept_at = asked_at
                    self._ledger.swept(self._symbol, asked_at, monotonic())
            unlisted = self._unlisted(asked_at)
            for entry in unlisted[:_LOOKUPS_PER_CHECK]:
                await self._look_up(entry, errors)
            if errors:
                raise errors[0]
            for entry in unlisted[_LOOKUPS_PER_CHECK:]:
                if entry.awaits_a_lookup():  # our own backlog is not the exchange's silence
                    entry.heard_at = monotonic()

    async def take_in(self, order: Order, asked_at: float) -> None:
        order = replace(order, symbol=self._symbol)
        try:
            if self._ledger.needs_its_fills(order):
                order = await self._with_its_fills(order)
        finally:  # even without its fills, the row shows that the order exists
            self._ledger.read(order, asked_at, monotonic())

    async def _with_its_fills(self, order: Order) -> Order:
        fills = await self._client.order_fills(order)
        filled = reduce(EXACT.add, (fill.quantity for fill in fills), ZERO)
        value = reduce(EXACT.add, (EXACT.multiply(f.quantity, f.price) for f in fills), ZERO)
        # The row's own value shows whether the list of fills has caught up with it.
        if not fills or EXACT.multiply(value, 1_000_001) < (order.filled_value or 0) * 1_000_000:
            return order
        return replace(
            order, filled=filled, filled_value=value, average_price=average(value, filled)
        )

    def _sweep_is_due(self, now: float) -> bool:
        page, idle = self._page, now - self._swept_at
        unanswered = [p.failed_at for p in page.placements if p.failed_at and not p.is_settled]
        if self.sweep_wanted_at > self._swept_at or max(unanswered, default=-math.inf) > (
            self._swept_at
        ):
            return now - self._checked_at >= self._beat / 8
        if unanswered:
            return idle >= self._beat / 2
        # A stray push is usually just ahead of its placement's reply.
        stray = self._ledger.latest_stray() > self._swept_at and not page.placements
        return idle >= self._beat and (stray or self._swept_at < page.watch_until)

    def _check_is_due(self, now: float) -> bool:
        idle, patience = now - self._checked_at, self._beat / 4
        if idle < patience:
            return False
        # What stays overdue is asked about less and less often.
        return any(
            idle >= self._beat
            or (e.overdue_since is not None and patience <= now - e.overdue_since <= 4 * idle)
            for e in self._page.active
        )

    def _unlisted(self, asked_at: float) -> list[Entry]:
        found = [
            entry
            for entry in self._page.active
            if max(entry.known_at, entry.listed_at) < asked_at
            and entry.is_worth_a_lookup(asked_at, self._ledger.grace)
        ]
        return sorted(found, key=lambda entry: entry.looked_up_at)

    async def _read(self, order: Order, asked_at: float, errors: list[HotcoinError]) -> None:
        try:
            await self.take_in(order, asked_at)
        except HotcoinError as error:
            errors.append(error)

    async def _read_history(self, errors: list[HotcoinError]) -> bool:
        asked_at, old, fresh = monotonic(), 0, []
        try:
            async for order in self._client.order_history(self._symbol):
                await self._read(order, asked_at, errors)
                entry = self._ledger.find(order)
                if entry is not None and not entry.in_history:
                    fresh.append(entry)
                elif (old := old + 1) >= _OLD_ROWS_THAT_END_A_SWEEP:
                    break
        except HotcoinError as error:
            errors.append(error)
            return False  # the next sweep must go as deep
        for entry in fresh:
            entry.in_history = True
        return True

    async def _look_up_placements(self, asked_at: float, errors: list[HotcoinError]) -> None:
        """The lists usually find them, so this is the last word before a verdict."""
        for placement in list(self._page.placements):
            client_id = placement.order.client_id
            if client_id is None or placement.failed_at is None or placement.is_settled:
                continue
            if asked_at - placement.failed_at < self._ledger.grace and not placement.candidates():
                continue
            placement.unchecked = False
            try:  # given a symbol, the client would read both lists again for each
                order = await self._client.order(OrderRef(client_id=client_id))
            except HotcoinError as error:
                unheard = isinstance(error, (AuthenticationError, RateLimitError))
                if unheard or not isinstance(error, RejectedError):
                    placement.unchecked = True
                    errors.append(error)
            else:
                if placement.may_be_on_its_market(order):
                    await self._read(order, asked_at, errors)

    async def _look_up(self, entry: Entry, errors: list[HotcoinError]) -> None:
        if entry.finished_at is not None:
            return
        asked_at = entry.looked_up_at = monotonic()
        try:
            order = await self._client.order(entry.order)
        except OrderNotFoundError:
            self._ledger.not_found(entry, asked_at, monotonic())
        except HotcoinError as error:
            errors.append(error)
        else:
            await self._read(order, asked_at, errors)
