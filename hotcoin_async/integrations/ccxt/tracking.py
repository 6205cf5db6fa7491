"""An OrderTracker that starts when it is first needed, and grows by the markets that are used."""

import asyncio
import logging
import math
from collections.abc import Callable
from time import monotonic
from typing import Any

from ...client import Client
from ...errors import ClosedError, HotcoinError, InvalidRequestError, UnavailableError
from ...models import Fill, Order
from ...tracker import OrderTracker
from .memory import Memory

log = logging.getLogger("hotcoin_async")

_SECONDS_BEFORE_ANOTHER_START = 30


class Tracking:
    """`listeners` get each event, and an error where events may have been missed."""

    def __init__(
        self, client: Client[Any], memory: Memory, options: dict[str, float], has_socket: bool
    ) -> None:
        self.grace = options["grace"]
        self.listeners: list[Callable[[Order | Fill | HotcoinError], None]] = []
        self._client, self._memory, self._has_socket = client, memory, has_socket
        self._options: dict[str, Any] = options
        self._tracker: OrderTracker | None = None
        self._symbols: set[str] = set()
        self._relays: set[asyncio.Task[None]] = set()
        self._changing = asyncio.Lock()
        self._failed_at = -math.inf
        self._closed = False

    async def of(self, *symbols: str) -> OrderTracker:
        if self._tracker is not None and self._symbols.issuperset(symbols):
            return self._tracker
        async with self._changing:
            if self._closed:
                raise ClosedError("the exchange is closed")
            tracker = self._tracker
            if tracker is None:
                tracker = await OrderTracker(self._client, symbols, **self._options).__aenter__()
                self._tracker, self._symbols = tracker, set()
                relay = asyncio.create_task(self._relay(tracker))
                self._relays.add(relay)
                relay.add_done_callback(self._relays.discard)
            elif not self._symbols.issuperset(symbols):
                await tracker.add(*symbols)
            self._symbols.update(symbols)
            return tracker

    async def if_possible(self, symbol: str) -> OrderTracker | None:
        """None if it cannot start: a socket that is down must not keep anyone from trading."""
        resting = monotonic() - self._failed_at < _SECONDS_BEFORE_ANOTHER_START
        if not self._has_socket or (resting and self._tracker is None):
            return None
        try:
            return await self.of(symbol)
        except (ClosedError, InvalidRequestError):
            raise
        except HotcoinError as error:
            log.warning("orders on %s go by REST alone for now: %s", symbol, error)
            self._failed_at = monotonic()
            self._tell(UnavailableError(f"orders on {symbol} are not being followed: {error}"))
            return None

    async def close(self) -> None:
        self._closed = True
        if self._tracker is not None:
            await self._tracker.__aexit__()
        await asyncio.gather(*self._relays)

    async def _relay(self, tracker: OrderTracker) -> None:
        ending: HotcoinError = ClosedError("the exchange is closed")
        try:
            async for event in tracker:
                if isinstance(event, Fill):
                    self._tell(event)
                elif event.id is not None:
                    self._tell(self._memory.note(event))
        except HotcoinError as error:
            ending = error
        finally:
            self._tracker = None  # the next call starts another
            self._tell(ending)
            if not self._closed:
                await tracker.__aexit__()

    def _tell(self, event: Order | Fill | HotcoinError) -> None:
        for listener in self.listeners:
            listener(event)
