"""The tracker's life: its start, its markets, its pushes, and waiting for what they bring."""

import asyncio
import contextlib
import logging
from collections import Counter
from collections.abc import Callable, Coroutine, Iterable, Iterator
from time import monotonic
from typing import Any, NamedTuple

from .. import topics
from ..client import Client
from ..errors import ClosedError, HotcoinError, InvalidRequestError
from ..models import Balance, Fill, Gap, Market, Order, OrderRef, OrderUpdate, Resumed, Trade
from ..stream import Subscription
from . import hints
from .entry import Entry
from .funds import Funds
from .journal import Journal
from .ledger import Ledger
from .outbox import Outbox
from .page import Page
from .poller import Poller, epoch_ms
from .schedule import State
from .tasks import Tasks, all_or_none

log = logging.getLogger("hotcoin_async")


class Times(NamedTuple):
    poll: float
    grace: float
    remember: float
    balance_lag: float


class Watch:
    def __init__(
        self, client: Client[Any], times: Times, outbox: Outbox, journal: Journal | None
    ) -> None:
        self.client = client
        self.times = times
        self.journal = journal
        self.patience = times.grace + 2 * client.internals.rest.timeout
        self.cleared_at: dict[str, float] = {}  # by market, when `cancel_all` last began
        self._venue = client.internals.account.abilities
        self.funds = Funds(times.balance_lag, fills_move_totals=self._venue.spot_balances)
        self._outbox = outbox
        self._poller: Poller | None = None
        self._feed: Subscription[Any] | None = None
        self._tapes: dict[str, asyncio.Task[None]] = {}
        self._kept: Counter[Page] = Counter()
        self._tasks = Tasks(self._on_failure)
        self._changing_markets = asyncio.Lock()
        self._changed = asyncio.Event()
        self._begun = False
        self._ending: HotcoinError | None = None

    def poller(self) -> Poller:
        """Raises unless the tracker is running."""
        if self._ending is not None:
            raise self._ending.with_traceback(None)
        if self._poller is None:
            raise InvalidRequestError("the tracker has not started; use it with `async with`")
        return self._poller

    def ledger(self) -> Ledger:
        return self.poller().state.ledger

    def pages(self) -> list[Page]:
        return list(self._poller.state.ledger.pages.values()) if self._poller else []

    def page(self, symbol: str, *, leaving_too: bool = False) -> Page:
        pages = self.ledger().pages
        page = pages.get(self.client.internals.markets.spell(symbol))
        if page is None or not page.started or (page.leaving and not leaving_too):
            covered = ", ".join(p.symbol for p in pages.values() if p.started and not p.leaving)
            raise InvalidRequestError(f"the tracker covers {covered or 'no market'}, not {symbol}")
        return page

    def trouble(self, order: Order) -> str:
        """The end of an error's text: why its market cannot be read."""
        errors = [page.trouble for page in self.pages() if page.symbol == order.symbol]
        return "".join(f": {error}" for error in errors if error)

    async def until(self, condition: Callable[[], bool], deadline: float | None = None) -> bool:
        while not condition():
            self.poller()
            if deadline is not None and monotonic() >= deadline:
                return False
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(deadline and deadline - monotonic()):
                    await self._changed.wait()
        return True

    def note_change(self, entry: Entry) -> None:
        if self.journal is not None:
            self.journal.changed(entry)

    def wake(self) -> None:
        self._changed.set()
        self._changed.clear()

    async def start(self, symbols: list[str]) -> None:
        if self._begun:
            raise InvalidRequestError("an OrderTracker runs once; make a new one")
        self._begun = True
        try:
            async with self._changing_markets:
                await self._start(symbols)
        except BaseException:
            await self.stop()
            raise

    async def stop(self) -> None:
        self._end(ClosedError("the tracker is closed"))
        try:
            if self._feed is not None:
                await self._feed.close()
            await self._tasks.wait()
        finally:
            if self.journal is not None:
                await self.journal.close()

    async def revive(self) -> None:
        """Poll again after a failure, or after a shutdown has cancelled every task."""
        await asyncio.sleep(0)
        if self._ending is not None and self._poller and not self.client.internals.rest.closed:
            await self._tasks.wait()
            self._ending = None
            self._spawn_for_good(self._poller.run())

    async def add(self, symbols: Iterable[str]) -> None:
        async with self._changing_markets:
            ledger, markets = self.ledger(), await self._markets(symbols)
            new = [market for market in markets if market.symbol not in ledger.pages]
            if new and self._feed is not None:
                await self._feed.add(*(topics.orders(market.symbol) for market in new))
            known = [ledger.pages[market.symbol] for market in markets if market not in new]
            fresh = [ledger.open_page(market, monotonic()) for market in new]
            fresh += [self._begin_anew(page) for page in known if not page.started]
            back = [page for page in known if page.started and page.leaving]
            try:
                await self._read_first(fresh)
                await self._take_back(back)
            except BaseException:
                for page in (*back, *map(self._unadopt, fresh)):
                    page.leaving = True
                raise

    async def remove(self, symbols: Iterable[str]) -> None:
        async with self._changing_markets:
            pages, markets = self.ledger().pages, self.client.internals.markets
            spelled = {markets.spell(symbol): symbol for symbol in symbols}
            # A misspelling is an error, but a tracked market may have been delisted since.
            await self._markets(given for name, given in spelled.items() if name not in pages)
            for name in spelled.keys() & pages.keys():
                pages[name].leaving = True

    @contextlib.contextmanager
    def keeping(self, *pages: Page) -> Iterator[None]:
        """A removed market stays in the ledger while a caller reads it."""
        kept = Counter(pages)
        self._kept += kept
        try:
            yield
        finally:
            self._kept -= kept

    async def _take_back(self, pages: list[Page]) -> None:
        """Removed markets that have not drained yet. Nothing was adopted there meanwhile."""
        for page in pages:
            page.leaving = False
        await all_or_none(self.poller().reader(page).check(sweep=False) for page in pages)

    def _begin_anew(self, page: Page) -> Page:
        self.ledger().drop_page(page)
        return self.ledger().open_page(page.market, monotonic())

    def _unadopt(self, page: Page) -> Page:
        """After a failed `add`, so that `cancel_all` does not reach that market's orders."""
        traded = page.placements or any(entry.ours for entry in page.active)
        if traded or page in self._kept or self._ending is not None:
            return page
        return self._begin_anew(page)

    async def _markets(self, symbols: Iterable[str]) -> list[Market]:
        markets = [await self.client.internals.markets.get(symbol) for symbol in symbols]
        return list({market.symbol: market for market in markets}.values())

    async def _start(self, symbols: list[str]) -> None:
        parts, journal = self.client.internals, self.journal
        parts.keys.require()
        markets = await self._markets(symbols)
        earlier = await journal.open() if journal else []
        known = {m.symbol: m for m in (*markets, *filter(None, map(parts.markets.cached, earlier)))}
        self._feed = await self.client.subscribe(
            *map(topics.orders, known), topics.accounts(), callback=self._on_push
        )
        # Logging in has set the clock, and no push is needed from before the first reading.
        now = monotonic()
        ledger = Ledger(
            known.values(),
            self._venue,
            self._on_event,
            grace=self.times.grace,
            remember=self.times.remember,
            epoch_ms=epoch_ms(parts.rest.clock),
            now=now,
            changed=journal.changed if journal else lambda _: None,
        )
        if journal is not None:
            self._outbox.resume(journal.resume(ledger, self._outbox.holdings, now), known)
        for page in ledger.pages.values():
            page.leaving = page.market not in markets
        state = State(ledger, self.funds, self.times.poll)
        poller = Poller(parts.account, parts.rest.clock, state, self._tasks, self.wake)
        self._poller = poller
        await self._read_first([p for p in self.pages() if p.active or p.takes_new_orders(now)])
        await poller.read_balances()
        state.fills_at = state.routine_sweep_at = monotonic()
        for loop in (poller.run(), self._feed.wait_closed(), self._drop_drained_markets()):
            self._spawn_for_good(loop)

    async def _read_first(self, pages: list[Page]) -> None:
        polling, poller = self._venue.polling, self.poller()
        room = asyncio.Semaphore(polling.reads_at_once + 2)

        async def read(page: Page) -> None:
            # Where history is dear, one market gets it now and the others in their turn.
            sweep = polling.history_is_cheap or page is pages[0] or bool(page.placements)
            async with room:
                await poller.reader(page).check(sweep=sweep)
            page.has_past |= not sweep
            self.ledger().start_page(page, monotonic())

        resumed = [page for page in pages if page.started]
        await all_or_none(map(read, pages))
        for page in resumed:
            page.has_past, page.sweep_wanted_at = True, page.checked_at
        if any(page.has_past for page in pages):
            self.funds.filled_unseen(monotonic())
        if not polling.lists_all_fills:
            for page in pages:
                if tape := self._tapes.get(page.symbol):  # left by a failed `add`
                    tape.cancel()
                self._tapes[page.symbol] = self._tasks.spawn(self._follow_trades(page))

    async def _follow_trades(self, page: Page) -> None:
        def hint(event: Trade | Gap | Resumed) -> None:
            if isinstance(event, Trade):
                hints.note_trade(page, event, monotonic())

        try:
            async with self.client.subscribe(topics.trade(page.symbol), callback=hint) as tape:
                await tape.wait_closed()
        except HotcoinError as error:
            log.debug("no hints from the trades of %s: %s", page.symbol, error)

    async def _drop_drained_markets(self) -> None:
        state, desk = self.poller().state, self.client.internals.desk
        while True:
            await asyncio.sleep(state.beat)
            async with self._changing_markets:
                for page in self.pages():
                    busy = page.active or page.takes_new_orders(monotonic())
                    read = page in self._kept or any(r.symbol == page.symbol for r in state.running)
                    if not (busy or read or desk.slips_on(page.symbol)) and self._feed:
                        state.ledger.drop_page(page)
                        if tape := self._tapes.pop(page.symbol, None):
                            tape.cancel()
                        await self._feed.remove(topics.orders(page.symbol))

    def _spawn_for_good(self, loop: Coroutine[Any, Any, None]) -> None:
        task = self._tasks.spawn(loop)
        task.add_done_callback(lambda _: self._end(ClosedError("the tracker's client is closed")))

    def _on_failure(self, error: BaseException) -> None:
        if not isinstance(error, HotcoinError):
            log.error("an order tracker failed", exc_info=error)
            error = HotcoinError(f"the tracker failed: {error!r}")
        self._end(error)

    def _end(self, error: HotcoinError) -> None:
        if self._ending is None:
            self._ending = error
            self._tasks.cancel()
        self.wake()

    def _on_push(self, event: OrderUpdate | Balance | Gap | Resumed) -> None:
        if self._poller is None or self._ending is not None:
            return
        now, ledger = monotonic(), self.ledger()
        if isinstance(event, OrderUpdate):
            ledger.pushed(event, now)
            return
        self.funds.stirred_at = now
        if not isinstance(event, Balance):
            symbol = event.topic.symbol and self.client.internals.markets.spell(event.topic.symbol)
            for page in [ledger.pages[symbol]] if symbol in ledger.pages else self.pages():
                page.sweep_wanted_at = now
                if not self._venue.polling.lists_all_fills:
                    page.hinted_at = now  # a sweep may have to wait for its turn

    def _on_event(self, event: Order | Fill) -> None:
        self.funds.stirred_at = monotonic()
        if isinstance(event, Order):
            self._outbox.put(event)
        elif self._poller and (
            entry := self._poller.state.ledger.find(OrderRef(id=event.order_id))
        ):
            self.funds.filled(event, entry.market, monotonic())
            self._outbox.put_fill(event, entry.market, close=entry.order.close)
        self.wake()
