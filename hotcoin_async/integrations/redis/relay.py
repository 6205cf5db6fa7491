"""Streams from a venue into Redis."""

import asyncio
import hashlib
import logging
from dataclasses import replace
from typing import Any, Self

from ...client import Client
from ...errors import ClosedError, HotcoinError, InvalidRequestError
from ...models import Gap, Topic
from ...models.symbols import BySymbol
from ...stream import Subscription
from ...stream.buffer import ACCOUNT_EVENTS
from ..venues import venue_of
from .lane import Lane
from .layout import Keys, checked, market_fields, markets_key
from .publisher import Publisher
from .server import Server

log = logging.getLogger("hotcoin_async")


class Relay:
    """Publishes a client's events to Redis, one capped stream a topic, for `RedisFeed` to read.

    Use it with `async with`. Each topic has one writer: a relay whose topic another holds stands
    by, and takes over when that one leaves, or 3 seconds after it dies. It rides out a Redis
    failure, and readers get a Gap for what was lost. Leaving does not close the client.

    url: such as "redis://:password@host:6379/0".
    private: True allows balances, orders and positions, which any reader of Redis then sees.
    maxlen: the entries that each stream keeps, and so how far a reader may fall behind.

    Raises InvalidRequestError. Entering raises as `subscribe` does, or UnavailableError if Redis
    does not answer; cancelling it leaves nothing subscribed.
    """

    def __init__(
        self,
        client: Client[Any],
        url: str,
        *topics: Topic[Any],
        private: bool = False,
        maxlen: int = 10_000,
    ) -> None:
        if not isinstance(client, Client):
            raise InvalidRequestError(f"a Relay needs a client, not {type(client).__name__}")
        self._server = Server(url)
        if not topics:
            raise InvalidRequestError("a Relay needs at least one topic")
        self._topics = [checked(topic) for topic in topics]
        for topic in topics:
            if topic.event_type in ACCOUNT_EVENTS and private is not True:
                raise InvalidRequestError(
                    f"{topic} would show your account to every reader of Redis; "
                    "allow it with private=True (--private)"
                )
        if type(maxlen) is not int or not 0 < maxlen < 2**31:
            raise InvalidRequestError(f"maxlen must be a whole number above zero, not {maxlen!r}")
        self._client, self._maxlen = client, maxlen
        self._publisher = Publisher(self._server, maxlen)
        self._feeds: dict[Lane, Subscription[Any]] = {}
        self._watchers: list[asyncio.Task[None]] = []
        self._publishing: asyncio.Task[None] | None = None
        self._entered = False
        self._error: HotcoinError | None = None

    async def __aenter__(self) -> Self:
        if self._entered:
            raise ClosedError("a Relay runs once; make a new one")
        self._entered = True
        try:
            await self._server.ask("PING")
            await self._subscribe(await self._plan())
            await self._publisher.start()
        except BaseException:
            await self._close()
            raise
        self._publishing = asyncio.create_task(self._publisher.run())
        self._watchers = [asyncio.create_task(self._watch(lane)) for lane in self._feeds]
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await self._close()

    async def wait_closed(self) -> None:
        """Wait until the relay or its client is closed. Safe to cancel.

        A topic that fails for good is logged and left to another relay. Once none is left,
        this raises what the last one failed of.
        """
        if self._publishing is None:
            raise ClosedError("the relay is not running; use `async with Relay(...) as relay`")
        await asyncio.shield(self._publishing)
        if self._error is not None:
            raise self._error

    async def _plan(self) -> list[Lane]:
        venue, markets = venue_of(self._client), self._client.internals.markets
        listed = await markets.listed() if markets.validate else BySymbol()
        spelled = {
            replace(topic, symbol=topic.symbol and await markets.resolve(topic.symbol))
            for topic in self._topics
        }
        symbols = {*listed, *(topic.symbol for topic in spelled if topic.symbol)}
        self._publisher.markets = [markets_key(venue), *market_fields(symbols, listed)]
        ready = self._publisher.ready
        return [
            Lane(topic, Keys.of(venue, topic), self._account(topic), self._maxlen, ready)
            for topic in sorted(spelled, key=repr)
        ]

    def _account(self, topic: Topic[Any]) -> str:
        """A mark of the key, so that one account's relay never stands in for another's."""
        if topic.event_type not in ACCOUNT_EVENTS:
            return "public"
        key, _ = self._client.internals.keys.require()
        return hashlib.sha256(key.encode()).hexdigest()[:16]

    async def _subscribe(self, lanes: list[Lane]) -> None:
        # A subscription for each, so that one delisted market does not end the others.
        async def one(lane: Lane) -> None:
            self._feeds[lane] = await self._client.subscribe(lane.topic, callback=lane.take)
            self._publisher.lanes.append(lane)

        try:
            async with asyncio.TaskGroup() as group:
                for lane in lanes:
                    group.create_task(one(lane))
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None

    async def _watch(self, lane: Lane) -> None:
        try:
            await self._feeds[lane].wait_closed()
            self._error = None
        except HotcoinError as error:
            log.error("the relay gives up %s: %s", lane.topic, error)
            self._error = error
        self._retire(lane)

    def _retire(self, lane: Lane) -> None:
        if lane in self._publisher.lanes:
            lane.take(Gap(lane.topic, "disconnect"))
            self._publisher.retire(lane)

    async def _close(self) -> None:
        try:
            await asyncio.gather(*(feed.close() for feed in self._feeds.values()))
            await asyncio.gather(*self._watchers)
            for lane in self._feeds:
                self._retire(lane)
            await (self._publishing or self._publisher.run())
        finally:
            if self._publishing is not None:
                self._publishing.cancel()
            await self._server.close()
