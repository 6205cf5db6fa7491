"""Hoo's public replies into models."""

from decimal import Decimal

from msgspec import Struct

from ..codec.books import BookFormat, Sides
from ..codec.decoding import (
    Code,
    MaybeMillis,
    MaybeNumber,
    Millis,
    NonZero,
    Number,
    Step,
    decode,
    decode_rows,
    is_null,
)
from ..codec.listings import by_symbol
from ..http.call import Reply
from ..models import (
    Book,
    Candle,
    Market,
    Side,
    Ticker,
    Trade,
)
from ..models.market import oldest_first
from ..models.symbols import BySymbol

BOOKS = BookFormat(objects=True)
PERIODS = {"1m": "1Min", "5m": "5Min", "15m": "15Min", "30m": "30Min", "1h": "1Hour"}
PERIODS |= {"2h": "2Hour", "4h": "4Hour", "6h": "6Hour", "12h": "12Hour"}
PERIODS |= {"1d": "1Day", "1w": "1Week"}
SIDES: dict[str | None, Side] = {"1": Side.BUY, "-1": Side.SELL}


class _Market(Struct):
    symbol: str
    amt_num: Step  # despite its name, the decimals of the price
    qty_num: Step

    def market(self) -> Market:
        base, _, quote = self.symbol.upper().rpartition("-")
        return Market(
            symbol=self.symbol,
            base=base,
            quote=quote,
            active=True,
            price_step=self.amt_num,
            quantity_step=self.qty_num,
        )


def markets(reply: Reply) -> BySymbol[Market]:
    return by_symbol(reply.data, _Market, "symbol", lambda row: [(row.symbol, row.market())])


class TickerRow(Struct):
    symbol: str
    price: NonZero = None
    high: NonZero = None
    low: NonZero = None
    volume: MaybeNumber = None
    amount: MaybeNumber = None
    change: MaybeNumber = None
    timestamp: MaybeMillis = None

    def ticker(self, received_ns: int | None = None) -> Ticker:
        prices = self.price, None, None, self.high, self.low
        totals = self.volume, self.amount, self.change
        return Ticker(self.symbol, *prices, *totals, self.timestamp, received_ns)


def tickers(reply: Reply) -> BySymbol[Ticker]:
    if is_null(reply.data):
        return BySymbol()
    return by_symbol(reply.data, TickerRow, "symbol", lambda row: [(row.symbol, row.ticker())])


def book(symbol: str, reply: Reply) -> Book:
    return BOOKS.whole(symbol, decode(reply.data, Sides), None)


class _Trade(Struct):
    price: Number
    volume: Number
    time: Millis
    side: Code = None


def trades(symbol: str, reply: Reply) -> list[Trade]:
    rows = decode_rows(reply.data, _Trade)
    return oldest_first(
        [Trade(symbol, SIDES.get(r.side, Side.UNKNOWN), r.price, r.volume, r.time) for r in rows]
    )


class CandlePrices(Struct):
    open: MaybeNumber
    high: MaybeNumber
    low: MaybeNumber
    close: MaybeNumber

    def prices(self) -> tuple[Decimal, Decimal, Decimal, Decimal] | None:
        """None if all are blank, as any of Hoo's numbers may be."""
        if self.open is self.high is self.low is self.close is None:
            return None
        if self.open is None or self.high is None or self.low is None or self.close is None:
            raise ValueError("a candle has only some of its prices")
        return self.open, self.high, self.low, self.close


class _Candle(CandlePrices):
    time: Millis
    volume: MaybeNumber = None
    amount: MaybeNumber = None


def candles(interval: str, symbol: str, reply: Reply) -> list[Candle]:
    return [
        Candle(symbol, interval, r.time, *prices, r.volume, r.amount)
        for r in sorted(decode_rows(reply.data, _Candle), key=lambda row: row.time)
        if (prices := r.prices())
    ]
