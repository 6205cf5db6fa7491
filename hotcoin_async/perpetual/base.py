"""The perpetual client's construction, and its reads of the market."""

from collections.abc import AsyncIterator, Callable, Mapping
from functools import partial
from typing import Literal, TypeVar, Unpack

from ..client.base import Client
from ..client.candles import within
from ..client.options import ClientOptions, checked_host
from ..client.paging import Span, paged
from ..codec.encoding import escape
from ..errors import InvalidRequestError
from ..http.call import Call, Reply
from ..models import Book, Candle, Contract, Funding, FundingRate, LeverageTier, Ticker, Trade
from ..stream.dialect import interval_code
from . import market_data
from .api import PREFIX, SIGN_HOSTS, PerpetualApi
from .dialect import PerpetualDialect

T = TypeVar("T")

PAGE = 100
_BASE_URL = "https://api-ct.hotcoin.fit"
_WS_URL = "wss://wss-ct.hotcoin.fit"
_KLINE_TYPES = {"last": 1, "mark": 2, "index": 3}


def path_of(template: str, symbol: str) -> str:
    return PREFIX + template.replace("{}", escape(symbol))


class PerpetualMarkets(Client[Contract]):
    _ENV_PREFIX = "HOTCOIN"

    def __init__(
        self,
        key: str | None = None,
        secret: str | None = None,
        *,
        sign_host: str = SIGN_HOSTS[0],
        **options: Unpack[ClientOptions],
    ) -> None:
        super().__init__(
            key,
            secret,
            options,
            lambda keys: (PerpetualApi(keys, checked_host(sign_host)), PerpetualDialect(keys)),
            lambda base_url, ws_url: (base_url or _BASE_URL, ws_url or _WS_URL),
        )

    async def server_time(self) -> int:
        """The server's time in UTC milliseconds. A read."""
        return await self._rest.server_time()

    async def tickers(self) -> dict[str, Ticker]:
        """Every contract's last 24 hours, with no bid or ask; `topics.quotes` has those. A read."""
        return await self._rest.send(Call("GET", f"{PREFIX}/public", market_data.tickers))

    async def depth(self, symbol: str) -> Book:
        return await self._ask(symbol, "/public/products/{}/orderbook", market_data.book)

    async def trades(self, symbol: str) -> list[Trade]:
        return await self._ask(symbol, "/public/{}/fills", market_data.trades)

    async def klines(
        self,
        symbol: str,
        interval: str,
        *,
        start_ms: int | None = None,
        end_ms: int | None = None,
        source: Literal["last", "mark", "index"] = "last",
    ) -> list[Candle]:
        """Up to 1,000 recent candles of the last, mark or index price, oldest first. A read.

        Intervals: 1m 3m 5m 15m 30m 1h 2h 4h 6h 12h 1d 1w. `start_ms` and `end_ms` choose among
        them; there is no history, so a range that starts earlier raises InvalidRequestError.
        """
        span = Span.checked(start_ms, end_ms)
        if source not in _KLINE_TYPES:
            raise InvalidRequestError(f"source must be last, mark or index; got {source!r}")
        recent = await self._ask(
            symbol,
            "/public/{}/candles",
            partial(market_data.candles, interval),
            kline=interval_code(interval, market_data.PERIODS),
            size=1000,
            klineType=_KLINE_TYPES[source],
        )
        return within(recent, span)

    async def funding(self, symbol: str) -> Funding:
        """The mark and index prices, and the last and next funding rates. A read."""
        return await self._ask(symbol, "/public/{}/premiumIndex", market_data.funding)

    def funding_history(self, symbol: str) -> AsyncIterator[FundingRate]:
        """Settled funding rates, newest first, each once. Reads a page at a time."""
        path, read = "/public/{}/fee-rate", market_data.funding_history
        return paged(
            lambda page: self._ask(symbol, path, read, page=page, pageSize=PAGE),
            PAGE,
            lambda rate: rate.time_ms,
        )

    async def leverage_tiers(self, symbol: str) -> list[LeverageTier]:
        """The leverage allowed at each position size. A read."""
        return await self._ask(symbol, "/public/{}/lever-gears", market_data.leverage_tiers)

    def _markets_call(self) -> Call[list[Contract]]:
        return Call("GET", f"{PREFIX}/public", market_data.contracts)

    def _market_call(
        self, symbol: str, path: str, read: Callable[[Reply], T], params: Mapping[str, object]
    ) -> Call[T]:
        # The tiers are public, yet the documents and their example sign the call.
        signed = self._keys.present if path.endswith("gears") else not path.startswith("/public")
        return Call("GET", path_of(path, symbol), read, params, signed=signed)

    @staticmethod
    def _respell(symbol: str) -> str:
        return symbol.replace("/", "").lower()
