"""Delivery into a caller's queue, or to a caller's function."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from typing import Any

from .buffer import Buffer

log = logging.getLogger("hotcoin_async")

_POLL_SECONDS = 0.005


def to_callback(callback: Callable[[Any], object]) -> Callable[[Sequence[Any]], None]:
    def deliver(events: Sequence[Any]) -> None:
        for event in events:
            try:
                callback(event)
            except (Exception, asyncio.CancelledError):
                log.exception("a subscription's callback raised")

    return deliver


class QueueFeeder:
    """Fills a queue while it has room; the rest waits in the bounded buffer."""

    def __init__(
        self,
        queue: asyncio.Queue[Any],
        buffer: Buffer[Any],
        maxsize: int,
        on_broken: Callable[[Exception], None],
    ) -> None:
        self.queue = queue
        self.task: asyncio.Task[None] | None = None
        self._buffer = buffer
        self._limit = queue.maxsize if queue.maxsize > 0 else maxsize
        self._on_broken = on_broken

    def deliver(self, events: Sequence[Any]) -> None:
        if self.task is not None:
            self._buffer.put(events)
            return
        queue = self.queue
        room = max(self._limit - queue.qsize(), 0)
        try:
            for event in events[:room]:
                queue.put_nowait(event)
        except Exception as error:  # for one, the queue was shut down
            self._on_broken(error)
            return
        if len(events) > room:
            self._buffer.put(events[room:])
            self.task = asyncio.create_task(self._feed())

    async def _feed(self) -> None:
        try:
            while self._buffer:
                if self.queue.maxsize <= 0 and self.queue.qsize() >= self._limit:
                    # An unbounded queue never says when it has been read.
                    await asyncio.sleep(_POLL_SECONDS)
                    continue
                event = self._buffer.pop()
                try:
                    await self.queue.put(event)
                except BaseException:
                    self._buffer.unpop(event)
                    raise
        except Exception as error:
            self._on_broken(error)
        finally:
            self.task = None
