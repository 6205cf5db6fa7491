"""ccxt's `watch_*` methods for public data."""

from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import Any

import ccxt
from ccxt.async_support.base.ws.cache import ArrayCache, ArrayCacheByTimestamp

from ... import topics
from ...errors import DecodeError
from ...models import Book, Candle, Gap, Resumed, Ticker, Topic, Trade
from .arguments import Exchange, Params, Row, market_of, markets_of, only, type_of, whole
from .channel import Channel
from .market_calls import interval_of
from .market_rows import book_row, candle_row, ticker_row, trade_row
from .venues import Key, venue_of
from .window import Window

CACHED = 1000  # rows in each of ccxt's caches


def answer(
    exchange: Exchange, channel: Channel, rows: list[Any], window: Window, time_key: object
) -> list[Any]:
    """The new rows, or with `newUpdates` off the whole cache. `limit` keeps the newest."""
    time_of = itemgetter(time_key)
    chosen = window._replace(limit=None).select(
        rows if exchange.newUpdates else channel.cache, time_of
    )
    return chosen[-window.limit :] if window.limit else chosen


async def _follow(
    exchange: Exchange,
    kind: str,
    key: Key,
    wanted: Iterable[Topic[Any]],
    channel: Channel,
    on_event: Callable[[Any], None],
    on_loss: Callable[[], None] = lambda: None,
) -> Channel:
    """The channel under `key`. The other arguments are used only if it has to be opened."""
    venue = venue_of(exchange, kind)

    def receive(event: Any) -> None:
        if isinstance(event, Gap):
            on_loss()
            lost = ccxt.NetworkError(f"hotcoin lost updates of {event.topic}: {event.cause}")
            channel.lose(event.error or lost, for_good=event.error is not None)
        elif not isinstance(event, Resumed):
            try:
                on_event(event)
            except DecodeError:  # a book's deeper levels are decoded only now
                receive(Gap(topics.depth(event.symbol), "decode"))

    async def subscribe() -> Channel:
        feed = await venue.client.subscribe(*wanted, callback=receive)

        async def close() -> None:
            on_loss()
            await feed.close()

        channel.closers.append(close)
        return channel

    return await venue.channel(key, subscribe)


def _by_id(exchange: Exchange, symbols: list[str], params: Params) -> tuple[str, dict[str, Row]]:
    markets = markets_of(exchange, symbols)
    if not markets:
        raise ccxt.ArgumentsRequired("hotcoin needs at least one symbol for this call")
    return type_of(exchange, only(params), *markets), {market["id"]: market for market in markets}


async def watch_tickers(
    exchange: Exchange, symbols: list[str] | None = None, params: Params = None
) -> Row:
    """The tickers that have changed, by symbol."""
    markets = markets_of(exchange, symbols)
    kind, ids = type_of(exchange, only(params, "type"), *markets), [m["id"] for m in markets]
    fresh = Channel({}, latest=True)

    def on_ticker(ticker: Ticker) -> None:
        for market in exchange.markets_by_id.get(ticker.symbol, ()):
            if market["type"] == kind:
                symbol, row = market["symbol"], ticker_row(exchange, ticker, market)
                exchange.tickers[symbol] = fresh.cache[symbol] = row
                fresh.put(row, symbol)

    def on_loss() -> None:
        while fresh.cache:
            exchange.tickers.pop(fresh.cache.popitem()[0], None)

    key, wanted = ("tickers", frozenset(ids), None), map(topics.quotes, ids or [None])
    channel = await _follow(exchange, kind, key, wanted, fresh, on_ticker, on_loss)
    rows = await channel.next()
    return {row["symbol"]: row for row in rows} if exchange.newUpdates else dict(channel.cache)


async def watch_ticker(exchange: Exchange, symbol: str, params: Params = None) -> Row:
    """A market's ticker, when it next changes."""
    only(params)
    market = market_of(exchange, symbol)
    return dict((await watch_tickers(exchange, [symbol]))[market["symbol"]])


async def watch_order_book(
    exchange: Exchange, symbol: str, limit: int | None = None, params: Params = None
) -> Row:
    """The book, when it next changes. It is kept up in place, and emptied when updates are lost."""
    only(params)
    market, limit = market_of(exchange, symbol), whole("limit", limit, 1)
    fresh = Channel(latest=True)
    live: Row = {}

    def on_book(book: Book) -> None:
        live.update(book_row(exchange, book, market, limit))
        exchange.orderbooks[market["symbol"]] = live
        fresh.put(live, "book")

    def on_loss() -> None:
        for side in ("bids", "asks"):
            live.get(side, []).clear()
        live.update(timestamp=None, datetime=None)

    key, wanted = ("book", frozenset([market["id"]]), limit), [topics.depth(market["id"])]
    channel = await _follow(exchange, market["type"], key, wanted, fresh, on_book, on_loss)
    book: Row = (await channel.next())[0]
    return book


