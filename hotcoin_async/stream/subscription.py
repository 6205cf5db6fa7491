"""The consumer's end of a stream."""

import asyncio
from collections.abc import AsyncIterator
from typing import Generic, Self, TypeVar

from ..errors import ClosedError, InvalidRequestError
from ..models import Gap, Resumed, Topic
from .buffer import Buffer
from .outlet import Outlet

E = TypeVar("E")
L = TypeVar("L")
Item = TypeVar("Item")


class _Feed(Generic[E, Item]):
    """Takes topics of events `E`, and yields each event as an `Item`."""

    def __init__(self, outlet: Outlet) -> None:
        self._outlet = outlet
        self._buffer: Buffer[Item] = outlet.buffer
        self._as_buffered = not outlet.pushes_out and not outlet.labelled

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await self.close()

    def __aiter__(self) -> AsyncIterator[Item]:
        return self

    async def __anext__(self) -> Item:
        buffer = self._buffer
        if buffer.direct and buffer.fresh and self._as_buffered:
            return buffer.fresh.popleft()
        self._check_readable()
        while not buffer:
            if self._outlet.ended.is_set():
                raise self._outlet.error or StopAsyncIteration
            waiter = asyncio.get_running_loop().create_future()
            buffer.waiters[waiter] = None
            buffer.wanted.set()
            try:
                await waiter
            finally:
                buffer.waiters.pop(waiter, None)
        return self._pop()

    async def get(self) -> Item:
        """Wait for the next event. Raises ClosedError at the end, or what the stream failed of.

        Cancelling it loses nothing.
        """
        async for event in self:
            return event
        raise ClosedError("the subscription is closed")

    def get_nowait(self) -> Item:
        """The next event. Raises asyncio.QueueEmpty if there is none yet, or as `get` does."""
        self._check_readable()
        if self._buffer:
            return self._pop()
        if self._outlet.ended.is_set():
            raise self._outlet.error or ClosedError("the subscription is closed")
        self._buffer.wanted.set()
        raise asyncio.QueueEmpty

    def drain(self) -> list[Item]:
        """Take every unread event. With none left, raises what the stream failed of, if it did.

        After closing a `queue=` subscription, these are the events its queue had no room for.
        """
        events = []
        while self._buffer:
            events.append(self._pop())
        self._buffer.wanted.set()
        if not events and self._outlet.error is not None:
            raise self._outlet.error
        return events

    async def add(self, *topics: Topic[E]) -> None:
        """Subscribe to more topics. Raises as `subscribe` does.

        If it fails or is cancelled, none of them is added and the others run on.
        """
        if self._outlet.ended.is_set():
            raise self._outlet.error or ClosedError("the subscription is closed")
        await self._outlet.source.add(self._outlet, topics)

    async def remove(self, *topics: Topic[E]) -> None:
        """Stop these topics, even if cancelled. Their unread events stay readable."""
        await self._outlet.source.remove(self._outlet, topics)

    async def wait_closed(self) -> None:
        """Wait until it is closed, or raise what the stream failed of. Safe to cancel."""
        await self._outlet.ended.wait()
        if self._outlet.error is not None:
            raise self._outlet.error

    async def close(self) -> None:
        """Stop every topic, even if cancelled. Closing again does nothing."""
        self._outlet.end(None)
        await self._outlet.source.forget(self._outlet)

    def _pop(self) -> Item:
        item: Item = self._outlet.dress(self._buffer.pop())
        return item

    def _check_readable(self) -> None:
        if self._outlet.pushes_out:
            raise InvalidRequestError("this subscription delivers to its queue or callback")


class Subscription(_Feed[E, E | Gap | Resumed]):
    """Events of some topics, with a `Gap` wherever any were lost. Made by `client.subscribe`.

    Iterate it with `async for`. Once it or its client is closed, iteration yields what is still
    unread and ends; if the stream failed for good, it raises the cause instead of ending.
    Cancelling a wait for an event loses nothing.
    """


class LabelledSubscription(_Feed[E, tuple[L, E | Gap | Resumed]], Generic[L, E]):
    """Like a `Subscription`, but yields `(label, event)`. Made by `subscribe(..., label=)`."""
