"""Spreads routes over as few sockets as hold them."""

import asyncio
from collections.abc import Callable, Iterable

from ..errors import InvalidRequestError
from .connection import Connection
from .context import Context
from .dialect import Channel
from .routes import Route


class Sockets:
    def __init__(self, context: Context, stop: Callable[[asyncio.Task[None]], None]) -> None:
        self._context = context
        self._stop = stop
        self._size = context.settings.topics_per_socket or context.dialect.topics_per_socket
        self._connections: list[Connection] = []
        self._homes: dict[str, Connection] = {}  # by channel key

    def check_room(self, channels: Iterable[Channel]) -> None:
        sockets = self._context.settings.max_sockets
        needed = len(self._homes) + len({c.key for c in channels if c.key not in self._homes})
        if needed > sockets * self._size:
            raise InvalidRequestError(
                f"{needed} wire topics do not fit on {sockets} sockets of {self._size}; "
                "raise max_sockets in StreamSettings"
            )

    def route(self, channel: Channel) -> Route:
        """The channel's route, which is subscribed if it is new."""
        if channel.key not in self._homes:
            home = next((c for c in self._connections if len(c.routes) < self._size), None)
            if home is None:
                home = Connection(self._context)
                self._connections.append(home)
            self._homes[channel.key] = home
            home.add(Route(channel))
        return self._homes[channel.key].routes[channel.key]

    def drop(self, route: Route) -> None:
        home = self._homes.pop(route.channel.key)
        home.remove(route)
        if not home.routes:
            self._connections.remove(home)
            self._stop(home.task)

    def trouble(self) -> str | None:
        return next((c.last_trouble for c in self._connections if c.last_trouble), None)
