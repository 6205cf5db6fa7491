"""The perpetual venue's public replies into models."""

from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import TypeVar

from msgspec import Raw, Struct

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
    is_null,
)
from ..codec.listings import by_symbol
from ..http.call import Reply
from ..models import (
    BestBidOffer,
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
from ..models.symbols import BySymbol, Settlement

BOOKS = BookFormat(extra_columns=True)
PERIODS = {"1m": "1min", "3m": "3min", "5m": "5min", "15m": "15min", "30m": "30min"}
PERIODS |= {"1h": "1hour", "2h": "2hour", "4h": "4hour", "6h": "6hour", "12h": "12hour"}
PERIODS |= {"1d": "day", "1w": "week"}
TRADE_SIDES: dict[str | None, Side] = {"long": Side.BUY, "short": Side.SELL}


def is_demo(env: int | None, name: str | None) -> bool:
    """Play money, whose display names look real."""
    return bool(env) or (name or "").lower().startswith("f_")


class _Listed(Struct, rename="camel", kw_only=True):
    """What every reading of the list of contracts needs."""

    code: str
    base: Code = None  # the margin asset
    quote: Code = None
    env: MaybeInteger = None


L = TypeVar("L", bound=_Listed)
V = TypeVar("V")


def _each_contract(reply: Reply, row: type[L], read: Callable[[L], V]) -> BySymbol[V]:
    settlements = {}

    def real(each: L) -> list[tuple[str, V]]:
        if is_demo(each.env, each.code):
            return []
        code = each.code.lower()
        settlements[code] = Settlement((each.quote or "").upper(), (each.base or "").upper())
        return [(code, read(each))]

    found = by_symbol(reply.data, row, "code", real)
    return BySymbol(found, settlements, {c.lower(): why for c, why in found.unreadable.items()})


class _Contract(_Listed):
    base: str
    quote: str
    direction: Integer
    unit_amount: Number
    min_quote_digit: Step
    market_price_digit: Step
    index_base: Code = None
    underlying: Code = None
    min_trade_unit: NonZero = None
    max_lever: MaybeInteger = None
    asset_category: Code = None

    def contract(self) -> Contract:
        if self.unit_amount <= 0:
            raise ValueError(f"`unitAmount` of {self.code} is not above zero")
        step = Decimal(max(int(self.min_trade_unit or 1), 1))
        return Contract(
            symbol=self.code.lower(),
            base=(self.underlying or self.index_base or "").upper(),
            quote=self.quote.upper(),
            active=True,
            # Where the two differ, trades print at the finer, so such orders exist.
            price_step=min(self.min_quote_digit, self.market_price_digit),
            quantity_step=step,
            min_quantity=step,
            contract_size=self.unit_amount,
            inverse=self.direction == 1,
            margin_asset=self.base.upper(),
            max_leverage=self.max_lever or None,
            asset_category=self.asset_category,
        )


def contracts(reply: Reply) -> BySymbol[Contract]:
    return _each_contract(reply, _Contract, _Contract.contract)


class _Day(_Listed):
    price: NonZero = None
    high: NonZero = None
    low: NonZero = None
    amount24: MaybeNumber = None
    size24: MaybeNumber = None
    fluctuation: MaybeNumber = None

    def ticker(self) -> Ticker:
        prices = self.price, None, None, self.high, self.low
        totals = self.amount24, self.size24, from_percent(self.fluctuation)
        return Ticker(self.code.lower(), *prices, *totals, None)


def tickers(reply: Reply) -> BySymbol[Ticker]:
    return _each_contract(reply, _Day, _Day.ticker)


class _Interest(_Listed):
    total_position: NonZero = None  # zero often means "not reported"


def open_interests(reply: Reply) -> BySymbol[Decimal | None]:
    return _each_contract(reply, _Interest, lambda row: row.total_position)


class _Summary(Struct, rename="camel"):
    ticker_id: str
    base_currency: Code = None  # here it is the traded coin
    target_currency: Code = None
    contract_type: Code = None
    index_price: NonZero = None
    last_price: NonZero = None
    funding_rate: MaybeNumber = None
    next_funding_rate: MaybeNumber = None
    next_funding_rate_timestamp: MaybeMillis = None


def fundings(reply: Reply) -> BySymbol[Funding]:
    settlements = {}

    def read(row: _Summary) -> list[tuple[str, Funding]]:
        code = row.ticker_id.lower()
        margin = row.base_currency if row.contract_type == "1" else row.target_currency
        settlements[code] = Settlement((row.target_currency or "").upper(), (margin or "").upper())
        funding = Funding(
            symbol=code,
            mark_price=None,
            index_price=row.index_price,
            last_price=row.last_price,
            rate=row.funding_rate,
            next_rate=row.next_funding_rate,
            next_funding_ms=row.next_funding_rate_timestamp,
            time_ms=None,
        )
        return [] if is_demo(None, code) else [(code, funding)]

    found = by_symbol(reply.data, _Summary, "tickerId", read)
    return BySymbol(found, settlements, found.unreadable)


class _Quotes(Struct, array_like=True):
    """Taken to be laid out as the socket's ticker row, which the two known columns fit."""

    time: MaybeMillis
    high: Raw
    low: Raw
    volume: Raw
    value: Raw
    open: Raw
    last: NonZero
    change: Raw
    percent: Raw
    bid: NonZero
    ask: NonZero
    code: str

    def best(self) -> list[tuple[str, BestBidOffer]]:
        code = self.code.lower()
        return [(code, BestBidOffer(code, self.bid, None, self.ask, None, self.last, self.time))]


def best_bid_offers(reply: Reply) -> BySymbol[BestBidOffer]:
    return by_symbol(reply.data, _Quotes, 11, _Quotes.best)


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
    if is_null(reply.data):
        return Page([], 0)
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
