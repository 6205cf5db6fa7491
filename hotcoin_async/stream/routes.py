"""Who wants what: each wire channel, and the subscribers' topics that depend on it."""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..errors import HotcoinError
from ..models import Resumed, Topic
from .dialect import Channel
from .outlet import Outlet

Sink = Callable[[Sequence[Any]], None]


@dataclass(eq=False)
class Interest:
    """One topic of one subscription. It may need many routes, on several sockets."""

    outlet: Outlet
    topic: Topic[Any]  # as the caller wrote it
    spelled: Topic[Any]  # with the venue's symbol
    joined: "asyncio.Future[HotcoinError | None]"  # done once it first runs, or cannot
    on_running: Callable[["Interest"], None]
    routes: list["Route"] = field(default_factory=list)
    down: set["Route"] = field(default_factory=set)
    owes_resumed: bool = False
    failed_attempts: int = 0
    first_book: asyncio.Task[None] | None = None

    def route_up(self, route: "Route") -> None:
        self.down.discard(route)
        if self.down:
            return
        if self.owes_resumed:
            self.owes_resumed = False
            self.outlet.deliver([Resumed(self.topic)])
        if not self.joined.done():
            self.joined.set_result(None)
        self.on_running(self)

    def fail(self, error: HotcoinError) -> None:
        """Fail the call that is adding this topic, or else its whole subscription."""
        if not self.joined.done():
            self.joined.set_result(error)
        elif self.joined.result() is None:
            self.outlet.end(error)


class Route:
    """One wire subscription, decoded once for all who want it."""

    __slots__ = ("channel", "decode", "interests", "live", "pushes", "sinks")

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.decode = channel.decode
        self.interests: list[Interest] = []
        self.sinks: tuple[Sink, ...] = ()
        self.live = False
        self.pushes = 0

    def rewire(self) -> None:
        """One sink for each subscription, so that overlapping topics give an event once."""
        wanted: dict[Outlet, set[str | None]] = {}
        for interest in self.interests:
            wanted.setdefault(interest.outlet, set()).add(interest.spelled.symbol)
        self.sinks = tuple(
            _only(symbols, outlet.deliver)
            if self.channel.all_markets and None not in symbols
            else outlet.deliver
            for outlet, symbols in wanted.items()
        )

    def up(self) -> None:
        self.live = True
        for interest in list(self.interests):
            interest.route_up(self)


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
        for interest in route.interests:
            interest.down.add(route)
    for interest in interests_of(routes):
        interest.owes_resumed = True
        if interest.first_book is not None:
            interest.first_book.cancel()
        interest.outlet.gap(interest.topic, "disconnect")


def report_undecodable(routes: Iterable[Route], lost: int | None) -> None:
    for interest in interests_of(routes):
        interest.outlet.gap(interest.topic, "decode", lost)


def fail(routes: Iterable[Route], error: HotcoinError) -> None:
    for interest in interests_of(routes):
        interest.fail(error)
