"""A client's lifetime, market cache, raw requests and subscriptions."""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar, Unpack, overload

from ..codec.decoding import decode_any
from ..errors import InvalidRequestError
from ..http import RateLimiter
from ..http.call import Api, Call, Reply
from ..http.credentials import Credentials
from ..http.sender import Sender
from ..models import Book, Market, Stats, Topic
from ..stream import StreamSettings, Subscription
from ..stream.context import Context
from ..stream.dialect import Dialect
from ..stream.manager import StreamManager
from ..stream.subscription import SubscribeOptions, Subscribing
from ..stream.transports import choose_transport, opener
from .markets import Markets
from .options import ClientOptions, check_options, checked_url

if TYPE_CHECKING:
    from ..http.pool import Pool

M_co = TypeVar("M_co", bound=Market, covariant=True)
T = TypeVar("T")
A = TypeVar("A")
B = TypeVar("B")
C = TypeVar("C")
D = TypeVar("D")
E = TypeVar("E")
F = TypeVar("F")

_METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE")
_is_path = re.compile(r"/[\w/%.~!$&'()*+,;=:@-]*", re.ASCII).fullmatch
# Some endpoints that move money also answer a GET, and those must not be retried.
_names_a_write = re.compile(r"place|cancel|batch|selfmatch|(withdraw|transfer)/?$", re.I).search


def _pool(*settings: Any) -> "Pool":
    from ..http.pool import Pool

    return Pool(*settings)


class ClientCore(ABC, Generic[M_co]):
    _ENV_PREFIX: ClassVar[str]

    def __init__(
        self,
        key: str | None,
        secret: str | None,
        options: ClientOptions,
        protocols: Callable[[Credentials], tuple[Api, Dialect]],
        default_urls: Callable[[str | None, str | None], tuple[str | None, str]],
    ) -> None:
        check_options(options)
        proxy, ssl = checked_url("proxy", options.get("proxy"), "http"), options.get("ssl")
        base_url, ws_url = default_urls(
            checked_url("base_url", options.get("base_url"), "http"),
            checked_url("ws_url", options.get("ws_url"), "ws"),
        )
        transport = choose_transport(options.get("transport", "auto"))
        timeout, limiter = options.get("timeout", 10.0), options.get("rate_limit", True)
        session = options.get("session")
        self._keys = Credentials(key, secret, self._ENV_PREFIX, proxy)
        api, dialect = protocols(self._keys)
        self._rest = Sender(
            api,
            partial(_pool, base_url, timeout, proxy, ssl, session) if base_url else None,
            self._keys,
            RateLimiter() if limiter is True else limiter or None,
            timeout,
        )
        self._markets: Markets[M_co] = Markets(
            lambda: self._rest.send(self._markets_call()),
            self._respell,
            self.depth,
            validate=options.get("validate", True) and base_url is not None,
        )
        settings = options.get("stream") or StreamSettings()
        context = Context(
            dialect, settings, self._keys, self._rest, lambda: opener(transport, ws_url, proxy, ssl)
        )
        self._streams = StreamManager(context, self._markets)

    @classmethod
    def from_env(cls, **options: Any) -> Self:
        """Make a client from HOTCOIN_API_KEY and HOTCOIN_API_SECRET (HOO_... for `Hoo`).

        Takes the constructor's options. Raises InvalidRequestError if a variable is not set.
        """
        key, secret = (os.environ.get(f"{cls._ENV_PREFIX}_API_{p}") for p in ("KEY", "SECRET"))
        client = cls(key, secret, **options)
        client._keys.require()
        return client

    async def __aenter__(self) -> Self:
        self._rest.deadline()
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await self.close()

    async def close(self) -> None:
        """End every subscription and release every socket. Open orders stay open.

        A write still in flight raises UnknownOutcomeError. If this is cancelled, call it again.
        """
        self._rest.own_loop()
        self._rest.refuse_new_calls()
        try:
            await self._streams.close()
        finally:
            await self._rest.close()
        await self._markets.settle()

    def stats(self) -> Stats:
        """Counters and gauges for an operator to graph. It does no I/O."""
        rest, streams = self._rest, self._streams.context
        event, lag = streams.last_dated_event, None
        if event is not None and event.time_ms is not None:
            lag = event.received_ns // 1_000_000 + rest.clock.offset_ms - event.time_ms
        return Stats(
            requests=rest.requests,
            errors=rest.errors,
            retries=rest.retries,
            limiter_waits=rest.limiter_waits,
            limiter_wait_seconds=rest.limiter_wait_seconds,
            clock_offset_ms=rest.clock.offset_ms,
            connections=streams.connections,
            reconnects=streams.reconnects,
            messages=streams.messages,
            decode_errors=streams.decode_errors,
            feed_lag_ms=lag,
            queue_depth=self._streams.queue_depth(),
            dropped=self._streams.dropped(),
        )

    async def symbols(self) -> dict[str, M_co]:
        """Fetch every market, by symbol, and refresh the cache. A read."""
        self._rest.deadline()
        return await self._markets.refresh()

    async def market(self, symbol: str) -> M_co:
        """One market from the cache, which a miss refreshes once. A read."""
        return await self._markets.get(symbol)

    async def request(
        self,
        method: str,
        path: str,
        params: Mapping[str, object] | None = None,
        *,
        body: Any = None,
        signed: bool = False,
    ) -> Any:
        """Call any endpoint, and return the data inside its envelope, with fractions as Decimal.

        `path` is absolute and already percent-encoded; `body` goes as JSON. A GET is a read,
        unless it is known to change state; anything else is a write.
        """
        if not isinstance(method, str) or method.upper() not in _METHODS:
            raise InvalidRequestError(f"method must be one of {', '.join(_METHODS)}")
        if not isinstance(path, str) or not _is_path(path):
            raise InvalidRequestError(
                f"path must start with / and be percent-encoded, with no query; got {path!r}"
            )
        if not isinstance(params, Mapping | None):
            raise InvalidRequestError(f"params must be a mapping, not {type(params).__name__}")
        for fields in (params, body):
            if isinstance(fields, Mapping) and not all(isinstance(name, str) for name in fields):
                raise InvalidRequestError("the names in params and body must be text")
        method = method.upper()
        call = Call(method, path, lambda reply: decode_any(reply.data), params, body, signed)
        call.write = method != "GET" or bool(_names_a_write(path))
        return await self._rest.send(call)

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
        subscription: Subscription[Any] = Subscription(self._streams, **options)

        async def opening() -> Subscription[Any]:
            await self._streams.open(subscription, topics)
            return subscription

        return Subscribing(opening())

    async def _ask(
        self, symbol: str, path: str, read: Callable[[str, Reply], T], /, **params: object
    ) -> T:
        """Check the symbol and make a read about that market, both within one timeout."""
        deadline = self._rest.deadline()
        symbol = await self._markets.resolve(symbol)
        call = self._market_call(symbol, path, partial(read, symbol), params)
        return await self._rest.send(call, deadline)

    @abstractmethod
    def _market_call(
        self, symbol: str, path: str, read: Callable[[Reply], T], params: Mapping[str, object]
    ) -> Call[T]: ...

    @abstractmethod
    async def depth(self, symbol: str) -> Book:
        """The order book. A read."""

    @abstractmethod
    def _markets_call(self) -> Call[list[M_co]]: ...

    @staticmethod
    @abstractmethod
    def _respell(symbol: str) -> str:
        """Turn "BTC/USDT", or the venue's own spelling in any case, into the latter."""