async def watch_trades_for_symbols(
    exchange: Exchange,
    symbols: list[str],
    since: int | None = None,
    limit: int | None = None,
    params: Params = None,
) -> list[Row]:
    """The public trades of these markets since the last call."""
    (kind, markets), window = _by_id(exchange, symbols, params), Window.of(since, limit, {})
    fresh = Channel(ArrayCache(CACHED))
    caches = {market_id: ArrayCache(CACHED) for market_id in markets}

    def on_trade(trade: Trade) -> None:
        market, cache = markets[trade.symbol], caches[trade.symbol]
        row = trade_row(exchange, trade, market)
        exchange.trades[market["symbol"]] = cache
        cache.append(row)
        fresh.cache.append(row)
        fresh.put(row)

    key = ("trades", frozenset(markets), None)
    channel = await _follow(exchange, kind, key, map(topics.trade, markets), fresh, on_trade)
    return answer(exchange, channel, await channel.next(), window, "timestamp")


async def watch_trades(
    exchange: Exchange,
    symbol: str,
    since: int | None = None,
    limit: int | None = None,
    params: Params = None,
) -> list[Row]:
    """The public trades since the last call."""
    return await watch_trades_for_symbols(exchange, [symbol], since, limit, params)


async def watch_ohlcv(
    exchange: Exchange,
    symbol: str,
    timeframe: str = "1m",
    since: int | None = None,
    limit: int | None = None,
    params: Params = None,
) -> list[list[Any]]:
    """The candles that have changed since the last call."""
    market, window = market_of(exchange, symbol), Window.of(since, limit, only(params))
    wanted = [topics.kline(market["id"], interval_of(exchange, market, timeframe))]
    fresh = Channel(ArrayCacheByTimestamp(CACHED))

    def on_candle(candle: Candle) -> None:
        row = candle_row(exchange, candle, market)
        exchange.ohlcvs.setdefault(market["symbol"], {})[timeframe] = fresh.cache
        fresh.cache.append(list(row))
        fresh.put(row, candle.time_ms)

    def on_loss() -> None:
        fresh.cache = ArrayCacheByTimestamp(CACHED)  # its last candle may never be completed
        exchange.ohlcvs.get(market["symbol"], {}).pop(timeframe, None)

    key = ("ohlcv", frozenset([market["id"]]), timeframe)
    channel = await _follow(exchange, market["type"], key, wanted, fresh, on_candle, on_loss)
    return answer(exchange, channel, await channel.next(), window, 0)


async def _unwatch(
    exchange: Exchange, name: str, symbols: list[str] | None, given: Row, timeframe: object = None
) -> None:
    markets = markets_of(exchange, symbols)
    venue = venue_of(exchange, type_of(exchange, given, *markets))
    wanted = (name, frozenset(market["id"] for market in markets))
    for key in list(venue.channels):
        if key[:2] == wanted and timeframe in (None, key[2]):
            await venue.unwatch(key)


async def un_watch_ticker(exchange: Exchange, symbol: str, params: Params = None) -> None:
    """End what `watch_ticker` began."""
    await _unwatch(exchange, "tickers", [symbol], only(params))


async def un_watch_tickers(
    exchange: Exchange, symbols: list[str] | None = None, params: Params = None
) -> None:
    """End what `watch_tickers` began for these very symbols."""
    await _unwatch(exchange, "tickers", symbols, only(params, "type"))


async def un_watch_order_book(exchange: Exchange, symbol: str, params: Params = None) -> None:
    """End what `watch_order_book` began, and empty the book."""
    await _unwatch(exchange, "book", [symbol], only(params))


async def un_watch_trades(exchange: Exchange, symbol: str, params: Params = None) -> None:
    """End what `watch_trades` began."""
    await _unwatch(exchange, "trades", [symbol], only(params))


async def un_watch_trades_for_symbols(
    exchange: Exchange, symbols: list[str], params: Params = None
) -> None:
    """End what `watch_trades_for_symbols` began for these very symbols."""
    await _unwatch(exchange, "trades", symbols, only(params))


async def un_watch_ohlcv(
    exchange: Exchange, symbol: str, timeframe: str = "1m", params: Params = None
) -> None:
    """End what `watch_ohlcv` began."""
    await _unwatch(exchange, "ohlcv", [symbol], only(params), timeframe)


METHODS = (
    watch_ticker,
    watch_tickers,
    watch_order_book,
    watch_trades,
    watch_trades_for_symbols,
    watch_ohlcv,
    un_watch_ticker,
    un_watch_tickers,
    un_watch_order_book,
    un_watch_trades,
    un_watch_trades_for_symbols,
    un_watch_ohlcv,
)
