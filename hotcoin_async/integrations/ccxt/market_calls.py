"""ccxt's methods for markets and public data."""

import asyncio
from typing import Any

import ccxt
from msgspec.structs import replace

from ...client import Client
from ...models import Ticker
from ...models.intervals import period_ms
from ...perpetual import HotcoinPerpetual
from ...spot import HotcoinSpot
from .arguments import Exchange, Params, Row, market_of, markets_of, only, type_of, whole
from .market_rows import book_row, candle_row, market_row, ticker_row, trade_row, with_markets
from .venues import URL_NAMES, has_address, venue_of
from .window import Window

CANDLES = 500  # for a call with `since` and no `limit`
_MOST_TRADES = 1000
_LONGEST_MONTH_MS = 31 * 86_400_000


def interval_of(exchange: Exchange, market: Row, timeframe: str) -> str:
    intervals: dict[str, str] = exchange.options["timeframes"][market["type"]]
    if timeframe not in intervals:
        raise ccxt.BadRequest(
            f"hotcoin {market['type']} has the timeframes {' '.join(intervals)}, not {timeframe!r}"
        )
    return intervals[timeframe]


async def fetch_markets(exchange: Exchange, params: Params = None) -> list[Row]:
    """The spot markets and the perpetuals, or the types in `options["fetchMarkets"]`."""
    only(params)
    kinds = [type_of(exchange, {"type": k}) for k in exchange.options["fetchMarkets"]["types"]]
    kinds = [kind for kind in kinds if has_address(exchange, URL_NAMES[kind][0])] or kinds
    clients = [venue_of(exchange, kind).client for kind in kinds]
    lists = await asyncio.gather(*(client.symbols() for client in clients))
    return [market_row(exchange, market) for markets in lists for market in markets.values()]


async def _quoted(client: Client[Any], tickers: dict[str, Ticker]) -> dict[str, Ticker]:
    """A perpetual's ticker has no bid or ask, and ccxt programs take their prices from those."""
    if not isinstance(client, HotcoinPerpetual):
        return tickers
    best = await client.best_bid_offers()
    return tickers | {
        name: replace(tickers[name], bid=best[name].bid, ask=best[name].ask)
        for name in tickers.keys() & best.keys()
    }


async def fetch_ticker(exchange: Exchange, symbol: str, params: Params = None) -> Row:
    """One market's last 24 hours."""
    only(params)
    market = market_of(exchange, symbol)
    client = venue_of(exchange, market["type"]).client
    (ticker,) = (await _quoted(client, {market["id"]: await client.ticker(market["id"])})).values()
    return ticker_row(exchange, ticker, market)


async def fetch_tickers(
    exchange: Exchange, symbols: list[str] | None = None, params: Params = None
) -> Row:
    """Tickers by symbol. With no symbols, all of `params["type"]` or of the default type."""
    markets = markets_of(exchange, symbols)
    kind = type_of(exchange, only(params, "type"), *markets)
    client = venue_of(exchange, kind).client
    tickers = await _quoted(client, await client.tickers())
    pairs = with_markets(exchange, kind, tickers, markets)
    return {market["symbol"]: ticker_row(exchange, ticker, market) for market, ticker in pairs}


async def fetch_order_book(
    exchange: Exchange, symbol: str, limit: int | None = None, params: Params = None
) -> Row:
    """The book, cut to `limit` levels a side."""
    only(params)
    market, limit = market_of(exchange, symbol), whole("limit", limit, 1)
    book = await venue_of(exchange, market["type"]).client.depth(market["id"])
    return book_row(exchange, book, market, limit)


async def fetch_trades(
    exchange: Exchange,
    symbol: str,
    since: int | None = None,
    limit: int | None = None,
    params: Params = None,
) -> list[Row]:
    """Recent public trades. There is no history, so `since` only filters them."""
    market, window = market_of(exchange, symbol), Window.of(since, limit, only(params, "until"))
    client = venue_of(exchange, market["type"]).client
    if isinstance(client, HotcoinSpot) and (window.limit or window.since):
        count = window.limit if window.since is None and window.limit else _MOST_TRADES
        trades = await client.trades(market["id"], count=min(count, _MOST_TRADES))
    else:
        trades = await client.trades(market["id"])
    return [trade_row(exchange, t, market) for t in window.select(trades, lambda t: t.time_ms)]


async def fetch_ohlcv(
    exchange: Exchange,
    symbol: str,
    timeframe: str = "1m",
    since: int | None = None,
    limit: int | None = None,
    params: Params = None,
) -> list[list[Any]]:
    """Candles, with volume in the base asset. On perpetuals `price` may be "mark" or "index"."""
    market = market_of(exchange, symbol)
    given = only(params, "until", *["price"] * market["swap"])
    window, interval = Window.of(since, limit, given), interval_of(exchange, market, timeframe)
    client = venue_of(exchange, market["type"]).client
    has_history = market["spot"] and interval != "4h"
    if window.since is not None and (window.limit or has_history):
        span = _LONGEST_MONTH_MS if timeframe == "1M" else period_ms(interval)
        furthest = window.since + (window.limit or CANDLES) * span - 1
        window = window._replace(until=min(window.until or furthest, furthest))
    # Where there is no history, ccxt programs expect what there is, and not an error.
    if isinstance(client, HotcoinPerpetual):
        candles = await client.klines(market["id"], interval, source=given.get("price", "last"))
    elif not has_history:
        candles = await client.klines(market["id"], interval)
    else:
        count = window.limit if window.since is None else None
        candles = await client.klines(
            market["id"], interval, start_ms=window.since, end_ms=window.end_ms, count=count
        )
    return [candle_row(exchange, c, market) for c in window.select(candles, lambda c: c.time_ms)]


METHODS = (
    fetch_markets,
    fetch_ticker,
    fetch_tickers,
    fetch_order_book,
    fetch_trades,
    fetch_ohlcv,
)
