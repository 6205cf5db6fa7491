"""`subscribe`, typed by its topics, for whatever has a source of events."""

import asyncio
from collections.abc import Callable, Coroutine, Generator
from typing import TYPE_CHECKING, Any, Generic, NoReturn, TypedDict, TypeVar, Unpack, overload

from ..models import Gap, Resumed, Topic
from .outlet import Outlet, Source
from .subscription import Subscription

A = TypeVar("A")
B = TypeVar("B")
C = TypeVar("C")
D = TypeVar("D")
E = TypeVar("E")
F = TypeVar("F")


class SubscribeOptions(TypedDict, Generic[E], total=False):
    maxsize: int
    latest: bool
    queue: asyncio.Queue[Any] | None
    callback: Callable[[E | Gap | Resumed], object] | None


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


class Subscribable:
    _source: Source

    @overload
    def subscribe(
        self, a: Topic[A], /, **options: Unpack[SubscribeOptions[A]]
    ) -> Subscribing[A]: ...
    @overload
    def subscribe(
        self, a: Topic[A], b: Topic[B], /, **options: Unpack[SubscribeOptions[A | B]]
    ) -> Subscribing[A | B]: ...
    @overload
    def subscribe(
        self,
        a: Topic[A],
        b: Topic[B],
        c: Topic[C],
        /,
        **options: Unpack[SubscribeOptions[A | B | C]],
    ) -> Subscribing[A | B | C]: ...
    @overload
    def subscribe(
        self,
        a: Topic[A],
        b: Topic[B],
        c: Topic[C],
        d: Topic[D],
        /,
        **options: Unpack[SubscribeOptions[A | B | C | D]],
    ) -> Subscribing[A | B | C | D]: ...
    @overload
    def subscribe(
        self,
        a: Topic[A],
        b: Topic[B],
        c: Topic[C],
        d: Topic[D],
        e: Topic[E],
        /,
        **options: Unpack[SubscribeOptions[A | B | C | D | E]],
    ) -> Subscribing[A | B | C | D | E]: ...
    @overload
    def subscribe(
        self,
        a: Topic[A],
        b: Topic[B],
        c: Topic[C],
        d: Topic[D],
        e: Topic[E],
        f: Topic[F],
        /,
        **options: Unpack[SubscribeOptions[A | B | C | D | E | F]],
    ) -> Subscribing[A | B | C | D | E | F]: ...
    @overload
    def subscribe(
        self, *topics: Topic[A], **options: Unpack[SubscribeOptions[A]]
    ) -> Subscribing[A]: ...
    def subscribe(
        self, *topics: Topic[Any], **options: Unpack[SubscribeOptions[Any]]
    ) -> Subscribing[Any]:
        """Stream topics. Await it, or use `async with`; it returns once they are subscribed.

        maxsize: unread events to keep (10,000); past it the oldest market data becomes a Gap.
        latest: keep only the newest unread book, ticker, bbo or funding of each market.
        queue: deliver into this asyncio.Queue.
        callback: call this plain function straight from the reader; its exceptions are logged.

        Raises InvalidRequestError, AuthenticationError for a refused login, RejectedError for
        a refused topic, or UnavailableError. Cancelling it leaves nothing subscribed.
        """
        outlet = Outlet(self._source, **options)

        async def opening() -> Subscription[Any]:
            subscription: Subscription[Any] = Subscription(outlet)
            try:
                await outlet.source.add(outlet, topics)
            except BaseException:
                await subscription.close()
                raise
            return subscription

        return Subscribing(opening())
