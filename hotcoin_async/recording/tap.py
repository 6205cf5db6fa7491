"""Turns what happens on a client's sockets into lines for the writer."""

import asyncio
import time
from collections.abc import Iterable, Sequence
from typing import Any

from msgspec import Raw
from msgspec.structs import replace

from ..models import Book, Candle, Gap, Market, Resumed, Topic
from ..serialize import plain, to_json
from ..stream.buffer import ACCOUNT_EVENTS
from ..stream.routes import Interest, Route
from .lines import Down, Event, Frame, Left, Line, Markets, Subscribed, Unreadable, Up
from .writer import Writer

_LONGEST_UNREADABLE = 2**16


class WritingTap:
    def __init__(self, writer: Writer, markets: list[Market], *, private: bool) -> None:
        self._writer = writer
        self._markets = markets
        self._private = private
        self._topics: set[str] = set()
        # The routes being recorded, each with its count of pushes when it came up.
        self._routes: dict[Route, int] = {}
        # For each topic of closed candles, the subscriber whose events are written.
        self._closers: dict[str, tuple[Interest, Route]] = {}
        self._markers: dict[tuple[str, Topic[Any]], type] = {}
        self._held: tuple[Route, Frame] | None = None

    def catch_up(self, interest: Interest) -> None:
        """Take on a topic that was subscribed before the recording began."""
        for route in interest.routes:
            if route.live and route not in self._routes:
                self.up(route)
        if interest.joined.done():
            self.running(interest)

    def frame(self, route: Route, data: bytes, received_ns: int) -> None:
        if self._held is not None:
            self.release()
        if route not in self._routes:
            return
        frame = Frame(received_ns, route.channel.key, data)
        if self._closers and route.event_type is Candle:
            # A candle that this push closes is delivered ahead of it, and is written so too.
            self._held = route, frame
            asyncio.get_running_loop().call_soon(self.release)
        else:
            self._writer.offer(frame, len(data))

    def release(self) -> None:
        if self._held is not None:
            (_, frame), self._held = self._held, None
            self._writer.offer(frame, len(frame.frame))

    def unreadable(self, routes: Iterable[Route], data: bytes, received_ns: int) -> None:
        self.release()
        routes = list(routes)
        if channels := self._channels(routes):
            # On a socket that has logged in, it could be about the login or the account.
            harmless = not any(route.channel.needs_login for route in routes)
            kept = data if harmless and len(data) <= _LONGEST_UNREADABLE else None
            self._writer.offer(Unreadable(received_ns, channels, kept), len(kept or b""))

    def up(self, route: Route) -> None:
        if all(map(self._is_wanted, route.interests)):
            self._routes[route] = route.pushes
            self._note(Up(time.time_ns(), route.channel.key))

    def down(self, routes: Iterable[Route]) -> None:
        if channels := self._channels(routes):
            self._note(Down(time.time_ns(), channels))

    def left(self, route: Route) -> None:
        if self._routes.pop(route, None) is not None:
            closed = [topic for topic, (_, its) in self._closers.items() if its is route]
            for topic in closed:
                del self._closers[topic]
            self._note(Left(time.time_ns(), [route.channel.key, *closed]))

    def running(self, interest: Interest) -> None:
        if not self._is_wanted(interest):
            return
        topic, now = plain(interest.spelled), time.time_ns()
        self._markers.clear()
        if topic not in self._topics or interest.markets:
            self._topics.add(topic)
            self._note(Subscribed(now, topic))
        if interest.spelled.closed and not self._has_closer(topic):
            if topic in self._closers:
                self._note(Left(now, [topic]))
            self._closers[topic] = interest, interest.routes[0]
            self._note(Up(now, topic))

    def made(self, interest: Interest, events: Sequence[Any]) -> None:
        if self._held is not None and self._held[0] not in interest.routes:
            self.release()
        for event in events if self._is_wanted(interest) else ():
            if isinstance(event, Gap | Resumed) and event.topic == interest.topic:
                event = replace(event, topic=interest.spelled)
            if (channel := self._channel_unless_repeated(interest, event)) is not None:
                text = to_json(event)
                self._writer.offer(Event(time.time_ns(), channel, Raw(text)), len(text))

    def _channel_unless_repeated(self, interest: Interest, event: Any) -> str | None:
        """Each subscriber of a topic is given its own copy, and the file wants one."""
        topic: str = plain(interest.spelled)
        if isinstance(event, Book):
            route = interest.routes[0]
            if route.pushes != self._routes.get(route):
                return None
            self._routes[route] = -1
            return route.channel.key
        if interest.spelled.closed and interest.routes:
            if isinstance(event, Resumed) or (isinstance(event, Gap) and event.lost is None):
                return None  # the channel's own lines say it
            if not self._has_closer(topic):
                self._closers[topic] = interest, interest.routes[0]
            return topic if self._closers[topic][0] is interest else None
        if self._markers.get((topic, event.topic)) is type(event):
            return None
        self._markers[topic, event.topic] = type(event)
        return topic

    def markets(self, markets: list[Market]) -> None:
        if markets != self._markets:
            self._markets = markets
            self._note(Markets(time.time_ns(), Raw(to_json(markets))))

    def _note(self, line: Line) -> None:
        self.release()
        self._writer.note(line)

    def _is_wanted(self, interest: Interest) -> bool:
        return self._private or interest.spelled.event_type not in ACCOUNT_EVENTS

    def _channels(self, routes: Iterable[Route]) -> list[str]:
        return [route.channel.key for route in routes if route in self._routes]

    def _has_closer(self, topic: str) -> bool:
        return topic in self._closers and bool(self._closers[topic][0].routes)
