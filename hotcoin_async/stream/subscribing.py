"""`subscribe`, typed by its topics, for whatever has a source of events."""

import asyncio
from collections.abc import Callable, Coroutine, Generator
from typing import (
    TYPE_CHECKING,
    Any,
    Generic,
    NoReturn,
    Required,
    TypedDict,
    TypeVar,
    Unpack,
    overload,
)

from ..models import Gap, Resumed, Topic
from .outlet import Outlet, Source
from .subscription import LabelledSubscription, Subscription

A = TypeVar("A")
B = TypeVar("B")
C = TypeVar("C")
D = TypeVar("D")
E = TypeVar("E")
F = TypeVar("F")
L = TypeVar("L")
S = TypeVar("S", bound=Subscription[Any] | LabelledSubscription[Any, Any])


class _Buffering(TypedDict, total=False):
    maxsize: int
    latest: bool
    queue: asyncio.Queue[Any] | None


class SubscribeOptions(_Buffering, Generic[E], total=False):
    callback: Callable[[E | Gap | Resumed], object] | None


class LabelledOptions(_Buffering, Generic[L, E], total=False):
    label: Required[L]
    callback: Callable[[tuple[L, E | Gap | Resumed]], object] | None


class _Options(_Buffering, total=False):
    callback: Any
    label: Any


class Subscribing(Coroutine[Any, Any, S]):
    """What `subscribe` returns: await it, or enter it with `async with`."""

    def __init__(self, opening: Coroutine[Any, Any, S]) -> None:
        self._opening = opening

    def __await__(self) -> Generator[Any, None, S]:
        return self._opening.__await__()

    # Being a coroutine lets it go to asyncio.create_task.
    def send(self, value: Any) -> Any:
        return self._opening.send(value)

    def throw(self, *error: Any) -> Any:
        return self._opening.throw(*error)

    def close(self) -> None:
        self._opening.close()

    async def __aenter__(self) -> S:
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
    ) -> Subscribing[Subscription[A]]: ...
    @overload
    def subscribe(
        self, a: Topic[A], /, **options: Unpack[LabelledOptions[L, A]]
    ) -> Subscribing[LabelledSubscription[L, A]]: ...
    @overload
    def subscribe(
        self, a: Topic[A], b: Topic[B], /, **options: Unpack[SubscribeOptions[A | B]]
    ) -> Subscribing[Subscription[A | B]]: ...
    @overload
    def subscribe(
        self, a: Topic[A], b: Topic[B], /, **options: Unpack[LabelledOptions[L, A | B]]
    ) -> Subscribing[LabelledSubscription[L, A | B]]: ...
    @overload
    def subscribe(
        self,
        a: Topic[A],
        b: Topic[B],
        c: Topic[C],
        /,
        **options: Unpack[SubscribeOptions[A | B | C]],
    ) -> Subscribing[Subscription[A | B | C]]: ...
    @overload
    def subscribe(
        self,
        a: Topic[A],
        b: Topic[B],
        c: Topic[C],
        /,
        **options: Unpack[LabelledOptions[L, A | B | C]],
    ) -> Subscribing[LabelledSubscription[L, A | B | C]]: ...
    @overload
    def subscribe(
        self,
        a: Topic[A],
        b: Topic[B],
        c: Topic[C],
        d: Topic[D],
        /,
        **options: Unpack[SubscribeOptions[A | B | C | D]],
    ) -> Subscribing[Subscription[A | B | C | D]]: ...
    @overload
    def subscribe(
        self,
        a: Topic[A],
        b: Topic[B],
        c: Topic[C],
        d: Topic[D],
        /,
        **options: Unpack[LabelledOptions[L, A | B | C | D]],
    ) -> Subscribing[LabelledSubscription[L, A | B | C | D]]: ...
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
    ) -> Subscribing[Subscription[A | B | C | D | E]]: ...
    @overload
    def subscribe(
        self,
        a: Topic[A],
        b: Topic[B],
        c: Topic[C],
        d: Topic[D],
        e: Topic[E],
        /,
        **options: Unpack[LabelledOptions[L, A | B | C | D | E]],
    ) -> Subscribing[LabelledSubscription[L, A | B | C | D | E]]: ...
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
    ) -> Subscribing[Subscription[A | B | C | D | E | F]]: ...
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
        **options: Unpack[LabelledOptions[L, A | B | C | D | E | F]],
    ) -> Subscribing[LabelledSubscription[L, A | B | C | D | E | F]]: ...
    @overload
    def subscribe(
        self, *topics: Topic[A], **options: Unpack[SubscribeOptions[A]]
    ) -> Subscribing[Subscription[A]]: ...
    @overload
    def subscribe(
        self, *topics: Topic[A], **options: Unpack[LabelledOptions[L, A]]
    ) -> Subscribing[LabelledSubscription[L, A]]: ...
    def subscribe(self, *topics: Topic[Any], **options: Unpack[_Options]) -> Subscribing[Any]:
        """Stream topics. Await it, or use `async with`; it returns once they are subscribed.

        maxsize: unread events to keep (10,000); past it the oldest market data becomes a Gap.
        latest: keep only the newest unread book, ticker, bbo or funding of each market.
        queue: deliver into this asyncio.Queue.
        callback: call this plain function straight from the reader; its exceptions are logged.
        label: deliver `(label, event)`, so that one queue can serve several clients.

        Raises InvalidRequestError, AuthenticationError for a refused login, RejectedError for
        a refused topic, or UnavailableError. Cancelling it leaves nothing subscribed.
        """
        outlet = Outlet(self._source, **options)

        async def opening() -> Any:
            subscription: Any = (LabelledSubscription if outlet.labelled else Subscription)(outlet)
            try:
                await outlet.source.add(outlet, topics)
            except BaseException:
                await subscription.close()
                raise
            return subscription

        return Subscribing(opening())
