"""Hoo's socket: `apilogin`, the `hb` heartbeat and flat pushes."""

import re
from functools import partial
from typing import Any

import msgspec
from msgspec import Struct

from ..access.credentials import Credentials
from ..codec import encoding
from ..codec.books import Sides
from ..codec.decoding import (
    Code,
    MaybeInteger,
    MaybeMillis,
    MaybeNumber,
    Millis,
    Number,
    PlainMillis,
    decode,
)
from ..errors import InvalidRequestError
from ..models import (
    Balance,
    Book,
    Candle,
    OrderKind,
    OrderStatus,
    OrderUpdate,
    Side,
    Ticker,
    Topic,
    Trade,
)
from ..models.account import balance_of
from ..models.numbers import ZERO, bounded
from ..stream.dialect import Answer, Channel, Decode, interval_code
from .api import refusal, signed_fields
from .market_data import BOOKS, PERIODS, SIDES, CandlePrices, TickerRow
from .order_data import KINDS, STATUSES, OrderRow

_QUICK_SIDES: dict[int | None, Side] = {1: Side.BUY, -1: Side.SELL}
# Nobody knows the reply to a heartbeat: it may be a word or a time, quoted or not.
_is_a_word = re.compile(rb'\s*"?\w{0,20}"?\s*').fullmatch


class _Quick(Sides, kw_only=True, gc=False):
    """A trade or book frame in its usual form, which one pass decodes."""

    topic: str
    timestamp: PlainMillis
    price: str | None = None
    volume: str | None = None
    side: int | None = None
    op: None = None  # a frame with either of these is no push
    code: None = None


class _Control(Struct):
    topic: Code = None
    symbol: Code = None
    op: Code = None
    code: MaybeInteger = None
    code_num: MaybeInteger = None
    msg: str | None = None
    message: str | None = None


_quick = msgspec.json.Decoder(_Quick).decode


class HooDialect:
    gzip = False
    heartbeat_frame: bytes | None = encoding.json({"op": "sub", "topic": "hb"})
    heartbeat = 15.0
    silence = 45.0
    topics_per_socket = 500
    answers_optional = True

    def __init__(self, keys: Credentials) -> None:
        self._keys = keys

    def covers_every_market(self, topic: Topic[Any]) -> bool:
        return topic.name != "orders"

    def channels(self, topic: Topic[Any]) -> list[Channel]:
        symbol = topic.symbol or ""
        match topic.name:
            case "trade":
                return _channel(f"trade:{symbol}", partial(_trade, symbol))
            case "depth":
                return _channel(f"depth:0:{symbol}", partial(_book, symbol))
            case "kline":
                period = interval_code(topic.interval, PERIODS)
                read = partial(_candles, symbol, topic.interval or "")
                return _channel(f"kline:{period}:{symbol}", read)
            case "quotes":
                return _channel("quotes", _ticker, all_markets=True)
            case "orders":
                return _channel(f"orders:{symbol}", partial(_order, symbol))
            case "accounts":
                return _channel("accounts", _balance)
        raise InvalidRequestError(f"Hoo has no {topic.name} topic")

    def login(self, now_ms: int) -> bytes:
        return encoding.json({"op": "apilogin", **signed_fields(self._keys, now_ms)})

    def parse(self, data: bytes) -> tuple[str | None, Any]:
        try:
            frame = _quick(data)
        except msgspec.DecodeError:
            other = _control(data)
            return other.topic if other.op is None and other.code is None else None, None
        return frame.topic, frame

    def control(self, data: bytes) -> Answer | None:
        frame = _control(data)
        if frame.symbol and frame.op is None and frame.code is None:
            raise ValueError("a push has no `topic`")
        # Answers are matched in order, so a stray frame taken for one would hide a refusal.
        is_answer = frame.code is not None or frame.op in ("apilogin", "sub")
        if not is_answer or "hb" in (frame.topic, frame.op):
            return None
        message = frame.msg or frame.message or ""
        said = refusal(frame.code, frame.code_num, message) if frame.code else None
        if frame.op == "apilogin":
            return Answer("login", None, said)
        return Answer("subscribe" if frame.op == "sub" or frame.topic else None, frame.topic, said)


def _control(data: bytes) -> _Control:
    return _Control() if _is_a_word(data) else decode(data, _Control)


def _channel(key: str, read: Decode, *, all_markets: bool = False) -> list[Channel]:
    return [
        Channel(
            key=key,
            subscribe=encoding.json({"op": "sub", "topic": key}),
            unsubscribe=None,
            decode=read,
            needs_login=True,
            all_markets=all_markets,
        )
    ]


class _Trade(Struct):
    price: Number
    volume: Number
    timestamp: Millis
    side: Code = None


def _trade(symbol: str, frame: _Quick | None, data: bytes, received_ns: int) -> list[Trade]:
    if frame is not None and frame.price is not None and frame.volume is not None:
        side = _QUICK_SIDES.get(frame.side, Side.UNKNOWN)
        price, quantity = bounded(frame.price), bounded(frame.volume)
        return [Trade(symbol, side, price, quantity, frame.timestamp, received_ns)]
    odd = decode(data, _Trade)
    side = SIDES.get(odd.side, Side.UNKNOWN)
    return [Trade(symbol, side, odd.price, odd.volume, odd.timestamp, received_ns)]


class _Depth(Sides):
    timestamp: MaybeMillis = None


def _book(symbol: str, frame: _Quick | None, data: bytes, received_ns: int) -> list[Book]:
    sides = frame or decode(data, _Depth)
    return [BOOKS.lazy(symbol, sides, sides.timestamp, received_ns)]


class _Tick(CandlePrices):
    timestamp: Millis
    volume: MaybeNumber = None
    turnover: MaybeNumber = None


class _Kline(Struct):
    ticks: list[_Tick]


def _candles(
    symbol: str, interval: str, frame: object, data: bytes, received_ns: int
) -> list[Candle]:
    return [
        Candle(symbol, interval, t.timestamp, *prices, t.volume, t.turnover, received_ns)
        for t in sorted(decode(data, _Kline).ticks, key=lambda tick: tick.timestamp)
        if (prices := t.prices())
    ]


def _ticker(frame: object, data: bytes, received_ns: int) -> list[Ticker]:
    return [decode(data, TickerRow).ticker(received_ns)]


class _Account(Struct):
    symbol: str
    available: MaybeNumber
    freeze: MaybeNumber


def _balance(frame: object, data: bytes, received_ns: int) -> list[Balance]:
    row = decode(data, _Account)
    return [balance_of(row.symbol, row.available or ZERO, row.freeze or ZERO, received_ns)]


class _OrderChange(OrderRow):
    timestamp: MaybeMillis = None  # of the order's creation, not of this change


def _order(symbol: str, frame: object, data: bytes, received_ns: int) -> list[OrderUpdate]:
    row = decode(data, _OrderChange)
    filled = row.filled()
    return [
        OrderUpdate(
            id=row.order_id,
            trade_no=row.trade_no,
            symbol=symbol,
            side=SIDES.get(row.side, Side.UNKNOWN),
            kind=KINDS.get(row.order_type, OrderKind.UNKNOWN),
            status=STATUSES.get(row.status, OrderStatus.UNKNOWN),
            price=row.price,
            quantity=row.quantity,
            filled=filled,
            # Quantity times the rounded average would pass for exact, and is not.
            filled_value=ZERO if filled == ZERO else row.match_amt,
            average_price=row.match_price,
            created_ms=row.timestamp,
            received_ns=received_ns,
        )
    ]
