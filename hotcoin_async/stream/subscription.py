"""The consumer's end of a stream."""

import asyncio
import inspect
from collections.abc import AsyncIterator, Callable, Coroutine, Generator, Sequence
from typing import TYPE_CHECKING, Any, Generic, NoReturn, Self, TypedDict, TypeVar

from ..errors import ClosedError, HotcoinError, InvalidRequestError
from ..models import Gap, Resumed, Topic
from .buffer import Buffer, LatestBuffer
from .delivery import QueueFeeder, to_callback

if TYPE_CHECKING:
    from .manager import StreamManager
    from .routes import Interest

E = TypeVar("E")


class SubscribeOptions(TypedDict, Generic[E], total=False):
    maxsize: int
    latest: bool
    queue: asyncio.Queue[Any] | None
    callback: Callable[[E | Gap | Resumed], object] | None


class Subscription(Generic[E]):
    """Events of some topics, with a `Gap` wherever any were lost. Made by `client.subscribe`.

    Iterate it with `async for`. Once it or its client is closed, iteration yields what is still
    unread and ends; if the stream failed for good, it raises the cause instead of ending.
    Cancelling a wait for an event loses nothing.
    """

    def __init__(
        self,
        manager: "StreamManager",
        *,
        maxsize: int = 10_000,
        latest: bool = False,
        queue: asyncio.Queue[Any] | None = None,
        callback: Callable[[E | Gap | Resumed], object] | None = None,
    ) -> None:
        _check_options(maxsize, latest, queue, callback)
        self._manager = manager
        self._interests: dict[Topic[Any], Interest] = {}
        self._buffer: Buffer[E | Gap | Resumed] = (LatestBuffer if latest else Buffer)(maxsize)
        self._feeder: QueueFeeder | None = None
        self._deliver: Callable[[Sequence[Any]], None] = self._buffer.put
        self._pushes_out = queue is not None or callback is not None
        if queue is not None:
            self._feeder = QueueFeeder(queue, self._buffer, maxsize, self._queue_broke)
            self._deliver = self._feeder.deliver
        elif callback is not None:
            self._deliver = to_callback(callback)
        self._ended = asyncio.Event()
        self._error: HotcoinError | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await self.close()

    def __aiter__(self) -> AsyncIterator[E | Gap | Resumed]:
        return self

    async def __anext__(self) -> E | Gap | Resumed:
        buffer = self._buffer
        if buffer.direct and buffer.fresh and not self._pushes_out:
            return buffer.fresh.popleft()
        self._check_readable()
        while not buffer:
            if self._ended.is_set():
                raise self._error or StopAsyncIteration
            waiter = asyncio.get_running_loop().create_future()
            buffer.waiters.append(waiter)
            try:
                await waiter
            finally:
                if waiter in buffer.waiters:
                    buffer.waiters.remove(waiter)
        return buffer.pop()

    async def get(self) -> E | Gap | Resumed:
        """Wait for the next event. Raises ClosedError at the end, or what the stream failed of.

        Cancelling it loses nothing.
        """
        async for event in self:
            return event
        raise ClosedError("the subscription is closed")

    def get_nowait(self) -> E | Gap | Resumed:
        """The next event. Raises asyncio.QueueEmpty if there is none yet, or as `get` does."""
        self._check_readable()
        if self._buffer:
            return self._buffer.pop()
        if self._ended.is_set():
            raise self._error or ClosedError("the subscription is closed")
        raise asyncio.QueueEmpty

    def drain(self) -> list[E | Gap | Resumed]:
        """Take every unread event. With none left, raises what the stream failed of, if it did.

        After closing a `queue=` subscription, these are the events its queue had no room for.
        """
        events = []
        while self._buffer:
            events.append(self._buffer.pop())
        if not events and self._error is not None:
            raise self._error
        return events

    async def add(self, *topics: Topic[E]) -> None:
        """Subscribe to more topics. Raises as `subscribe` does.

        If it fails or is cancelled, none of them is added and the others run on.
        """
        if self._ended.is_set():
            raise self._error or ClosedError("the subscription is closed")
        await self._manager.add(self, topics)

    async def remove(self, *topics: Topic[E]) -> None:
        """Stop these topics, even if cancelled. Their unread events stay readable."""
        await self._manager.remove(self, topics)

    async def wait_closed(self) -> None:
        """Wait until it is closed, or raise what the stream failed of. Safe to cancel."""
        await self._ended.wait()
        if self._error is not None:
            raise self._error

    async def close(self) -> None:
        """Stop every topic, even if cancelled. Closing again does nothing."""
        self._end(None)
        await self._manager.forget(self)

    def _check_readable(self) -> None:
        if self._pushes_out:
            raise InvalidRequestError("this subscription delivers to its queue or callback")

    def _end(self, error: HotcoinError | None) -> None:
        if self._ended.is_set():
            return
        self._ended.set()
        self._error = error
        interests = list(self._interests.values())
        self._manager.release(interests, error or ClosedError("the subscription was closed"))
        if error is not None and self._pushes_out:
            self._deliver([Gap(each.topic, "disconnect", None, error) for each in interests])
        self._buffer.wake()

    def _queue_broke(self, error: Exception) -> None:
        self._end(ClosedError(f"the subscription's queue refused an event: {error!r}"))

    def _depth(self) -> int:
        return len(self._buffer) + (self._feeder.queue.qsize() if self._feeder else 0)


class Subscribing(Coroutine[Any, Any, Subscription[E]]):
    """What `subscribe` returns: await it, or enter it with `async with`."""

    def __init__(self, opening: Coroutine[Any, Any, Subscription[E]]) -> None:
        self._opening = opening

    def __await__(self) -> Generator[Any, None, Subscription[E]]:
        return self._opening.__await__()

    # Being a coroutine lets it go to asyncio.create_task.
    def send(self, value: Any) -> Any:
        return self._opening.send(value)

    def throw(self, *error: Any) -> Any:
        return self._opening.throw(*error)

    def close(self) -> None:
        self._opening.close()

    async def __aenter__(self) -> Subscription[E]:
        self._subscription = await self._opening
        return self._subscription

    async def __aexit__(self, *exc_info: object) -> None:
        await self._subscription.close()

    if not TYPE_CHECKING:  # a type checker should go on refusing `async for` here

        def __aiter__(self) -> NoReturn:
            self._opening.close()
            raise TypeError("open it first: `async with client.subscribe(...) as feed`")


def _check_options(maxsize: int, latest: bool, queue: object, callback: object) -> None:
    if not isinstance(maxsize, int) or maxsize < 1:
        raise InvalidRequestError(f"maxsize must be at least 1, not {maxsize!r}")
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
