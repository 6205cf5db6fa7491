"""The methods that mean the same on every venue, each handed to one of the client's parts."""

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar, Unpack

from ..access.credentials import Credentials, keys_in_environment
from ..errors import DecodeError, HotcoinError, InvalidRequestError
from ..http import RateLimiter
from ..http.call import Api, Call, Reply
from ..http.limiter import Priority
from ..http.sender import Sender
from ..models import (
    Balance,
    Book,
    Candle,
    Fill,
    Market,
    Order,
    OrderRef,
    OrderRequest,
    Side,
    Stats,
    Ticker,
    Trade,
)
from ..models.numbers import Amount, flag
from ..models.symbols import ByAsset, BySymbol
from ..stream import StreamSettings
from ..stream.context import Context
from ..stream.dialect import Dialect
from ..stream.manager import StreamManager
from ..stream.subscribing import Subscribable
from ..stream.transports import choose_transport, opener
from . import everywhere
from .account import Account
from .desk import Desk
from .markets import Markets
from .options import ClientOptions, check_options, checked_url
from .orders import OrderTerms
from .raw import raw_call
from .spans import Moment, Span

if TYPE_CHECKING:
    from ..http.pool import Pool

M_co = TypeVar("M_co", bound=Market, covariant=True)
T = TypeVar("T")


def _pool(*settings: Any) -> "Pool":
    from ..http.pool import Pool

    return Pool(*settings)


@dataclass(frozen=True)
class Internals:
    """The parts of a client that the tracker, the command line and the integrations build on."""

    keys: Credentials
    rest: Sender
    markets: Markets[Any]
    account: Account
    desk: Desk
    streams: StreamManager
    zone: str | None


