"""Watches the market list for the topics that take a route for each market."""

import asyncio
import logging
from collections.abc import Callable, Iterable
from typing import Any, Protocol

from ..errors import HotcoinError
from ..models.symbols import BySymbol
from .routes import Interest
from .settings import StreamSettings
from .waiting import wait_for

log = logging.getLogger("hotcoin_async")


class MarketList(Protocol):
    listeners: list[Callable[[list[Any]], None]]

    async def listed(self) -> BySymbol[Any]: ...

    async def refresh(self) -> BySymbol[Any]: ...


class ListingWatch:
    """Loads the list now and then, and uses each list that anyone else loads too."""

    def __init__(
        self,
        markets: MarketList,
        settings: StreamSettings,
        follow: Callable[[Interest, list[str], Iterable[str]], None],
        stop: Callable[[asyncio.Task[None]], None],
    ) -> None:
        self._markets = markets
        self._seconds = settings.listings_every
        self._follow = follow
        self._stop = stop
        self._interests: dict[Interest, None] = {}
        self._task: asyncio.Task[None] | None = None
        self._loaded = asyncio.Event()
        markets.listeners.append(lambda listed: self._loaded.set())

    def add(self, interest: Interest) -> None:
        self._interests[interest] = None
        if self._task is None:
            self._task = asyncio.create_task(self._run(), name="hotcoin_async listings")

    def remove(self, interest: Interest) -> None:
        self._interests.pop(interest, None)
        if self._task is not None and not self._interests:
            self._stop(self._task)
            self._task = None

    async def _run(self) -> None:
        markets = self._markets
        while True:
            self._loaded.clear()
            await wait_for(self._loaded, self._seconds)
            try:
                listed = await (markets.listed() if self._loaded.is_set() else markets.refresh())
            except HotcoinError as error:
                log.warning("cannot look for new listings: %s", error)
                continue
            # A list with no market at all is more likely a fault than the venue's end.
            if active := [symbol for symbol, market in listed.items() if market.active]:
                for interest in list(self._interests):
                    self._follow(interest, active, listed.unreadable)
