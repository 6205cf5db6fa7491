"""Hotcoin spot's public replies into models."""

from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta

from msgspec import Struct

from ..codec.books import BookFormat, Sides
from ..codec.decoding import (
    EXCHANGE_ZONE,
    Code,
    MaybeMillis,
    MaybeNumber,
    Millis,
    NonZero,
    Number,
    Step,
    decode,
    decode_rows,
    from_percent,
    is_null,
)
from ..codec.listings import by_symbol
from ..http.call import Reply
from ..models import Book, Candle, Market, Side, Ticker, Trade
from ..models.symbols import BySymbol

BOOKS = BookFormat()
_TRADE_SIDES: dict[str | None, Side] = {"bid": Side.BUY, "ask": Side.SELL}


class _Symbol(Struct, rename="camel"):
    symbol: str
    base_currency: str
    quote_currency: str
    price_precision: Step
    amount_precision: Step
    state: Code = None
    min_order_count: NonZero = None
    max_order_count: NonZero = None
    min_order_price: NonZero = None
    max_order_price: NonZero = None
    min_order_amount: NonZero = None

    def market(self) -> Market:
        return Market(
            symbol=self.symbol,
            base=self.base_currency.upper(),
            quote=self.quote_currency.upper(),
            active=self.state in ("enable", "online"),
            price_step=self.price_precision,
            quantity_step=self.amount_precision,
            min_quantity=self.min_order_count,
            max_quantity=self.max_order_count,
            min_price=self.min_order_price,
            max_price=self.max_order_price,
            min_value=self.min_order_amount,
        )


def markets(reply: Reply) -> BySymbol[Market]:
    return by_symbol(reply.data, _Symbol, "symbol", lambda row: [(row.symbol, row.market())])


class _Ticker(Struct):
    symbol: str | None = None
    last: NonZero = None
    buy: NonZero = None
    sell: NonZero = None
    high: NonZero = None
    low: NonZero = None
    vol: MaybeNumber = None
    amount: MaybeNumber = None
    change: MaybeNumber = None
    ts: MaybeMillis = None
    ticker: "list[_Ticker] | None" = None  # asked for one market, the envelope nests in itself


def tickers(reply: Reply) -> BySymbol[Ticker]:
    def read(outer: _Ticker) -> Iterator[tuple[str, Ticker]]:
        for row in [outer] if outer.ticker is None else outer.ticker:
            if row.symbol is None:
                raise ValueError("a ticker has no `symbol`")
            prices = row.last, row.buy, row.sell, row.high, row.low
            change, time_ms = from_percent(row.change), row.ts or reply.time_ms
            yield row.symbol, Ticker(row.symbol, *prices, row.vol, row.amount, change, time_ms)

    return BySymbol() if is_null(reply.data) else by_symbol(reply.data, _Ticker, "symbol", read)


class CandleRow(Struct, array_like=True):
    start: Millis
    open: Number
    high: Number
    low: Number
    close: Number
    volume: MaybeNumber = None


class _CandleRowWithValue(CandleRow, array_like=True):
    value: MaybeNumber = None


def to_candles(
    symbol: str, interval: str, rows: Iterable[CandleRow], received_ns: int | None = None
) -> list[Candle]:
    return [
        Candle(
            symbol,
            interval,
            *(row.start, row.open, row.high, row.low, row.close, row.volume),
            getattr(row, "value", None),
            received_ns,
        )
        for row in sorted(rows, key=lambda row: row.start)
    ]


def recent_candles(interval: str, symbol: str, reply: Reply) -> list[Candle]:
    return to_candles(symbol, interval, decode_rows(reply.data, CandleRow))


def past_candles(interval: str, symbol: str, reply: Reply) -> list[Candle]:
    return to_candles(symbol, interval, decode_rows(reply.data, _CandleRowWithValue))


class _DatedSides(Sides):
    date: MaybeMillis = None


class _Depth(Struct):
    depth: _DatedSides


def book(symbol: str, reply: Reply) -> Book:
    sides = decode(reply.data, _Depth).depth
    return BOOKS.whole(symbol, sides, sides.date)


class _Trade(Struct):
    price: Number
    amount: Number
    en_type: Code = None
    time: Code = None
    ts: MaybeMillis = None


class _Trades(Struct):
    trades: list[_Trade] | None


def trades(symbol: str, reply: Reply) -> list[Trade]:
    """Rows come newest first, and may give only a time of day: walk back from the reply's."""
    if is_null(reply.data):
        return []
    found = []
    newer_ms = reply.time_ms or 0
    for row in decode(reply.data, _Trades).trades or []:
        newer_ms = row.ts or _last_time_it_was(row.time or "", newer_ms + 60_000)
        side = _TRADE_SIDES.get(row.en_type, Side.UNKNOWN)
        found.append(Trade(symbol, side, row.price, row.amount, newer_ms))
    found.reverse()  # keeps the order within one second
    return sorted(found, key=lambda trade: trade.time_ms)


def _last_time_it_was(time_of_day: str, before_ms: int) -> int:
    limit = datetime.fromtimestamp(before_ms // 1000, EXCHANGE_ZONE)
    moment = datetime.combine(limit.date(), time.fromisoformat(time_of_day), EXCHANGE_ZONE)
    return round((moment - timedelta(days=moment > limit)).timestamp() * 1000)
