"""What a recorder is told of a client's streams."""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol

from .routes import Interest, Route


class Tap(Protocol):
    """Each call comes just before the subscribers hear of the same thing. None may raise."""

    def frame(self, route: Route, data: bytes, received_ns: int) -> None:
        """A push, after gunzip and before it is decoded."""

    def unreadable(self, routes: Iterable[Route], data: bytes, received_ns: int) -> None:
        """A frame that could have been for any of these routes."""

    def up(self, route: Route) -> None: ...

    def down(self, routes: Iterable[Route]) -> None: ...

    def left(self, route: Route) -> None:
        """Nobody wants this route any more."""

    def running(self, interest: Interest) -> None:
        """All the routes of a subscriber's topic are up."""

    def made(self, interest: Interest, events: Sequence[Any]) -> None:
        """Events that no frame holds, such as a fetched book or a closed candle."""
