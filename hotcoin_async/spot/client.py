"""The Hotcoin spot client."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Literal, TypeVar, Unpack

from ..client import Client
from ..client.candles import within
from ..client.options import ClientOptions, checked_host
from ..client.paging import Span
from ..errors import (
    DecodeError,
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
from ..stream.dialect import interval_code
from . import market_data
from .account import SpotAccount
from .api import SpotApi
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
        self, symbol: str, interval: str, *, start_ms: int | None = None, end_ms: int | None = None
    ) -> list[Candle]:
        """Candles, oldest first: recent ones, or all that start from `start_ms` up to `end_ms`.

        `end_ms` alone gives the last 500 or so before it.
        Intervals: 1m 5m 15m 30m 1h 4h 1d 1w 1mo. There is no history of 4h, so a range that
        starts before the recent ones raises InvalidRequestError. Reads, by pages.
        """
        span, step = Span.checked(start_ms, end_ms), interval_code(interval, _STEPS)
        if span != (None, None) and interval != "4h":
            return await self._past_candles(await self._markets.resolve(symbol), interval, span)
        read = partial(market_data.recent_candles, interval)
        return within(await self._ask(symbol, "/v1/ticker", read, step=step), span)

    async def depth(self, symbol: str) -> Book:
        return await self._ask(symbol, "/v1/depth", market_data.book)

    async def trades(self, symbol: str, *, count: int = 60) -> list[Trade]:
        """The last `count` public trades, oldest first. A read."""
        if type(count) is not int or count < 1:
            raise InvalidRequestError(f"count must be a whole number above zero, not {count!r}")
        return await self._ask(symbol, "/v1/trade", market_data.trades, count=count)

    async def balances(self, *, version: Literal[1, 3] = 3) -> dict[str, Balance]:
        """Your balances, by upper-case asset. `version=1` asks the older endpoint. A read."""
        if version not in (1, 3):
            raise InvalidRequestError(f"version must be 1 or 3, not {version!r}")
        return await self._account.balances(version)

    async def cancel_all(
        self, symbol: str, *more: str, side: Side | str | None = None
    ) -> CancelCounts:
        """Ask to cancel every open order, or one side's, on up to 10 markets. A write.

        It covers the placements that have not been answered, as `Client.cancel_all` describes.
        """
        if len(more) > 9:
            raise InvalidRequestError("cancel_all takes at most 10 symbols")
        symbols = [self._markets.spell(each) for each in (symbol, *more)]
        only = None if side is None else choice("side", side, Side)
        counts = await self._desk.cancel_all(
            symbols,
            lambda slip: slip.is_swept_by_cancel_all() and only in (None, slip.ticket.side),
            partial(self._account.cancel_all, symbols, only),
        )
        return CancelCounts(sum(each.accepted for each in counts), counts[-1].failed)

    def _markets_call(self) -> Call[list[Market]]:
        return Call("GET", "/v1/common/symbols", market_data.markets)

    def _market_call(
        self, symbol: str, path: str, read: Callable[[Reply], T], params: Mapping[str, object]
    ) -> Call[T]:
        return Call("GET", path, read, {"symbol": symbol, **params})

    @staticmethod
    def _respell(symbol: str) -> str:
        return symbol.replace("/", "_").lower()

    async def _past_candles(self, symbol: str, interval: str, span: Span) -> list[Candle]:
        read = partial(market_data.past_candles, interval)
        found: dict[int, Candle] = {}
        to = span.end_ms if span.end_ms is not None else self._rest.clock.now_ms() + 60_000
        while True:
            page = await self._ask(
                symbol, "/v1/market/candles", read, interval=interval, to=to, limit=500
            )
            if page and page[0].time_ms >= to and page[-1].time_ms > to:
                raise DecodeError(f"GET /v1/market/candles gives only candles later than {to}")
            found.update((candle.time_ms, candle) for candle in page)
            if not page or span.start_ms is None or not span.start_ms < page[0].time_ms < to:
                return [found[start] for start in sorted(found) if span.holds(start)]
            to = page[0].time_ms  # `to` may be inclusive or not; an overlap suits both
