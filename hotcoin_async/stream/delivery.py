"""Delivery into a caller's queue, or to a caller's function."""

import asyncio
import logging
from collections.abc import Callable, Coroutine, Sequence
from types import AsyncGeneratorType
from typing import Any

from ..errors import InvalidRequestError
from .buffer import Buffer, LatestBuffer

log = logging.getLogger("hotcoin_async")

_POLL_SECONDS = 0.005


def to_callback(callback: Callable[[Any], object]) -> Callable[[Sequence[Any]], None]:
    def deliver(events: Sequence[Any]) -> None:
        for event in events:
            try:
                if (result := callback(event)) is not None:
                    _check_finished(result)
            except (Exception, asyncio.CancelledError):
                log.exception("a subscription's callback raised")

    return deliver


def _check_finished(result: object) -> None:
    if isinstance(result, Coroutine):
        result.close()
    elif not isinstance(result, AsyncGeneratorType):
        return
    raise InvalidRequestError(
        "the callback returned a coroutine, which nobody awaits, so the event was not handled; "
        "use `async for` or queue= to await"
    )


class QueueFeeder:
    """Fills a queue while it has room; the rest waits in the bounded buffer."""

    def __init__(
        self,
        queue: asyncio.Queue[Any],
        buffer: Buffer[Any],
        maxsize: int,
        dress: Callable[[Any], Any] | None,
        on_broken: Callable[[Exception], None],
    ) -> None:
        self.queue = queue
        self.task: asyncio.Task[None] | None = None
        self._buffer = buffer
        self._limit = queue.maxsize if queue.maxsize > 0 else maxsize
        self._dress = dress
        self._on_broken = on_broken
        self._waiting: Any = None  # the event in a `put` that waits for room

    def deliver(self, events: Sequence[Any]) -> None:
        if self.task is not None:
            if self._waiting is not None and isinstance(self._buffer, LatestBuffer):
                self._take_back()  # these events may outdate it
                self.task.cancel()
                self.task = asyncio.create_task(self._feed())
            self._buffer.put(events)
            return
        queue = self.queue
        room = max(self._limit - queue.qsize(), 0)
        try:
            for event in map(self._dress, events[:room]) if self._dress else events[:room]:
                queue.put_nowait(event)
        except Exception as error:  # for one, the queue was shut down
            self._on_broken(error)
            return
        if len(events) > room:
            self._buffer.put(events[room:])
            self.task = asyncio.create_task(self._feed())

    async def _feed(self) -> None:
        queue, own_task = self.queue, self.task
        try:
            while self._buffer:
                if queue.maxsize <= 0 and queue.qsize() >= self._limit:
                    # An unbounded queue never says when it has been read.
                    await asyncio.sleep(_POLL_SECONDS)
                    continue
                event = self._waiting = self._buffer.pop()
                await queue.put(self._dress(event) if self._dress else event)
                self._waiting = None
        except Exception as error:
            self._take_back()
            self._on_broken(error)
        finally:
            if self.task is own_task:
                self._take_back()
                self.task = None
                self._buffer.wanted.set()

    def _take_back(self) -> None:
        if self._waiting is not None:
            self._buffer.unpop(self._waiting)
            self._waiting = None
