"""The consumer's end of a stream."""

import asyncio
from collections.abc import AsyncIterator
from typing import Generic, Self, TypeVar

from ..errors import ClosedError, InvalidRequestError
from ..models import Gap, Resumed, Topic
from .buffer import Buffer
from .outlet import Outlet

E = TypeVar("E")


class Subscription(Generic[E]):
    """Events of some topics, with a `Gap` wherever any were lost. Made by `client.subscribe`.

    Iterate it with `async for`. Once it or its client is closed, iteration yields what is still
    unread and ends; if the stream failed for good, it raises the cause instead of ending.
    Cancelling a wait for an event loses nothing.
    """

    def __init__(self, outlet: Outlet) -> None:
        self._outlet = outlet
        self._buffer: Buffer[E | Gap | Resumed] = outlet.buffer
        self._pushes_out = outlet.pushes_out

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
            if self._outlet.ended.is_set():
                raise self._outlet.error or StopAsyncIteration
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
        if self._outlet.ended.is_set():
            raise self._outlet.error or ClosedError("the subscription is closed")
        raise asyncio.QueueEmpty

    def drain(self) -> list[E | Gap | Resumed]:
        """Take every unread event. With none left, raises what the stream failed of, if it did.

        After closing a `queue=` subscription, these are the events its queue had no room for.
        """
        events = []
        while self._buffer:
            events.append(self._buffer.pop())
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

    def _check_readable(self) -> None:
        if self._pushes_out:
            raise InvalidRequestError("this subscription delivers to its queue or callback")
