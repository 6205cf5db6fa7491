"""The tracker's background work: the subscription, the pollers and the balance readings."""

import asyncio
import itertools
import logging
from collections.abc import Callable, Coroutine, Iterable
from time import monotonic
from typing import Any

from .. import topics
from ..client import Client
from ..errors import ClosedError, HotcoinError, InvalidRequestError
from ..models import Balance, Fill, Gap, Order, OrderUpdate, Resumed, Topic
from ..stream import Subscription
from .funds import Funds
from .ledger import Ledger, Page
from .poller import Poller, epoch_ms

log = logging.getLogger("hotcoin_async")

_BEATS_BETWEEN_SWEEPS = 5
_BEATS_BETWEEN_IDLE_BALANCES = 15


class Watch:
    def __init__(
        self,
        client: Client[Any],
        emit: Callable[[Order | Fill], None],
        wake: Callable[[], None],
        *,
        poll: float,
        grace: float,
        remember: float,
        lag: float,
    ) -> None:
        self.funds = Funds(lag, fills_move_totals=client.internals.account.abilities.spot_balances)
        self.balance_waiters = 0
        self._client = client
        self._emit = emit
        self._wake = wake
        self._beat, self._grace, self._remember = poll, grace, remember
        self._ledger: Ledger | None = None
        self._pollers: dict[str, Poller] = {}
        self._feed: Subscription[Any] | None = None
        self._tasks: list[asyncio.Task[None]] = []
        self._ending: HotcoinError | None = None

    def ledger(self) -> Ledger:
        """Raises unless the tracker is running."""
        if self._ending is not None:
            raise self._ending.with_traceback(None)
        if self._ledger is None:
            raise InvalidRequestError("the tracker has not started; use it with `async with`")
        return self._ledger

    def pages(self) -> Iterable[Page]:
        return self._ledger.pages.values() if self._ledger else ()

    def poller(self, symbol: str) -> Poller:
        if symbol not in self._pollers:
            raise InvalidRequestError(
                f"the tracker covers {', '.join(self._pollers)}, not {symbol}"
            )
        return self._pollers[symbol]

    async def start(self, symbols: list[str]) -> None:
        if self._ledger is not None or self._ending is not None:
            raise InvalidRequestError("an OrderTracker runs once; make a new one")
        try:
            await self._start(symbols)
        except BaseException:
            await self.stop()
            raise

    async def stop(self) -> None:
        self._end(ClosedError("the tracker is closed"))
        if self._feed is not None:
            await self._feed.close()
        if self._tasks:
            await asyncio.wait(self._tasks)

    async def _start(self, symbols: list[str]) -> None:
        client = self._client
        client._keys.require()
        markets = [await client.market(symbol) for symbol in symbols]
        wanted: list[Topic[Any]] = [topics.orders(market.symbol) for market in markets]
        self._feed = await client.subscribe(*wanted, topics.accounts(), callback=self._on_push)
        # Logging in has set the clock, and no push is needed from before the first reading.
        ledger = self._ledger = Ledger(
            markets,
            client.internals.account.abilities,
            self._on_event,
            grace=self._grace,
            remember=self._remember,
            epoch_ms=epoch_ms(client),
            now=monotonic(),
        )
        for symbol in ledger.pages:
            self._pollers[symbol] = Poller(client, ledger, symbol, self._beat, self._wake)
            await self._pollers[symbol].check(sweep=True)
        if any(page.has_past for page in ledger.pages.values()):
            self.funds.filled_unseen(monotonic())
        await self._read_balances()
        loops = [poller.run() for poller in self._pollers.values()]
        loops += self._sweep_in_turn(), self._follow_balances(), self._feed.wait_closed()
        for loop in loops:
            self._spawn(loop)

    def _spawn(self, loop: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(loop, name="hotcoin_async tracker")
        task.add_done_callback(self._on_loop_ended)
        self._tasks.append(task)

    def _on_loop_ended(self, task: asyncio.Task[None]) -> None:
        error = None if task.cancelled() else task.exception()
        if error is not None and not isinstance(error, HotcoinError):
            log.error("an order tracker failed", exc_info=error)
            error = HotcoinError(f"the tracker failed: {error!r}")
        self._end(error or ClosedError("the tracker's client is closed"))

    def _end(self, error: HotcoinError) -> None:
        self._ending = self._ending or error
        for task in self._tasks:
            task.cancel()
        self._wake()

    def _on_push(self, event: OrderUpdate | Balance | Gap | Resumed) -> None:
        now = monotonic()
        if self._ledger is None or self._ending is not None:
            return
        if isinstance(event, OrderUpdate):
            self._ledger.pushed(event, now)
            return
        self.funds.stirred_at = now
        if not isinstance(event, Balance):
            for poller in self._pollers.values():
                poller.sweep_wanted_at = now

    def _on_event(self, event: Order | Fill) -> None:
        self.funds.stirred_at = monotonic()
        if isinstance(event, Fill) and self._ledger is not None:
            self.funds.filled(event, self._ledger.pages[event.symbol].market, monotonic())
        self._emit(event)

    async def _sweep_in_turn(self) -> None:
        """Finds the orders placed elsewhere of which no push came."""
        for poller in itertools.cycle(self._pollers.values()):
            await asyncio.sleep(_BEATS_BETWEEN_SWEEPS * self._beat)
            poller.sweep_wanted_at = monotonic()

    async def _follow_balances(self) -> None:
        funds, failing = self.funds, False
        tried_at = funds.read_at
        while True:
            await asyncio.sleep(self._beat / 16)
            if monotonic() - tried_at < self._beats_between_balances() * self._beat:
                continue
            tried_at = monotonic()
            try:
                await self._read_balances()
            except ClosedError:
                raise
            except HotcoinError as error:
                if not failing:
                    log.warning("cannot read the balances: %s", error)
                failing = True
                continue
            failing = False
            if self.balance_waiters and funds.add_up() and await self._no_fill_is_unknown():
                funds.settle()
            self._wake()

    def _beats_between_balances(self) -> float:
        spot = self._client.internals.account.abilities.spot_balances
        if self.balance_waiters:
            return 1 / 8 if spot else 1 / 2
        if self.funds.stirred_at > self.funds.read_at:
            return 1 / 2 if spot else 1  # an open position stirs them without end
        return 1 if self.funds.may_be_trailing() else _BEATS_BETWEEN_IDLE_BALANCES

    async def _read_balances(self) -> None:
        asked_at = monotonic()
        self.funds.read(await self._client.balances(), asked_at)

    async def _no_fill_is_unknown(self) -> bool:
        """An earlier fill whose push was lost, of any order, could be what moved the totals."""
        pending = list(self.funds.pending.values())
        for symbol in {fill.symbol for _, _, fill in pending}:
            if not await self._pollers[symbol].try_check(sweep=True):
                return False
        return len(self.funds.pending) == len(pending)
