"""Who wants what: each wire channel, and the subscribers' topics that depend on it."""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from ..errors import HotcoinError
from ..models import Candle, Gap, Resumed, Topic
from .candles import RunningCandles
from .dialect import Channel
from .outlet import Outlet

Sink = Callable[[Sequence[Any]], None]


class Keeper(Protocol):
    """Who is told of what happens to an interest."""

    def on_running(self, interest: "Interest") -> None: ...

    def on_made(self, interest: "Interest", events: Sequence[Any]) -> None: ...

    def on_refused(
        self, interest: "Interest", route: "Route", error: HotcoinError, lasting: bool
    ) -> None: ...


class Filler(Protocol):
    """Adds what a route's pushes leave out."""

    def push(self, events: Sequence[Any]) -> None: ...

    def interrupt(self, *, down: bool) -> None:
        """A push was lost, or the route is `down`."""


@dataclass(eq=False)
class Interest:
    """One topic of one subscription. It may need many routes, on several sockets."""

    outlet: Outlet
    topic: Topic[Any]  # as the caller wrote it
    spelled: Topic[Any]  # with the venue's symbol
    joined: "asyncio.Future[HotcoinError | None]"  # done once it first runs, or cannot
    keeper: Keeper
    routes: list["Route"] = field(default_factory=list)
    down: set["Route"] = field(default_factory=set)
    settled: asyncio.Event = field(default_factory=asyncio.Event)  # it waits for no route
    owes_resumed: bool = False
    failed_attempts: int = 0
    # For a topic of every market that takes a route for each: their symbols by channel key,
    # and the topics of those that it has had a Gap for and goes without.
    markets: dict[str, str] = field(default_factory=dict)
    missing: dict[str, Topic[Any]] = field(default_factory=dict)

    def route_up(self, route: "Route") -> None:
        if route.live and route.channel.key in self.missing:
            self.give([Resumed(self.missing.pop(route.channel.key))])
        self.down.discard(route)
        if self.down:
            return
        self.settled.set()
        if self.owes_resumed:
            self.owes_resumed = False
            self.mark(Resumed(self.topic))
        if not self.joined.done():
            self.joined.set_result(None)
        self.keeper.on_running(self)

    def route_down(self, route: "Route") -> None:
        self.down.add(route)
        self.settled.clear()

    def mark(self, marker: Gap | Resumed) -> None:
        """Pass on what happened to a route."""
        if self.topic.closed:  # its place among the candles cannot be told from the frames
            self.give([marker])
        else:
            self._deliver([marker])

    def give(self, events: Sequence[Any]) -> None:
        """Deliver events that no frame holds."""
        self.keeper.on_made(self, events)
        self._deliver(events)

    def fail(self, error: HotcoinError) -> None:
        """Fail the call that is adding this topic, or else its whole subscription."""
        if not self.joined.done():
            self.joined.set_result(error)
        elif self.joined.result() is None:
            self.outlet.end(error)

    def _deliver(self, events: Sequence[Any]) -> None:
        self.outlet.buffer.gaps.update(each.cause for each in events if isinstance(each, Gap))
        self.outlet.deliver(events)


class Route:
    """One wire subscription, decoded once for all who want it."""

    __slots__ = ("_running", "channel", "decode", "filler", "interests", "live", "pushes", "sinks")

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.decode = channel.decode
        self.interests: dict[Interest, None] = {}
        self.filler: Filler | None = None
        self.sinks: tuple[Sink, ...] = ()
        self.live = False
        self.pushes = 0
        self._running = RunningCandles()

    @property
    def event_type(self) -> type:
        return next(iter(self.interests)).topic.event_type

    def rewire(self) -> None:
        """The work waits for the next push, so that many subscribers cost one rewiring."""
        self.sinks = (self._wire_and_deliver,)

    def up(self) -> None:
        self.live = True
        for interest in list(self.interests):
            interest.route_up(self)

    def _wire_and_deliver(self, events: Sequence[Any]) -> None:
        """One sink for each subscription, so that overlapping topics give an event once."""
        wanted: dict[Outlet, set[str | None]] = {}
        for interest in self.interests:
            if not interest.topic.closed:
                wanted.setdefault(interest.outlet, set()).add(interest.spelled.symbol)
        sinks = [
            _only(symbols, outlet.deliver)
            if self.channel.all_markets and None not in symbols
            else outlet.deliver
            for outlet, symbols in wanted.items()
        ]
        if sinks and self.event_type is Candle:
            sinks = [self._forward_only(sinks)]
        if self.filler is not None:
            sinks.insert(0, self.filler.push)
        self.sinks = tuple(sinks)
        for sink in sinks:
            sink(events)

    def _forward_only(self, sinks: list[Sink]) -> Sink:
        def forward(candles: Sequence[Candle]) -> None:
            fresh = self._running.push(candles)
            if fresh is None:
                report_undecodable([self], None)
            elif fresh:
                for sink in sinks:
                    sink(fresh)

        return forward


def _only(symbols: set[str | None], deliver: Sink) -> Sink:
    def sink(events: Sequence[Any]) -> None:
        if chosen := [event for event in events if event.symbol in symbols]:
            deliver(chosen)

    return sink


def interests_of(routes: Iterable[Route]) -> list[Interest]:
    return list(dict.fromkeys(interest for route in routes for interest in route.interests))


def report_disconnect(routes: Sequence[Route]) -> None:
    for route in routes:
        route.live = False
        if route.filler is not None:
            route.filler.interrupt(down=True)
        for interest in route.interests:
            interest.route_down(route)
    for interest in interests_of(routes):
        interest.owes_resumed = True
        interest.mark(Gap(interest.topic, "disconnect"))


def report_undecodable(routes: Iterable[Route], lost: int | None) -> None:
    routes = list(routes)
    for route in routes:
        if route.filler is not None:
            route.filler.interrupt(down=False)
    for interest in interests_of(routes):
        interest.mark(Gap(interest.topic, "decode", lost))


def fail(routes: Iterable[Route], error: HotcoinError) -> None:
    for interest in interests_of(routes):
        interest.fail(error)
