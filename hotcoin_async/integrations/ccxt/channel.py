"""One lasting feed, read through ccxt's calls that are repeated."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

import ccxt

from ...errors import HotcoinError
from .errors import translate

_MOST_UNREAD = 10_000


class Channel:
    """Keeps what comes between two calls. Calls that wait together get the same answer.

    latest: each update replaces the last one with its key, so none can be missed.
    """

    def __init__(self, cache: Any = None, *, latest: bool = False) -> None:
        self.cache = cache
        self.closers: list[Callable[[], Awaitable[object]]] = []
        self.ended = False
        self._latest = latest
        self._unread: dict[object, Any] = {}
        self._loss: Exception | None = None
        self._answer: list[Any] | Exception = []
        self._answers = 0
        self._changed = asyncio.Event()

    def put(self, row: Any, key: object = None) -> None:
        if self._latest and not self.ended:
            self._loss = None
        self._unread[object() if key is None else key] = row
        if len(self._unread) > _MOST_UNREAD:
            del self._unread[next(iter(self._unread))]
            self._loss = ccxt.NetworkError("hotcoin dropped updates that were not read in time")
        self._changed.set()

    def lose(self, error: Exception, *, for_good: bool = False) -> None:
        """The next call raises this, once, as a ccxt call does when its socket breaks."""
        if self.ended:
            return
        if self._latest:
            self._unread.clear()
        self._loss = translate(error) if isinstance(error, HotcoinError) else error
        self.ended = for_good
        self._changed.set()

    @property
    def is_spent(self) -> bool:
        return self.ended and not self._unread and self._loss is None

    async def next(self) -> list[Any]:
        answers = self._answers
        while answers == self._answers:
            # A loss comes first, so that a steady flow cannot hide it. An ending comes last.
            if self._loss is not None and not (self.ended and self._unread):
                self._answer, self._loss = self._loss, None
            elif self._unread:
                self._answer, self._unread = list(self._unread.values()), {}
            else:
                self._changed.clear()
                await self._changed.wait()
                continue
            self._answers += 1
        if isinstance(self._answer, Exception):
            raise self._answer
        return self._answer

    async def close(self, reason: Exception) -> None:
        self.lose(reason, for_good=True)
        while self.closers:
            await self.closers.pop()()
