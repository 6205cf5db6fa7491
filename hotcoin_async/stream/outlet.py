"""The producer's end of a subscription, and what a source of events offers."""

import asyncio
import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal, Protocol

from ..errors import ClosedError, HotcoinError, InvalidRequestError
from ..models import Gap, Topic
from ..models.intervals import interval_of
from .buffer import Buffer, LatestBuffer
from .delivery import QueueFeeder, to_callback

_NO_LABEL = object()


class Source(Protocol):
    """Where a subscription's events come from."""

    async def add(self, outlet: "Outlet", topics: Sequence[Topic[Any]]) -> None:
        """Start all of these topics or none, and return once they run."""

    async def remove(self, outlet: "Outlet", topics: Sequence[Topic[Any]]) -> None: ...

    def detach(self, outlet: "Outlet", reason: HotcoinError) -> list[Topic[Any]]:
        """Stop every topic of an outlet at once, and name them."""

    async def forget(self, outlet: "Outlet") -> None:
        """Stop an ended outlet's feeder, and wait until nothing of it is left."""


class Outlet:
    """Takes one subscriber's events to its buffer, its queue or its callback."""

    def __init__(
        self,
        source: Source,
        *,
        maxsize: int = 10_000,
        latest: bool = False,
        queue: asyncio.Queue[Any] | None = None,
        callback: Callable[[Any], object] | None = None,
        label: object = _NO_LABEL,
    ) -> None:
        _check_options(maxsize, latest, queue, callback)
        self.source = source
        self.maxsize = maxsize
        self.labelled = label is not _NO_LABEL
        self._label = label
        self.buffer: Buffer[Any] = (LatestBuffer if latest else Buffer)(maxsize)
        self.feeder: QueueFeeder | None = None
        self.deliver: Callable[[Sequence[Any]], None] = self.buffer.put
        self.pushes_out = queue is not None or callback is not None
        if queue is not None:
            dress = self.dress if self.labelled else None
            self.feeder = QueueFeeder(queue, self.buffer, maxsize, dress, self._queue_broke)
            self.deliver = self.feeder.deliver
        elif callback is not None and self.labelled:
            self.deliver = to_callback(lambda event: callback((label, event)))
        elif callback is not None:
            self.deliver = to_callback(callback)
        self.ended = asyncio.Event()
        self.error: HotcoinError | None = None

    def dress(self, event: Any) -> Any:
        """An event as the subscriber gets it."""
        return (self._label, event) if self.labelled else event

    def gap(
        self,
        topic: Topic[Any],
        cause: Literal["disconnect", "overflow", "decode"],
        lost: int | None = None,
        error: HotcoinError | None = None,
    ) -> None:
        self.buffer.gaps[cause] += 1
        self.deliver([Gap(topic, cause, lost, error)])

    def end(self, error: HotcoinError | None) -> None:
        if self.ended.is_set():
            return
        self.ended.set()
        self.error = error
        topics = self.source.detach(self, error or ClosedError("the subscription was closed"))
        if error is not None and self.pushes_out:
            for topic in topics:
                self.gap(topic, "disconnect", None, error)
        self.buffer.wake()

    def unread(self) -> int:
        return len(self.buffer) + (self.feeder.queue.qsize() if self.feeder else 0)

    def _queue_broke(self, error: Exception) -> None:
        self.end(ClosedError(f"the subscription's queue refused an event: {error!r}"))


def checked(topic: Topic[Any]) -> Topic[Any]:
    """The topic with our spelling of its interval. Raises InvalidRequestError."""
    if not isinstance(topic, Topic):
        raise InvalidRequestError(f"expected a topic such as topics.trade(symbol), got {topic!r}")
    if topic.symbol is None and topic.name in ("kline", "trade", "depth", "bbo"):
        raise InvalidRequestError(f"topics.{topic.name} needs a symbol")
    return replace(topic, interval=interval_of(topic.interval)) if topic.interval else topic


def _check_options(maxsize: int, latest: bool, queue: object, callback: object) -> None:
    if not isinstance(maxsize, int) or maxsize < 1:
        raise InvalidRequestError(f"maxsize must be at least 1, not {maxsize!r}")
    if latest not in (True, False, None):
        raise InvalidRequestError(f"latest must be True or False, not {latest!r}")
    if callback is not None:
        if queue is not None or latest:
            raise InvalidRequestError(
                "callback= buffers nothing, so it excludes queue= and latest="
            )
        if not callable(callback) or inspect.iscoroutinefunction(callback):
            raise InvalidRequestError("callback must be a plain function; use `async for` to await")
    if queue is not None:
        if not isinstance(queue, asyncio.Queue):
            raise InvalidRequestError("queue must be an asyncio.Queue")
        if latest and queue.maxsize <= 0:
            raise InvalidRequestError(
                "latest=True cannot take events back out of a queue; give it Queue(maxsize=1)"
            )
