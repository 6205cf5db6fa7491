"""Shares wire subscriptions among subscribers, and spreads them over sockets."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Iterable, Sequence
from dataclasses import replace
from typing import Any, Protocol

import msgspec

from ..errors import ClosedError, HotcoinError, InvalidRequestError, UnavailableError
from ..models import Book, Topic
from .connection import Connection
from .context import Context
from .dialect import Channel
from .outlet import Outlet
from .routes import Interest, Route

log = logging.getLogger("hotcoin_async")

_BOOKS_FETCHED_AT_ONCE = 2


class Venue(Protocol):
    """What the manager needs of REST."""

    def spell(self, symbol: str) -> str: ...

    async def resolve(self, symbol: str) -> str: ...

    async def every_symbol(self) -> list[str]: ...

    def book(self, symbol: str, /) -> Awaitable[Book]: ...


class StreamManager:
    def __init__(self, context: Context, venue: Venue) -> None:
        self.context = context
        self._venue = venue
        self._interests: dict[Outlet, dict[Topic[Any], Interest]] = {}
        self._connections: list[Connection] = []
        self._homes: dict[str, Connection] = {}  # by channel key
        self._stopping: set[asyncio.Task[None]] = set()
        self._fetching = asyncio.Semaphore(_BOOKS_FETCHED_AT_ONCE)
        self._dropped_by_closed = 0

    async def add(self, outlet: Outlet, topics: Sequence[Topic[Any]]) -> None:
        held = self._interests.setdefault(outlet, {})
        outlet.buffer.gaps = self.context.gaps
        deadline = self.context.rest.deadline()
        plans = [await self._plan(topic) for topic in topics]
        self.context.rest.deadline()  # the client may have been closed meanwhile
        if outlet.ended.is_set():
            raise ClosedError("the subscription was closed")
        self._check_capacity(channel for _, _, channels in plans for channel in channels)
        added = [self._join(outlet, *plan) for plan in plans if plan[1] not in held]
        try:
            await self._until_running([held[spelled] for _, spelled, _ in plans], deadline)
        except BaseException:
            self._release(added, ClosedError("subscribing was abandoned"))
            raise

    async def remove(self, outlet: Outlet, topics: Sequence[Topic[Any]]) -> None:
        spelled = {
            replace(topic, symbol=topic.symbol and self._venue.spell(topic.symbol))
            for topic in map(_checked, topics)
        }
        chosen = [each for key, each in self._interests.get(outlet, {}).items() if key in spelled]
        self._release(chosen, ClosedError("the topic was removed"))
        await self._reap()

    def detach(self, outlet: Outlet, reason: HotcoinError) -> list[Topic[Any]]:
        interests = list(self._interests.get(outlet, {}).values())
        self._release(interests, reason)
        return [interest.topic for interest in interests]

    def _release(self, interests: Iterable[Interest], error: HotcoinError) -> None:
        """Detach topics at once. `error` goes to any call that is still adding one."""
        for interest in interests:
            held = self._interests.get(interest.outlet, {})
            if held.get(interest.spelled) is not interest:
                continue
            del held[interest.spelled]
            self._stop(interest.first_book)
            if not interest.joined.done():
                interest.joined.set_result(error)
            for route in interest.routes:
                route.interests.remove(interest)
                route.rewire()
                if not route.interests:
                    self._drop(route)

    async def forget(self, outlet: Outlet) -> None:
        self._discard(outlet)
        await self._reap()

    async def close(self) -> None:
        for outlet in list(self._interests):
            outlet.end(None)
            self._discard(outlet)
        await self._reap()

    def queue_depth(self) -> int:
        return sum(outlet.unread() for outlet in self._interests)

    def dropped(self) -> int:
        return self._dropped_by_closed + sum(each.buffer.dropped for each in self._interests)

    async def _plan(self, topic: Topic[Any]) -> tuple[Topic[Any], Topic[Any], list[Channel]]:
        dialect, spelled = self.context.dialect, _checked(topic)
        if topic.symbol is not None:
            spelled = replace(topic, symbol=await self._venue.resolve(topic.symbol))
        parts = [spelled]
        if topic.symbol is None and not dialect.covers_every_market(topic):
            parts = [replace(topic, symbol=symbol) for symbol in await self._venue.every_symbol()]
        channels = [channel for part in parts for channel in dialect.channels(part)]
        if not channels:
            raise InvalidRequestError(f"{topic} matches no market")
        if any(channel.needs_login for channel in channels):
            self.context.keys.require()
        return topic, spelled, channels

    def _per_socket(self) -> int:
        return self.context.settings.topics_per_socket or self.context.dialect.topics_per_socket

    def _check_capacity(self, channels: Iterable[Channel]) -> None:
        sockets = self.context.settings.max_sockets
        needed = len(self._homes) + len({c.key for c in channels if c.key not in self._homes})
        if needed > sockets * self._per_socket():
            raise InvalidRequestError(
                f"{needed} wire topics do not fit on {sockets} sockets of {self._per_socket()}; "
                "raise max_sockets in StreamSettings"
            )

    def _join(
        self,
        outlet: Outlet,
        topic: Topic[Any],
        spelled: Topic[Any],
        channels: list[Channel],
    ) -> Interest:
        joined = asyncio.get_running_loop().create_future()
        interest = Interest(outlet, topic, spelled, joined, self._on_running)
        self._interests[outlet][spelled] = interest
        outlet.buffer.expect(topic, spelled.symbol)
        interest.routes = [self._route(channel) for channel in channels]
        interest.down = set(interest.routes)
        for route in interest.routes:
            route.interests.append(interest)
            route.rewire()
            if route.live:
                interest.route_up(route)
        return interest

    def _route(self, channel: Channel) -> Route:
        if channel.key not in self._homes:
            home = next((c for c in self._connections if len(c.routes) < self._per_socket()), None)
            if home is None:
                home = Connection(self.context)
                self._connections.append(home)
            self._homes[channel.key] = home
            home.add(Route(channel))
        return self._homes[channel.key].routes[channel.key]

    def _drop(self, route: Route) -> None:
        home = self._homes.pop(route.channel.key)
        home.remove(route)
        if not home.routes:
            self._connections.remove(home)
            self._stop(home.task)

    async def _until_running(self, interests: list[Interest], deadline: float) -> None:
        for interest in interests:
            if not interest.joined.done():
                remaining = deadline - asyncio.get_running_loop().time()
                await asyncio.wait([interest.joined], timeout=remaining)
            if not interest.joined.done():
                troubles = (c.last_trouble for c in self._connections if c.last_trouble)
                why = next(troubles, "no answer from the server")
                raise UnavailableError(f"timed out subscribing to {interest.topic}: {why}")
            if (error := interest.joined.result()) is not None:
                raise error

    def _on_running(self, interest: Interest) -> None:
        route, symbol = interest.routes[0], interest.spelled.symbol
        if route.channel.may_start_silent and symbol is not None:
            fetch = self._fetch_first_book(interest, route, symbol, route.pushes)
            interest.first_book = asyncio.create_task(fetch)

    async def _fetch_first_book(
        self, interest: Interest, route: Route, symbol: str, pushes: int
    ) -> None:
        """A disconnect cancels this and a push outdates it, so no stale book is delivered."""
        delay = self.context.settings.first_book_after
        while True:
            await asyncio.sleep(delay)
            try:
                async with self._fetching:
                    book = await self._venue.book(symbol) if route.pushes == pushes else None
            except HotcoinError as error:
                log.warning("cannot fetch the first book of %s: %s", symbol, error)
                delay = min(2 * delay, self.context.settings.backoff_cap)
                continue
            if book is not None and route.pushes == pushes:
                book = msgspec.structs.replace(book, received_ns=time.time_ns())
                interest.outlet.deliver([book])
            return

    def _discard(self, outlet: Outlet) -> None:
        if outlet in self._interests:
            del self._interests[outlet]
            self._dropped_by_closed += outlet.buffer.dropped
            if outlet.feeder is not None:
                self._stop(outlet.feeder.task)

    def _stop(self, task: asyncio.Task[None] | None) -> None:
        # Task.cancelling() cannot stand in for this set: a timeout inside a task also raises it.
        if task is not None and task.cancel():
            self._stopping.add(task)
            task.add_done_callback(self._stopping.discard)

    async def _reap(self) -> None:
        """Wait for the tasks that were told to stop, so that closing leaves nothing behind."""
        if self._stopping:
            await asyncio.wait(self._stopping)


def _checked(topic: Topic[Any]) -> Topic[Any]:
    if not isinstance(topic, Topic):
        raise InvalidRequestError(f"expected a topic such as topics.trade(symbol), got {topic!r}")
    if topic.symbol is None and topic.name in ("kline", "trade", "depth", "bbo"):
        raise InvalidRequestError(f"topics.{topic.name} needs a symbol")
    return topic
