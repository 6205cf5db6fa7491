"""Finds each subscriber's topics in the files, and starts and stops the play."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from ..errors import ClosedError, HotcoinError, InvalidRequestError
from ..models import Market, Topic
from ..models.symbols import BySymbol
from ..stream.outlet import Outlet, checked
from .catalogue import Catalogue, by_symbol, markets_in
from .play import Play
from .reading import read_header

T = TypeVar("T")

_TOPICS_LISTED = 40


class FileSource:
    def __init__(self, paths: list[Path], speed: float | None, max_frame_bytes: int) -> None:
        self.catalogues: list[Catalogue] = []
        self._paths = paths
        self._speed = speed
        self._max_frame_bytes = max_frame_bytes
        self._thread = ThreadPoolExecutor(1, "hotcoin_async replay")
        self._play: Play | None = None
        self._outlets: set[Outlet] = set()
        self._stopping: set[asyncio.Task[None]] = set()
        self._closed = False

    async def open(self) -> None:
        self._check_open()
        if not self.catalogues:
            catalogues = await self._in_thread(self._read_headers)
            self.catalogues = self.catalogues or catalogues

    async def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        for outlet in list(self._outlets):
            outlet.end(None)
            self._discard(outlet)
        await self._reap()
        for catalogue in self.catalogues:
            self._thread.submit(catalogue.close)
        await asyncio.to_thread(self._thread.shutdown)

    async def topics(self) -> list[Topic[Any]]:
        await self.open()
        await self._read_until(lambda: False)
        return list({topic: None for each in self.catalogues for topic in each.topics})

    async def symbols(self) -> BySymbol[Market]:
        await self.open()
        if self._play is not None:
            return by_symbol(market for router in self._play.routers for market in router.markets)
        return by_symbol(m for each in self.catalogues for m in markets_in(each.first_markets))

    async def market(self, symbol: str) -> Market:
        if not isinstance(symbol, str):
            raise InvalidRequestError(f"{symbol!r} is not a symbol")
        listed = await self.symbols()
        if symbol not in listed:
            await self._read_until(lambda: symbol in self._ever_listed())
            listed = self._ever_listed()
        if symbol not in listed:
            raise listed.no_market(symbol)
        return listed[symbol]

    async def add(self, outlet: Outlet, topics: Sequence[Topic[Any]]) -> None:
        await self.open()
        self._check_open(outlet)
        play = self._play = self._play or Play(self.catalogues, self._speed, self._thread)
        self._outlets.add(outlet)
        with play.held():
            play.join(outlet)
            plans = [(topic, await self._locate(checked(topic))) for topic in topics]
            self._check_open(outlet)
            for topic, places in plans:
                for router in play.routers:
                    if router.catalogue in places:
                        router.add(outlet, topic, places[router.catalogue])

    async def remove(self, outlet: Outlet, topics: Sequence[Topic[Any]]) -> None:
        for router in self._play.routers if self._play else ():
            router.remove(outlet, [router.catalogue.spell(checked(topic)) for topic in topics])

    def detach(self, outlet: Outlet, reason: HotcoinError) -> list[Topic[Any]]:
        play = self._play
        if play is None or outlet not in play.outlets:
            return []
        topics = [topic for router in play.routers for topic in router.remove_all(outlet)]
        play.leave(outlet)
        if not play.outlets:
            self._play = None
            self._stop(play.task)
        return list(dict.fromkeys(topics))

    async def forget(self, outlet: Outlet) -> None:
        self._discard(outlet)
        await self._reap()

    async def _locate(self, topic: Topic[Any]) -> dict[Catalogue, Topic[Any]]:
        """The venues that have a topic, and how each spells it."""
        if not isinstance(topic.symbol, str | None):
            raise InvalidRequestError(f"{topic.symbol!r} is not a symbol")

        def holders() -> dict[Catalogue, Topic[Any]]:
            found = {c: c.spell(topic) or topic for c in self.catalogues if c.holds(topic)}
            exact = {c: spelled for c, spelled in found.items() if spelled.symbol == topic.symbol}
            return exact or found

        def is_settled() -> bool:
            found = holders()
            exact = topic.symbol is not None and topic in found.values()
            return exact or len(found) == len(self.catalogues)

        await self._read_until(is_settled)
        found = holders()
        if not found:
            has = list(map(repr, await self.topics())) or ["no topics"]
            more = f" and {len(has) - _TOPICS_LISTED} more" if len(has) > _TOPICS_LISTED else ""
            raise InvalidRequestError(
                f"the recording lacks {topic}; it has {', '.join(has[:_TOPICS_LISTED])}{more}"
            )
        if topic.symbol is not None and len(found) > 1:
            names = " or ".join(repr(spelled.symbol) for spelled in found.values())
            raise InvalidRequestError(f"{topic} was recorded on several venues; write {names}")
        return found

    async def _read_until(self, enough: Callable[[], bool]) -> None:
        while not enough() and (unread := [c for c in self.catalogues if not c.is_complete]):
            for catalogue in unread:
                await self._in_thread(catalogue.read_on)

    def _read_headers(self) -> list[Catalogue]:
        found: dict[tuple[str, str | None], Catalogue] = {}
        for path in self._paths:
            header = read_header(path)
            if (place := (header.venue, header.zone)) not in found:
                found[place] = Catalogue(header, path, self._max_frame_bytes)
            found[place].add(header, path.absolute())
        return list(found.values())

    async def _in_thread(self, work: Callable[[], T]) -> T:
        self._check_open()
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)

    def _ever_listed(self) -> BySymbol[Market]:
        return by_symbol(m for each in self.catalogues for m in each.ever_listed.values())

    def _check_open(self, outlet: Outlet | None = None) -> None:
        if self._closed:
            raise ClosedError("the replay is closed")
        if outlet is not None and outlet.ended.is_set():
            raise ClosedError("the subscription was closed")

    def _discard(self, outlet: Outlet) -> None:
        self._outlets.discard(outlet)
        if outlet.feeder is not None:
            self._stop(outlet.feeder.task)

    def _stop(self, task: asyncio.Task[None] | None) -> None:
        if task is not None and task.cancel():
            self._stopping.add(task)
            task.add_done_callback(self._stopping.discard)

    async def _reap(self) -> None:
        if self._stopping:
            await asyncio.wait(self._stopping)