class Client(Subscribable, ABC, Generic[M_co]):
    """What `HotcoinSpot`, `HotcoinPerpetual` and `Hoo` share. Use it to type a strategy.

    A symbol is the venue's own, "BTC/USDT", "BTCUSDT" or "btc-usdt", in any case. Amounts are
    Decimal, str, int or float, and are never rounded. Every call may raise InvalidRequestError
    (nothing was sent), RejectedError, UnavailableError or ClosedError, and each docstring says
    which kind it is:

    A read is retried a few times, may raise DecodeError, and is safe to cancel.
    A write is sent at most once, and raises UnknownOutcomeError if it may have taken effect.
    A cancelled write may have taken effect too.

    Options, by keyword:
    base_url, ws_url: where to connect.
    timeout: seconds for a whole call, or for each page or lookup that it needs, with retries
        and waiting for the rate limit (10).
    validate: check symbols, steps and minimums against the cached market list (True).
    rate_limit: True, False, or a RateLimiter shared with other clients.
    transport: "auto" (picows if installed), "websockets" or "picows".
    proxy, ssl: an HTTP proxy URL and an SSLContext, for REST and sockets alike.
    session: your own aiohttp session, which is left open.
    stream: a StreamSettings.
    warm_connections: connections to keep ready from the first write on (4); 0 turns it off.
    """

    _ENV_PREFIX: ClassVar[str]

    def __init__(
        self,
        key: str | None,
        secret: str | None,
        options: ClientOptions,
        protocols: Callable[[Credentials], tuple[Api, Dialect]],
        default_urls: Callable[[str | None, str | None], tuple[str | None, str]],
        account: Callable[[Sender, Markets[Any]], Account],
        zone: str | None = None,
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
            partial(_pool, base_url, proxy, ssl, session) if base_url else None,
            self._keys,
            (RateLimiter() if limiter is True else limiter).internals if limiter else None,
            timeout,
            options.get("warm_connections", 4),
        )
        self._markets: Markets[M_co] = Markets(
            lambda: self._rest.send(replace(self._markets_call(), priority=Priority.LOOKUP)),
            self._respell,
            self.depth,
            self.klines,
            validate=options.get("validate", True) and base_url is not None,
        )
        settings = options.get("stream") or StreamSettings()
        context = Context(
            dialect, settings, self._keys, self._rest, lambda: opener(transport, ws_url, proxy, ssl)
        )
        self._source = self._streams = StreamManager(context, self._markets)
        self._account = account(self._rest, self._markets)
        self._desk = Desk(self._rest, self._keys, self._markets, self._account)
        self.internals = Internals(  # for the package's own use; not public API
            self._keys, self._rest, self._markets, self._account, self._desk, self._streams, zone
        )

    @classmethod
    def from_env(cls, **options: Any) -> Self:
        """Make a client from HOTCOIN_API_KEY and HOTCOIN_API_SECRET (HOO_... for `Hoo`).

        Takes the constructor's options. Raises InvalidRequestError if a variable is not set.
        """
        key, secret = keys_in_environment(cls._ENV_PREFIX)
        client = cls(key, secret, **options)
        client.internals.keys.require()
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

    async def warm_up(self) -> None:
        """Open the warm connections and load the market list and the clock. Reads.

        Call it before trading, so that even the first order costs one round trip.
        """
        deadline = self._rest.deadline()
        await self._markets.refresh()
        await self._rest.sync_clock(deadline)
        await self._rest.warm_up(deadline)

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
        """One market from the cache, which is reloaded on a miss or if it may be stale. A read."""
        return await self._markets.current(symbol)

    @abstractmethod
    async def tickers(self) -> dict[str, Ticker]:
        """Every market's last 24 hours, by symbol. A read."""

    async def ticker(self, symbol: str) -> Ticker:
        """One market's last 24 hours. A read."""
        spelled, tickers = self._markets.spell(symbol), await self.tickers()
        assert isinstance(tickers, BySymbol)
        ticker: Ticker | None = tickers.get(spelled) or tickers.get(symbol)
        if ticker is not None:
            return ticker
        if why := tickers.unreadable.get(spelled):
            raise DecodeError(f"the ticker of {spelled} makes no sense: {self._keys.redact(why)}")
        raise InvalidRequestError(f"the exchange has no ticker for it: {tickers.no_market(symbol)}")

    @abstractmethod
    async def klines(
        self,
        symbol: str,
        interval: str,
        *,
        start_ms: int | None = None,
        end_ms: int | None = None,
        count: int | None = None,
        start: Moment | None = None,
        end: Moment | None = None,
    ) -> list[Candle]:
        """Candles, oldest first: recent ones, the last `count`, or those that start in a range.

        A range runs from `start` up to, but not including, `end`. Each is a datetime, a date
        (its midnight) or ISO text, in UTC unless it names a zone; `start_ms` and `end_ms` take
        milliseconds instead. With a range, `count` takes its last candles.

        Intervals read "1m", "1h", "1d", "1w". Only Hotcoin spot serves history: elsewhere asking
        for more than the recent candles raises InvalidRequestError. A read.
        """

    @abstractmethod
    async def trades(self, symbol: str) -> list[Trade]:
        """Recent public trades, oldest first. A read."""

    async def balances(self) -> dict[str, Balance]:
        """Your balances, by upper-case asset. An unlisted asset is zero. A read."""
        return ByAsset(await self._account.balances())

    async def place_order(
        self,
        symbol: str,
        side: Side | str,
        quantity: Amount | None = None,
        **terms: Unpack[OrderTerms],
    ) -> OrderRef:
        """Place an order of `quantity` base units, or contracts on perpetuals. A write.

        price: needed by every kind but "market".
        kind: "limit" (the default), "market", "post_only", "ioc" or "fok".
        value: size a market order in the quote asset instead (Hotcoin spot).
        client_id: your own name for the order; one is made if omitted (Hotcoin spot).
        close: reduce a position instead of opening one (perpetuals).
        trigger_price, trigger_by: wait for the "mark", "last" or "index" price (perpetuals).
        position_id: the position to act on in split mode (perpetuals).
        tag: digits that label the order; nothing finds an order by them (perpetuals).
        send_within: seconds in which it must leave; otherwise it raises WithdrawnError, unsent.

        On Hoo the unit of a market buy is unsettled: `quantity` may be read as quote value,
        so one is refused where the price is below 1 and it could buy too much.
        """
        return await self._desk.place(OrderRequest(symbol, side, quantity, **terms))

    async def place_orders(self, requests: Iterable[OrderRequest]) -> list[OrderRef | HotcoinError]:
        """Place many orders, in order and in batches where the venue can. Writes.

        Gives each request's OrderRef, or its error. A batch that is refused as a whole may have
        been placed in part, so its orders get UnknownOutcomeError. If this is cancelled, any of
        them may have been placed.
        """
        return await self._desk.place_many(requests)

    async def cancel_order(self, ref: OrderRef | Order) -> None:
        """Ask to cancel an order. Fills can still follow, so read its final state. A write.

        A placement that it names by client id is withdrawn if it still waits, or else awaited.
        If the order has already traded and ended, there is nothing to cancel, and this returns.
        """
        await self._desk.cancel(await self._learned(ref))

    async def cancel_orders(self, refs: Iterable[OrderRef | Order]) -> None:
        """Ask to cancel these orders; none sends nothing. Writes.

        If one request fails the rest are still sent, and then its error is raised.
        """
        await self._desk.cancel_many([await self._learned(ref) for ref in refs])

    @abstractmethod
    async def cancel_all(self, symbol: str) -> object:
        """Ask to cancel every open order on a market. A write.

        Limit and post-only placements that still wait are withdrawn, but for stops and those with
        `close=True`. If any are in flight it cancels again behind them, and raises
        UnknownOutcomeError if one of them got no answer.
        """

    async def order(self, ref: OrderRef | Order) -> Order:
        """An order's present state. Raises OrderNotFoundError. A read."""
        return await self._account.order(await self._learned(ref))

    async def open_orders(self, symbol: str | None = None) -> list[Order]:
        """Every open order on a market, with any conditional ones the server lists. A read.

        With no symbol, those of every market. That takes a call for each market that a locked
        balance or a position points to, or that this client has placed on, and can take minutes.
        It misses another client's trigger order that locks nothing and has no position.
        """
        if symbol is None:
            return await everywhere.open_orders(
                self._account, self._markets, self._desk.markets_used
            )
        return await self._account.open_orders(await self._markets.resolve_even_delisted(symbol))

    async def order_history(self, symbol: str) -> AsyncIterator[Order]:
        """A market's finished orders, newest first, each once. Reads a page at a time."""
        async for order in self._account.history(await self._markets.resolve_even_delisted(symbol)):
            yield order

    async def fills(
        self, symbol: str, *, start_ms: int | None = None, end_ms: int | None = None
    ) -> AsyncIterator[Fill]:
        """Your fills from `start_ms` up to `end_ms`, newest first, each once. Reads by pages.

        Without `start_ms` it goes as far back as the venue does: 61 days on Hotcoin spot.
        Perpetual fills are dated to the second, so there `start_ms` is rounded down to one.
        """
        span = Span.checked(start_ms, end_ms)
        if span.start_ms:  # a coarse time must not hide the fills just after the start
            step = self._account.abilities.fill_time_step_ms
            span = Span(span.start_ms - span.start_ms % step, span.end_ms)
        spelled = await self._markets.resolve_even_delisted(symbol)
        async for fill in self._account.fills(spelled, span):
            if span.holds(fill.time_ms):
                yield fill

    async def order_fills(self, ref: OrderRef | Order) -> list[Fill]:
        """The fills of one order, oldest first. Raises OrderNotFoundError. A read."""
        fills = await self._account.order_fills(await self._learned(ref))
        return sorted(fills, key=lambda fill: fill.time_ms or 0)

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
        unless its path or an amount in it suggests that it changes state; anything else is a write.
        """
        return await self._rest.send(raw_call(method, path, params, body, flag("signed", signed)))

    async def _learned(self, ref: OrderRef | Order) -> OrderRef:
        if isinstance(ref, (OrderRef, Order)) and ref.symbol is not None:
            await self._markets.learn(ref.symbol)
        return self._account.ref(ref)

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
    def _markets_call(self) -> Call[BySymbol[Any]]: ...

    @staticmethod
    @abstractmethod
    def _respell(symbol: str) -> str:
        """Turn "BTC/USDT", or the venue's own spelling in any case, into the latter."""
