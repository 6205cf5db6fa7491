"""The Hotcoin spot client."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Literal, TypeVar, Unpack

from ..client import Client
from ..client.candles import Wanted
from ..client.options import ClientOptions, checked_host
from ..client.spans import Moment
from ..errors import (
    InvalidRequestError,
)
from ..http.call import Call, Reply
from ..models import (
    Balance,
    Book,
    CancelCounts,
    Candle,
    Market,
    Side,
    Ticker,
    Trade,
)
from ..models.enums import choice
from ..models.numbers import counted
from ..models.symbols import ByAsset, BySymbol
from ..stream.dialect import interval_code
from . import market_data
from .account import SpotAccount
from .api import SpotApi
from .candle_history import PAGE, past_candles
from .dialect import SpotDialect

T = TypeVar("T")

_BASE_URL = "https://api.hotcoinfin.com"
_WS_URL = "wss://wss.hotcoinfin.com/trade/multiple"
_STEPS = {"1m": 60, "5m": 300, "15m": 900, "30m": 1800, "1h": 3600, "4h": 14400}
_STEPS |= {"1d": 86400, "1w": 604800, "1mo": 2592000}


class HotcoinSpot(Client[Market]):
    """Hotcoin's spot market. Symbols read "btc_usdt". Public data needs no keys.

    `sign_host` is the host named in signatures, whatever `base_url` is. `Client` lists the
    other options. Raises InvalidRequestError for a bad one.
    """

    _ENV_PREFIX = "HOTCOIN"
    _account: SpotAccount

    def __init__(
        self,
        key: str | None = None,
        secret: str | None = None,
        *,
        sign_host: str = "api.hotcoinfin.com",
        **options: Unpack[ClientOptions],
    ) -> None:
        super().__init__(
            key,
            secret,
            options,
            lambda keys: (SpotApi(keys, checked_host(sign_host)), SpotDialect(keys)),
            lambda base_url, ws_url: (base_url or _BASE_URL, ws_url or _WS_URL),
            SpotAccount,
        )

    async def tickers(self) -> dict[str, Ticker]:
        return await self._rest.send(Call("GET", "/v1/market/ticker", market_data.tickers))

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
        """Candles, oldest first: recent ones, the last `count`, or those of a range.

        `Client.klines` describes the arguments. An end alone gives the last 500 or so before it.
        Intervals: 1m 5m 15m 30m 1h 4h 1d 1w 1mo. There is no history of 4h, so asking for more
        than the recent ones raises InvalidRequestError. Recent candles have no `value`; those of
        a range do. Reads, by pages.
        """
        wanted = Wanted.checked(interval, start_ms, end_ms, count, start, end)
        step, has_history = interval_code(wanted.interval, _STEPS), wanted.interval != "4h"
        if not has_history or (wanted.span == (None, None) and (wanted.last or 0) <= PAGE):
            read = partial(market_data.recent_candles, wanted.interval)
            recent = await self._ask(symbol, "/v1/ticker", read, step=step)
            if not has_history or len(recent) >= (wanted.last or 0):
                return wanted.among_recent(recent)
        fetch = partial(self._candle_page, await self._markets.resolve(symbol))
        return await past_candles(fetch, wanted, self._rest.clock.now_ms())

    async def depth(self, symbol: str) -> Book:
        return await self._ask(symbol, "/v1/depth", market_data.book)

    async def trades(self, symbol: str, *, count: int = 60) -> list[Trade]:
        """The last `count` public trades, oldest first. A read."""
        count = counted("count", count)
        return await self._ask(symbol, "/v1/trade", market_data.trades, count=count)

    async def balances(self, *, version: Literal[1, 3] = 3) -> dict[str, Balance]:
        """Your balances, by upper-case asset. `version=1` asks the older endpoint. A read."""
        if version not in (1, 3):
            raise InvalidRequestError(f"version must be 1 or 3, not {version!r}")
        return ByAsset(await self._account.balances(version))

    async def cancel_all(
        self, symbol: str, *more: str, side: Side | str | None = None
    ) -> CancelCounts:
        """Ask to cancel every open order, or one side's, on up to 10 markets. A write.

        It covers the placements that have not been answered, as `Client.cancel_all` describes.
        """
        if len(more) > 9:
            raise InvalidRequestError("cancel_all takes at most 10 symbols")
        symbols = [await self._markets.learn(each) for each in (symbol, *more)]
        only = None if side is None else choice("side", side, Side)
        counts = await self._desk.cancel_all(
            symbols,
            lambda slip: slip.is_swept_by_cancel_all() and only in (None, slip.ticket.side),
            partial(self._account.cancel_all, symbols, only),
        )
        return CancelCounts(sum(each.accepted for each in counts), counts[-1].failed)

    def _markets_call(self) -> Call[BySymbol[Market]]:
        return Call("GET", "/v1/common/symbols", market_data.markets)

    def _market_call(
        self, symbol: str, path: str, read: Callable[[Reply], T], params: Mapping[str, object]
    ) -> Call[T]:
        return Call("GET", path, read, {"symbol": symbol, **params})

    @staticmethod
    def _respell(symbol: str) -> str:
        return symbol.replace("/", "_").lower()

    async def _candle_page(self, symbol: str, interval: str, to: int) -> list[Candle]:
        path, read = "/v1/market/candles", partial(market_data.past_candles, interval)
        return await self._ask(symbol, path, read, interval=interval, to=to, limit=PAGE)
