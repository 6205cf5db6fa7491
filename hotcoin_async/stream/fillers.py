"""What REST adds to a route: a quiet market's first book, and closed candles."""

import asyncio
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from ..errors import HotcoinError, InvalidRequestError
from ..models import Book, Candle, Gap
from .candles import GRACE_MS, ClosedCandles
from .context import Context
from .routes import Interest, Route, fail
from .waiting import catch_up, wait_for

log = logging.getLogger("hotcoin_async")

_REFILL_ATTEMPTS = 3
_LONGEST_SLEEP = 1.0  # the exchange's clock may step, or this machine may be suspended


@dataclass(frozen=True)
class Supplies:
    context: Context
    book: Callable[[str], Awaitable[Book]]
    candles: Callable[..., Awaitable[list[Candle]]]
    turn: asyncio.Semaphore  # so that a reconnection does not crowd out the user's own reads
    stop: Callable[[asyncio.Task[None] | None], None]


class RestFiller(ABC):
    """One task for all of a route's subscribers, which runs only while the route is live."""

    def __init__(self, supplies: Supplies, route: Route, first: Interest) -> None:
        self._supplies = supplies
        self._route = route
        self._symbol = first.spelled.symbol or ""
        self._task: asyncio.Task[None] | None = None

    def serve(self, interest: Interest) -> None:
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._guarded(), name="hotcoin_async filler")

    def interrupt(self, *, down: bool) -> None:
        if down:
            self._supplies.stop(self._task)
            self._task = None

    async def _guarded(self) -> None:
        try:
            await self._run()
        except Exception as error:  # a bug of ours must not leave consumers waiting
            log.exception("a stream failed")
            fail([self._route], HotcoinError(f"the stream failed: {error!r}"))

    @abstractmethod
    def push(self, events: Sequence[Any]) -> None: ...

    @abstractmethod
    async def _run(self) -> None: ...


class FirstBook(RestFiller):
    """A disconnect cancels the fetch and a push outdates it, so no stale book is delivered."""

    def __init__(self, supplies: Supplies, route: Route, first: Interest) -> None:
        super().__init__(supplies, route, first)
        self._waiting: dict[Interest, None] = {}

    def serve(self, interest: Interest) -> None:
        self._waiting[interest] = None
        super().serve(interest)

    def push(self, events: Sequence[Any]) -> None:
        """Everyone has a book now, so it leaves the path of the pushes."""
        self.interrupt(down=True)
        self._route.filler = None
        self._route.rewire()

    async def _run(self) -> None:
        settings = self._supplies.context.settings
        delay = settings.first_book_after
        while True:
            await asyncio.sleep(delay)
            try:
                async with self._supplies.turn:
                    book = await self._supplies.book(self._symbol)
            except HotcoinError as error:
                log.warning("cannot fetch the first book of %s: %s", self._symbol, error)
                delay = min(2 * delay, settings.backoff_cap)
            else:
                break
        book, waiting, self._waiting = replace(book, received_ns=time.time_ns()), self._waiting, {}
        for interest in waiting:
            if interest in self._route.interests:
                interest.give([book])


class CandleCloser(RestFiller):
    """Runs `ClosedCandles` on the exchange's clock, and asks REST for it."""

    def __init__(self, supplies: Supplies, route: Route, first: Interest) -> None:
        super().__init__(supplies, route, first)
        self._rest = supplies.context.rest
        self._interval = first.spelled.interval
        self._closing = ClosedCandles(first.spelled, self._rest.clock.now_ms())
        self._wake = asyncio.Event()

    def push(self, events: Sequence[Candle]) -> None:
        due_ms, now_ms = self._closing.due_ms, self._rest.clock.now_ms()
        if events and events[-1].time_ms > now_ms + GRACE_MS:
            self._rest.clock.doubt(strongly=False)
        self._give(self._closing.push(events, now_ms))
        if self._closing.due_ms < due_ms:
            self._wake.set()

    def interrupt(self, *, down: bool) -> None:
        self._closing.interrupt()
        super().interrupt(down=down)

    async def _run(self) -> None:
        closing, rest = self._closing, self._rest
        while True:
            await rest.sync_clock(rest.deadline())
            self._wake.clear()
            now_ms = rest.clock.now_ms()
            if now_ms < closing.due_ms:
                await wait_for(self._wake, min((closing.due_ms - now_ms) / 1000, _LONGEST_SLEEP))
                continue
            await catch_up()
            self._give(closing.expire(now_ms))
            if now_ms >= closing.due_ms:
                self._give(closing.refill(await self._fetch()))

    async def _fetch(self) -> list[Candle]:
        for attempt in range(_REFILL_ATTEMPTS):
            if attempt:
                await asyncio.sleep(self._supplies.context.settings.backoff_first * 4**attempt)
            try:
                async with self._supplies.turn:
                    self._closing.ask(self._rest.clock.now_ms())
                    candles = await self._since(self._closing.next_ms)
            except HotcoinError as error:
                log.warning("cannot fetch the missed candles of %s: %s", self._symbol, error)
                if isinstance(error, InvalidRequestError):  # REST does not serve these at all
                    break
            else:
                return [replace(candle, received_ns=time.time_ns()) for candle in candles]
        return []

    async def _since(self, start_ms: int | None) -> list[Candle]:
        candles = await self._supplies.candles(self._symbol, self._interval)
        if candles and start_ms is not None and start_ms < candles[0].time_ms:
            with suppress(HotcoinError):  # not every venue has history; the rest is then a Gap
                span = {"start_ms": start_ms, "end_ms": candles[0].time_ms}
                return await self._supplies.candles(self._symbol, self._interval, **span) + candles
        return candles

    def _give(self, events: list[Candle | Gap]) -> None:
        if events:
            for each in [each for each in self._route.interests if each.topic.closed]:
                each.give([replace(e, topic=each.topic) if type(e) is Gap else e for e in events])
