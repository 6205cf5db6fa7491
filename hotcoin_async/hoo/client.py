"""The Hoo client."""

from collections.abc import AsyncIterator, Callable, Mapping
from functools import partial
from typing import Literal, TypeVar, Unpack

from yarl import URL

from ..client import Client
from ..client.candles import Wanted
from ..client.options import ClientOptions
from ..client.paging import Span
from ..client.slip import Slip
from ..client.spans import Moment
from ..errors import HotcoinError, InvalidRequestError
from ..http.call import Call, Reply
from ..models import (
    Book,
    Candle,
    FeeRate,
    Market,
    Order,
    Side,
    Ticker,
    Trade,
)
from ..models.enums import choice
from ..models.numbers import flag
from ..models.symbols import BySymbol
from ..stream.dialect import interval_code
from . import account_data, market_data
from .account import HooAccount
from .api import ZONES, HooApi
from .dialect import HooDialect
from .wallet import HooWallet

T = TypeVar("T")

_SOCKET_PATHS = {"spot": "/ws", "innovation": "/wsi"}


class Hoo(Client[Market]):
    """A server that speaks Hoo's protocol. Symbols read "BTC-USDT". Streams need keys.

    Hoo closed in 2022, so there is no default host: pass `base_url`, from which the socket's
    address follows, or `ws_url` alone for streams. Look-alike venues on which `side` 1 means
    sell are not supported. `zone` is "spot" or "innovation"; `Client` lists the other options.
    Raises InvalidRequestError for a bad one.

    A market buy's `quantity` may be read as quote value, so it first reads the book, and raises
    InvalidRequestError if that reading would buy more than was asked: below a price of 1.

    Where a method takes `signed=True`, it asks the signed twin of the public endpoint.
    """

    _ENV_PREFIX = "HOO"
    _account: HooAccount

    def __init__(
        self,
        key: str | None = None,
        secret: str | None = None,
        *,
        zone: Literal["spot", "innovation"] = "spot",
        **options: Unpack[ClientOptions],
    ) -> None:
        if zone not in ZONES:
            raise InvalidRequestError(f'zone must be "spot" or "innovation", not {zone!r}')
        self._prefix = ZONES[zone]
        super().__init__(
            key,
            secret,
            options,
            lambda keys: (HooApi(keys, self._prefix), HooDialect(keys)),
            partial(_urls, _SOCKET_PATHS[zone]),
            partial(HooAccount, self._prefix),
            zone,
        )
        self._wallet = HooWallet(self._rest)

    @property
    def wallet(self) -> HooWallet:
        """Coins, deposits and withdrawals."""
        return self._wallet

    async def server_time(self) -> int:
        """The server's time in UTC milliseconds, to the second. A read."""
        return await self._rest.server_time()

    async def tickers(self, *, signed: bool = False) -> dict[str, Ticker]:
        """Every market's last 24 hours, by symbol, with no bid or ask. A read."""
        signed = flag("signed", signed)
        path = self._prefix + ("/tickers" if signed else "/tickers/market")
        return await self._rest.send(Call("GET", path, market_data.tickers, signed=signed))

    async def depth(self, symbol: str, *, signed: bool = False) -> Book:
        """The order book. A read."""
        return await self._ask(
            symbol, "/depth" if flag("signed", signed) else "/depth/market", market_data.book
        )

    async def trades(self, symbol: str, *, signed: bool = False) -> list[Trade]:
        """Recent public trades, oldest first; the last five if `signed`. A read."""
        return await self._ask(
            symbol,
            "/tickers/trade" if flag("signed", signed) else "/trade/market",
            market_data.trades,
        )

    async def klines(
        self,
        symbol: str,
        interval: str,
        *,
        start_ms: int | None = None,
        end_ms: int | None = None,
        signed: bool = False,
        count: int | None = None,
        start: Moment | None = None,
        end: Moment | None = None,
    ) -> list[Candle]:
        """Recent candles, oldest first, chosen as `Client.klines` describes. A read.

        Intervals: 1m 5m 15m 30m 1h 2h 4h 6h 12h 1d 1w. There is no history, so asking for more
        than the recent ones raises InvalidRequestError.
        """
        wanted = Wanted.checked(interval, start_ms, end_ms, count, start, end)
        path = "/kline" if flag("signed", signed) else "/kline/market"
        period = interval_code(wanted.interval, market_data.PERIODS)
        read = partial(market_data.candles, wanted.interval)
        return wanted.among_recent(await self._ask(symbol, path, read, type=period))

    async def order_history(
        self,
        symbol: str,
        *,
        side: Side | str | None = None,
        start_ms: int | None = None,
        end_ms: int | None = None,
    ) -> AsyncIterator[Order]:
        """A market's finished orders, newest first, each once. Reads a page at a time.

        Narrow them to one `side`, or to those placed from `start_ms` up to `end_ms`.
        """
        span = Span.checked(start_ms, end_ms)
        only = None if side is None else choice("side", side, Side)
        spelled = await self._markets.resolve_even_delisted(symbol)
        async for order in self._account.history(spelled, only, span):
            yield order

    async def fee_rate(self, symbol: str) -> FeeRate:
        """Your fees on a market. A read."""
        try:
            return await self._ask(symbol, "/fee-rate", account_data.fee_rate)
        except HotcoinError as error:
            if error.status != 404:
                raise
        # The document gives both paths.
        return await self._ask(symbol, "/orders/fee-rate", account_data.fee_rate)

    async def cancel_all(self, symbol: str) -> None:
        spelled = await self._markets.learn(symbol)
        send = partial(self._account.cancel_on, spelled, "batcancel", {})
        await self._desk.cancel_all([spelled], Slip.is_swept_by_cancel_all, send)

    def _markets_call(self) -> Call[BySymbol[Market]]:
        return Call("GET", f"{self._prefix}/tickers/market", market_data.markets)

    def _market_call(
        self, symbol: str, path: str, read: Callable[[Reply], T], params: Mapping[str, object]
    ) -> Call[T]:
        signed = not path.endswith("/market")
        return Call("GET", self._prefix + path, read, {"symbol": symbol, **params}, signed=signed)

    @staticmethod
    def _respell(symbol: str) -> str:
        return symbol.replace("/", "-").upper()


def _urls(socket_path: str, base_url: str | None, ws_url: str | None) -> tuple[str | None, str]:
    if ws_url is not None:
        url = URL(ws_url)
        with_path = url.with_path(socket_path, keep_query=True)
        return base_url, str(with_path) if url.path == "/" else ws_url
    if base_url is None:
        raise InvalidRequestError(
            "Hoo has no default host: it closed in 2022 and nobody knows who holds its domains "
            "now, so signed requests must not go there. Pass base_url= for a server you trust"
        )
    return base_url, "ws" + base_url.removeprefix("http") + socket_path
