"""A rate limiter whose windows all processes share, and what it does without its server."""

import asyncio
import logging
from typing import Any

from ...errors import InvalidRequestError, UnavailableError
from ...http.limiter import Limit, RateLimiter, Window, Windows
from .server import Server
from .window import SharedWindow

log = logging.getLogger("hotcoin_async")


class RedisRateLimiter(RateLimiter):
    """Keeps the calls of many processes, on any machines, inside the venues' rate limits.

    Pass one as `rate_limit=` in each process. Calls wait in the order of `RateLimiter` across
    all of them, and a refusal for rate that one gets pauses the rest. It connects on first use,
    and lets go when its last client closes.

    url: such as "redis://:password@host:6379/0". Raises InvalidRequestError for a bad one.
    name: limiters of one name share one budget. Give each key or IP address its own.
    fallback_speed: the share of each limit that this process takes while Redis is down, or needs
        over half a second to answer. A cancel takes from that share after a tenth of a second.
        Set it to 1 / (the number of processes) or less.
    """

    def __init__(self, url: str, *, name: str = "default", fallback_speed: float = 0.25) -> None:
        if not isinstance(name, str) or not name:
            raise InvalidRequestError(f"name must be some text, not {name!r}")
        if not isinstance(fallback_speed, (int, float)) or not 0 < fallback_speed <= 1:
            raise InvalidRequestError(
                f"fallback_speed must be above 0 and at most 1, not {fallback_speed!r}"
            )
        self.internals = SharedWindows(Server(url), name, fallback_speed)


class _EveryPath(dict[str, Limit]):
    """Any path may have been throttled in another process, so each has a limit that can pause."""

    def __init__(self, windows: Windows) -> None:
        self._windows = windows

    def get(self, path: str, default: Any = None, /) -> Limit:
        return self._windows.impose(path)


class SharedWindows(Windows):
    def __init__(self, server: Server, name: str, fallback_speed: float) -> None:
        super().__init__(fallback_speed)
        self.imposed = _EveryPath(self)
        self.server = server
        self.down = False
        self.owners: set[object] = set()
        self._name = name
        self._shared: list[SharedWindow] = []

    def heard(self, trouble: UnavailableError | None) -> None:
        """Note how a request to the server ended."""
        if self.down == (trouble is not None):
            return
        self.down = trouble is not None
        if self.down:
            share = f"{self._speed * 100:g}%"
            log.warning("keeping to %s of each rate limit until Redis is back: %s", share, trouble)
        else:
            log.info("Redis at %s is back, and shares the rate limits again", self.server.address)
        for window in self._shared:
            window.switch()

    async def release(self, owner: object) -> None:
        self.owners.discard(owner)
        if not self.owners:
            await asyncio.gather(*(window.settle() for window in self._shared))
        if not self.owners:
            await self.server.close()

    def _make(self, limit: Limit) -> Window:
        if self._shared and self._shared[0].loop is not asyncio.get_running_loop():
            if not self._shared[0].loop.is_closed():
                raise InvalidRequestError("this RedisRateLimiter is in use on another event loop")
            self._shared.clear()
            self.owners.clear()
            self.server.abandon()
        key = f"hotcoin:limit:v1:{self._name}:{limit.name}:{limit.calls}"
        self._shared.append(SharedWindow(self, key, limit, limit.scaled(self._speed)))
        return self._shared[-1]
