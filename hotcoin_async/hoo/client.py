"""The Hoo client."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Literal, TypeVar, Unpack

from yarl import URL

from ..client import Client
from ..client.candles import within
from ..client.options import ClientOptions
from ..client.paging import Span
from ..client.slip import Slip
from ..errors import HotcoinError, InvalidRequestError
from ..http.call import Call, Reply
from ..models import (
    Book,
    Candle,
    FeeRate,
    Market,
    Ticker,
    Trade,
)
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
        path = self._prefix + ("/tickers" if signed else "/tickers/market")
        return await self._rest.send(Call("GET", path, market_data.tickers, signed=signed))

    async def depth(self, symbol: str, *, signed: bool = False) -> Book:
        """The order book. A read."""
        return await self._ask(symbol, "/depth" if signed else "/depth/market", market_data.book)

    async def trades(self, symbol: str, *, signed: bool = False) -> list[Trade]:
        """Recent public trades, oldest first; the last five if `signed`. A read."""
        return await self._ask(
            symbol, "/tickers/trade" if signed else "/trade/market", market_data.trades
        )

    async def klines(
        self,
        symbol: str,
        interval: str,
        *,
        start_ms: int | None = None,
        end_ms: int | None = None,
        signed: bool = False,
    ) -> list[Candle]:
        """Recent candles, oldest first, that start from `start_ms` up to `end_ms`. A read.

        Intervals: 1m 5m 15m 30m 1h 2h 4h 6h 12h 1d 1w. There is no history, so a range that
        starts earlier raises InvalidRequestError.
        """
        span, path = Span.checked(start_ms, end_ms), "/kline" if signed else "/kline/market"
        period, read = (
            interval_code(interval, market_data.PERIODS),
            partial(market_data.candles, interval),
        )
        return within(await self._ask(symbol, path, read, type=period), span)

    async def fee_rate(self, symbol: str) -> FeeRate:
        """Your fees on a market. A read."""
        try:
            return await self._ask(symbol, "/fee-rate", account_data.fee_rate)
        except HotcoinError as error:
            if error.status != 404:
                raise
        return await self._ask(
            symbol, "/orders/fee-rate", account_data.fee_rate
        )  # the document has both

    async def cancel_all(self, symbol: str) -> None:
        spelled = self._markets.spell(symbol)
        send = partial(self._account.cancel_on, spelled, "batcancel", {})
        await self._desk.cancel_all([spelled], Slip.is_swept_by_cancel_all, send)

    def _markets_call(self) -> Call[list[Market]]:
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
        return base_url, ws_url + socket_path if URL(ws_url).path == "/" else ws_url
    if base_url is None:
        raise InvalidRequestError(
            "Hoo has no default host: it closed in 2022 and nobody knows who holds its domains "
            "now, so signed requests must not go there. Pass base_url= for a server you trust"
        )
    return base_url, "ws" + base_url.removeprefix("http") + socket_path
