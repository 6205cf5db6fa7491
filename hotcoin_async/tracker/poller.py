"""Runs the reads that the schedule asks for, each in its lane of the rate limiter."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from time import monotonic

from ..access.clock import Clock
from ..client.account import Account, Lane
from ..errors import ClosedError, HotcoinError, RateLimitError
from ..http.limiter import Limit, Priority
from . import hints
from .deals import Deals
from .page import Page
from .reader import Reader
from .schedule import Kind, Read, State, due
from .tasks import Tasks

log = logging.getLogger("hotcoin_async")

_TICKS_PER_BEAT = 16


def epoch_ms(clock: Clock) -> int:
    """The exchange's time at monotonic zero."""
    return clock.now_ms() - round(monotonic() * 1000)


class Poller:
    def __init__(
        self, account: Account, clock: Clock, state: State, tasks: Tasks, done: Callable[[], None]
    ) -> None:
        self.state = state
        self._clock = clock
        self._tasks = tasks
        self._done = done
        self._ledger = state.ledger
        self._deals = Deals(state.ledger, monotonic())
        self._nudged = asyncio.Event()
        self._failing: set[Kind] = set()
        calls = account.abilities.polling.calls_per_second
        share = Limit("polling", calls, reserved=calls // 2, reserved_for=Priority.POLL)
        self._accounts = {
            Priority.LOOKUP: account.on(Lane(Priority.LOOKUP)),
            Priority.POLL: account.on(Lane(Priority.POLL, share)),
            Priority.ROUTINE: account.on(Lane(Priority.ROUTINE, share)),
        }

    def nudge(self) -> None:
        """Consult the schedule now, and not at the next tick."""
        self._nudged.set()

    def reader(self, page: Page, priority: Priority = Priority.LOOKUP) -> Reader:
        return Reader(self._accounts[priority], self._ledger, page)

    async def run(self) -> None:
        state = self.state
        state.running.clear()
        while True:
            self._nudged.clear()
            now = monotonic()
            self._ledger.set_clock(epoch_ms(self._clock))
            for read in due(state, now):
                state.begin(read, now)
                self._tasks.spawn(self._serve(read))
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(state.beat / _TICKS_PER_BEAT):
                    await self._nudged.wait()

    async def read_balances(self, priority: Priority = Priority.LOOKUP) -> None:
        funds = self.state.funds
        asked_at = self.state.balances_at = monotonic()
        balances = await self._accounts[priority].balances()
        if asked_at > funds.read_at:  # or else a more urgent reading has overtaken it
            if self._ledger.venue.spot_balances and funds.balances:
                pages = self._ledger.pages.values()
                hints.note_balances(pages, funds.balances, balances.values(), monotonic())
            funds.read(balances, asked_at)

    async def _serve(self, read: Read) -> None:
        try:
            if not read.symbol:
                await self._serve_wide(read)
            elif page := self._ledger.pages.get(read.symbol):
                await self._serve_market(page, read.kind, read.priority)
        finally:
            self.state.running.discard(read)
        self._done()
        self.nudge()

    async def _serve_market(self, page: Page, kind: Kind, priority: Priority) -> bool:
        reader, hinted = self.reader(page, priority), page.hinted_at > page.checked_at
        try:
            await (
                reader.look_up() if kind is Kind.LOOK_UP else reader.check(sweep=kind is Kind.SWEEP)
            )
        except ClosedError:
            raise
        except HotcoinError as error:
            page.failed_at = monotonic()
            if hinted:
                page.hinted_at = page.failed_at
            if not _is_crowded_out(error, priority):
                if page.trouble is None:
                    log.warning("cannot check the orders of %s: %s", page.symbol, error)
                page.trouble = error
            return False
        page.trouble = None
        return True

    async def _serve_wide(self, read: Read) -> None:
        try:
            await (self._read_fills if read.kind is Kind.FILLS else self._follow_balances)(
                read.priority
            )
        except ClosedError:
            raise
        except HotcoinError as error:
            if _is_crowded_out(error, read.priority):
                return
            if read.kind not in self._failing:
                log.warning("cannot read the %s: %s", read.kind.name.lower(), error)
            self._failing.add(read.kind)
        else:
            self._failing.discard(read.kind)
        self.state.fills_failing = Kind.FILLS in self._failing

    async def _read_fills(self, priority: Priority) -> None:
        asked_at, account = monotonic(), self._accounts[priority]
        fills = [fill async for fill in account.fills_everywhere(self._deals.start_ms())]
        self._deals.read(reversed(fills), asked_at, monotonic())

    async def _follow_balances(self, priority: Priority) -> None:
        await self.read_balances(priority)
        funds = self.state.funds
        if self.state.balance_waiters and funds.add_up() and await self._no_fill_is_unknown():
            funds.settle()

    async def _no_fill_is_unknown(self) -> bool:
        """An earlier fill whose push was lost, of any order, could be what moved the totals."""
        funds = self.state.funds
        pending, read_at = list(funds.pending.values()), funds.read_at
        for symbol in {fill.symbol for _, _, fill in pending}:
            page = self._ledger.pages.get(symbol)
            if page is None or not await self._serve_market(page, Kind.SWEEP, Priority.LOOKUP):
                return False
        return len(funds.pending) == len(pending) and funds.read_at == read_at


def _is_crowded_out(error: HotcoinError, priority: Priority) -> bool:
    """Routine gives way to trading in our own limiter, which is no fault of the exchange."""
    ours = isinstance(error, RateLimitError) and error.status is None
    return ours and priority is Priority.ROUTINE
