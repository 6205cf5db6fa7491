"""The perpetual venue's public replies into models."""

from collections.abc import Iterable
from decimal import Decimal

from msgspec import Struct

from ..client.paging import Page
from ..codec.books import BookFormat, Sides
from ..codec.decoding import (
    NULL,
    Code,
    Integer,
    MaybeInteger,
    MaybeMillis,
    MaybeNumber,
    Millis,
    NonZero,
    Number,
    Step,
    decode,
    decode_rows,
    from_percent,
)
from ..http.call import Reply
from ..models import (
    Book,
    Candle,
    Contract,
    Funding,
    FundingRate,
    LeverageTier,
    Side,
    Ticker,
    Trade,
)
from ..models.market import oldest_first

BOOKS = BookFormat(extra_columns=True)
PERIODS = {"1m": "1min", "3m": "3min", "5m": "5min", "15m": "15min", "30m": "30min"}
PERIODS |= {"1h": "1hour", "2h": "2hour", "4h": "4hour", "6h": "6hour", "12h": "12hour"}
PERIODS |= {"1d": "day", "1w": "week"}
TRADE_SIDES: dict[str | None, Side] = {"long": Side.BUY, "short": Side.SELL}


def is_demo(env: int | None, name: str | None) -> bool:
    """Play money, whose display names look real."""
    return bool(env) or (name or "").lower().startswith("f_")


class _Contract(Struct, rename="camel"):
    code: str
    base: str  # the margin asset
    quote: str
    direction: Integer
    unit_amount: Number
    min_quote_digit: Step
    market_price_digit: Step
    index_base: Code = None
    underlying: Code = None
    min_trade_unit: NonZero = None
    max_lever: MaybeInteger = None
    env: MaybeInteger = None

    def contract(self) -> Contract:
        if self.unit_amount <= 0:
            raise ValueError(f"`unitAmount` of {self.code} is not above zero")
        step = Decimal(max(int(self.min_trade_unit or 1), 1))
        return Contract(
            symbol=self.code.lower(),
            base=(self.underlying or self.index_base or "").upper(),
            quote=self.quote.upper(),
            active=True,
            # Which of the two limits an order is unsettled; the coarser suits both.
            price_step=max(self.min_quote_digit, self.market_price_digit),
            quantity_step=step,
            min_quantity=step,
            contract_size=self.unit_amount,
            inverse=self.direction == 1,
            margin_asset=self.base.upper(),
            max_leverage=self.max_lever or None,
        )


def contracts(reply: Reply) -> list[Contract]:
    rows = decode(reply.data, list[_Contract])
    return [row.contract() for row in rows if not is_demo(row.env, row.code)]


class _Day(Struct):
    code: str
    price: NonZero = None
    high: NonZero = None
    low: NonZero = None
    amount24: MaybeNumber = None
    size24: MaybeNumber = None
    fluctuation: MaybeNumber = None
    env: MaybeInteger = None


def tickers(reply: Reply) -> dict[str, Ticker]:
    return {
        row.code.lower(): Ticker(
            row.code.lower(),
            *(row.price, None, None, row.high, row.low, row.amount24, row.size24),
            from_percent(row.fluctuation),
            None,
        )
        for row in decode(reply.data, list[_Day])
        if not is_demo(row.env, row.code)
    }


def book(symbol: str, reply: Reply) -> Book:
    sides = decode(reply.data, Sides)
    if sides.bids is NULL and sides.asks is NULL:  # a bare reply has no other mark of success
        raise ValueError("it has neither `bids` nor `asks`")
    return BOOKS.whole(symbol, sides, None)


class CandleRow(Struct, array_like=True):
    """Not in the usual order."""

    start: Millis
    low: Number
    high: Number
    open: Number
    close: Number
    volume: MaybeNumber = None
    value: MaybeNumber = None


def to_candles(
    symbol: str, interval: str, rows: Iterable[CandleRow], received_ns: int | None = None
) -> list[Candle]:
    return [
        Candle(
            symbol,
            interval,
            r.start,
            r.open,
            r.high,
            r.low,
            r.close,
            r.volume,
            r.value,
            received_ns,
        )
        for r in sorted(rows, key=lambda row: row.start)
    ]


def candles(interval: str, symbol: str, reply: Reply) -> list[Candle]:
    return to_candles(symbol, interval, decode_rows(reply.data, CandleRow))


class TradeRow(Struct, array_like=True):
    price: Number
    quantity: Number
    side: Code
    time: Millis

    def trade(self, symbol: str, received_ns: int | None = None) -> Trade:
        side = TRADE_SIDES.get(self.side, Side.UNKNOWN)
        return Trade(symbol, side, self.price, self.quantity, self.time, received_ns)


def trades(symbol: str, reply: Reply) -> list[Trade]:
    return oldest_first([row.trade(symbol) for row in decode_rows(reply.data, TradeRow)])


class _PremiumIndex(Struct, rename="camel"):
    mark_price: NonZero
    index_price: NonZero = None
    last_price: NonZero = None
    last_fee_rate: MaybeNumber = None
    estimate_fee_rate: MaybeNumber = None
    liquidation_time: MaybeMillis = None  # the next funding; nothing to do with liquidation
    time: MaybeMillis = None


def funding(symbol: str, reply: Reply) -> Funding:
    row = decode(reply.data, _PremiumIndex)
    return Funding(
        symbol=symbol,
        mark_price=row.mark_price,
        index_price=row.index_price,
        last_price=row.last_price,
        rate=row.last_fee_rate,
        next_rate=row.estimate_fee_rate,
        next_funding_ms=row.liquidation_time,
        time_ms=row.time,
    )


class _Rate(Struct, rename="camel"):
    fee_rate: Number
    time_index: Millis


class _Rates(Struct, rename="camel"):
    rows: list[_Rate] | None = None
    total: MaybeInteger = None
    fee_rate: MaybeNumber = None  # the documents show one bare row


def funding_history(symbol: str, reply: Reply) -> Page[FundingRate]:
    page = decode(reply.data, _Rates)
    if page.rows is None and page.total is None and page.fee_rate is None:
        raise ValueError("it has no `rows`")
    rows = (page.rows or []) if page.fee_rate is None else [decode(reply.data, _Rate)]
    return Page(
        [FundingRate(symbol, r.fee_rate, r.time_index) for r in rows], len(rows), page.total
    )


class _Gear(Struct, rename="camel"):
    gear: Integer
    lever: Number
    entry_rate: MaybeNumber = None
    maintain_rate: MaybeNumber = None
    min_open_amount: MaybeNumber = None
    max_open_amount: MaybeNumber = None


def leverage_tiers(symbol: str, reply: Reply) -> list[LeverageTier]:
    return [
        LeverageTier(
            tier=row.gear,
            max_leverage=row.lever,
            initial_margin_rate=row.entry_rate,
            maintenance_margin_rate=row.maintain_rate,
            min_quantity=row.min_open_amount,
            max_quantity=row.max_open_amount,
        )
        for row in decode_rows(reply.data, _Gear)
    ]
