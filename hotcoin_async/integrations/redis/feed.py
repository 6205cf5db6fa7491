"""Streams from Redis, with a client's `subscribe`."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple, Self

from ...errors import ClosedError, DecodeError, HotcoinError, InvalidRequestError, UnavailableError
from ...models import Topic
from ...models.symbols import BySymbol
from ...stream.outlet import Outlet
from ...stream.subscribing import Subscribable
from ..venues import VENUES
from .cursor import Cursor, Entry
from .layout import (
    Keys,
    NewerVersionError,
    Place,
    checked,
    markets_key,
    read_markets,
    term_of,
)
from .reader import Reader
from .server import Script, Server

_TAILS = Script("tails")
_LOOKS = 10  # a second in all, which spans the change from one relay to the next
_LOOK_EVERY = 0.1


class RedisFeed(Subscribable):
    """The events that a `Relay` publishes, as a client's `subscribe` gives them. Needs no keys.

    Use it with `async with`. A subscription starts at the present, and a book with the latest
    one. A dead relay or a lost Redis gives a "disconnect" Gap, and falling behind the stream's
    cap an "overflow" Gap; Resumed follows each. Subscribing raises UnavailableError if Redis does
    not answer or nobody relays a topic, and DecodeError if the relay's release is too new.

    url: such as "redis://:password@host:6379/0". Raises InvalidRequestError for a bad one.
    venue: that of the relay's client.
    """

    def __init__(
        self, url: str, *, venue: Literal["spot", "perpetual", "hoo", "hoo-innovation"] = "spot"
    ) -> None:
        if venue not in VENUES:
            raise InvalidRequestError(f"venue must be one of {', '.join(VENUES)}; got {venue!r}")
        self._source = self._streams = _Streams(Server(url), venue)

    async def __aenter__(self) -> Self:
        self._streams.check_usable()
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await self.close()

    async def close(self) -> None:
        """End every subscription and release the connections. If cancelled, call it again."""
        await self._streams.close()


class _Found(NamedTuple):
    spelled: Topic[Any]
    relayed: Topic[Any]  # the same, or the topic of every market
    last: Entry


class _Streams:
    """The feed's `Source`."""

    def __init__(self, server: Server, venue: str) -> None:
        self._server, self._venue = server, venue
        self._markets: BySymbol[None] = BySymbol()
        self._readers: dict[Outlet, Reader] = {}
        self._loop: asyncio.AbstractEventLoop | None = None
        self._closed = False

    def check_usable(self) -> None:
        if self._closed:
            raise ClosedError("the feed is closed")
        self._loop = self._loop or asyncio.get_running_loop()
        if self._loop is not asyncio.get_running_loop():
            raise InvalidRequestError("this RedisFeed was first used on another event loop")

    async def add(self, outlet: Outlet, topics: Sequence[Topic[Any]]) -> None:
        self.check_usable()
        reader = self._readers.setdefault(outlet, Reader(self._server, outlet))
        found = await self._find(topics)
        if outlet.ended.is_set():
            raise ClosedError("the subscription was closed")
        try:
            cursors = [
                Cursor(outlet, each.relayed, Keys.of(self._venue, each.relayed), each.last)
                for each in found
            ]
        except NewerVersionError as error:
            raise DecodeError(str(error)) from None
        for topic, each, cursor in zip(topics, found, cursors, strict=True):
            if not any(each.spelled in held.topics for held in reader.cursors.values()):
                cursor = reader.cursors.setdefault(cursor.keys.stream.encode(), cursor)
                cursor.join(each.spelled, topic)
        if not outlet.ended.is_set():
            reader.start()

    async def remove(self, outlet: Outlet, topics: Sequence[Topic[Any]]) -> None:
        spelled = {self._spell(topic) for topic in topics}
        cursors = self._readers[outlet].cursors if outlet in self._readers else {}
        for stream, cursor in list(cursors.items()):
            cursor.topics = {key: each for key, each in cursor.topics.items() if key not in spelled}
            if not cursor.topics:
                del cursors[stream]

    def detach(self, outlet: Outlet, reason: HotcoinError) -> list[Topic[Any]]:
        cursors = self._readers[outlet].cursors if outlet in self._readers else {}
        topics = [topic for cursor in cursors.values() for topic in cursor.topics.values()]
        while cursors:
            cursors.popitem()[1].topics = {}
        return topics

    async def forget(self, outlet: Outlet) -> None:
        if (reader := self._readers.get(outlet)) is not None:
            tasks = (reader.task, outlet.feeder.task if outlet.feeder else None)
            if stopping := [task for task in tasks if task is not None and task.cancel()]:
                await asyncio.wait(stopping)
            self._readers.pop(outlet, None)

    async def close(self) -> None:
        self._closed = True
        for outlet in list(self._readers):
            outlet.end(None)
        await asyncio.gather(*map(self.forget, list(self._readers)))
        await self._server.close()

    def _spell(self, topic: Topic[Any]) -> Topic[Any]:
        symbol = checked(topic).symbol
        return replace(checked(topic), symbol=symbol and (self._markets.key_for(symbol) or symbol))

    async def _find(self, topics: Sequence[Topic[Any]]) -> list[_Found]:
        for topic in topics:
            checked(topic)
        for _ in range(_LOOKS):
            fields = await self._ask(self._server.ask("HGETALL", markets_key(self._venue)))
            self._markets = read_markets(fields) or self._markets
            found = await self._look([self._spell(topic) for topic in topics])
            if None not in found:
                return [each for each in found if each is not None]
            await asyncio.sleep(_LOOK_EVERY)
            self.check_usable()
        topic = topics[found.index(None)]
        text = f"nobody relays {topic} of {self._venue} to Redis at {self._server.address}"
        if topic.symbol is not None and self._markets and topic.symbol not in self._markets:
            text += f": {self._markets.no_market(topic.symbol)}"
        raise UnavailableError(text)

    async def _look(self, topics: list[Topic[Any]]) -> list[_Found | None]:
        # The stream of every market comes first, so that overlapping topics give an event once.
        choices = [(replace(topic, symbol=None), topic) for topic in topics]
        relayed = list(dict.fromkeys(each for pair in choices for each in pair))
        keys = [key for each in relayed for key in Keys.of(self._venue, each)]
        tails = await self._ask(self._server.run(_TAILS, keys, [1]))
        live = {
            topic: entries[0]
            for topic, (lease, entries) in zip(relayed, tails, strict=True)
            if entries and Place.of(entries[0][0]).term == term_of(lease)
        }
        return [
            next((_Found(topic, each, live[each]) for each in pair if each in live), None)
            for topic, pair in zip(topics, choices, strict=True)
        ]

    async def _ask(self, request: Any) -> Any:
        """The feed may be closed while a request is out."""
        try:
            return await request
        finally:
            self.check_usable()
