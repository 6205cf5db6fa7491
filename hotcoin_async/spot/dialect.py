"""Hotcoin spot's socket: gzip frames, server pings and `signin`."""

from functools import partial
from typing import Any

import msgspec
from msgspec import Raw, Struct

from ..access.credentials import Credentials
from ..codec import encoding
from ..codec.books import Sides
from ..codec.decoding import (
    Code,
    Id,
    MaybeInteger,
    MaybeMillis,
    MaybeNumber,
    Millis,
    NonZero,
    Number,
    PlainMillis,
    decode,
    decode_any,
    decode_one_or_many,
    decode_rows,
    from_percent,
)
from ..errors import InvalidRequestError
from ..models import (
    Balance,
    BestBidOffer,
    Book,
    Candle,
    OrderStatus,
    OrderUpdate,
    Side,
    Ticker,
    Topic,
    Trade,
)
from ..models.market import oldest_first
from ..models.numbers import average, bounded
from ..signing import keyed, sign_query
from ..stream.dialect import Answer, Channel, Decode, interval_code, read_each
from .account_data import Assets
from .api import refusal
from .market_data import BOOKS, CandleRow, to_candles
from .order_data import STATUSES

_PERIODS = {p: p for p in ("1m", "5m", "15m", "30m", "1h", "2h", "4h", "6h", "12h")}
_PERIODS |= {p: p for p in ("1d", "3d", "5d", "1w", "1mo")}
_SIGN_HOST = "wss.hotcoinfin.com"


class _QuickTrade(Struct, gc=False):
    price: str
    amount: str
    direction: Side
    ts: PlainMillis


class _Quick(Struct, gc=False):
    """A trade or book frame in its usual form, which one pass decodes."""

    ch: str
    data: list[_QuickTrade] | Sides
    ts: PlainMillis | None = None


class _Peek(Struct, gc=False):
    ch: str | None = None
    data: Raw = Raw()


class _Push(Struct):
    data: Raw
    ts: MaybeMillis = None


class _Control(Struct):
    ch: str | None = None
    code: MaybeInteger = None
    msg: str | None = None
    status: Code = None
    ping: Raw = Raw()

    def failed(self) -> bool:
        return self.status == "error" or self.code not in (None, 200)


_quick = msgspec.json.Decoder(_Quick, strict=False).decode
_peek = msgspec.json.Decoder(_Peek).decode


class SpotDialect:
    gzip = True
    heartbeat_frame: bytes | None = None
    heartbeat = 5.0
    silence = 30.0
    topics_per_socket = 100
    answers_optional = False

    def __init__(self, keys: Credentials) -> None:
        self._keys = keys

    def covers_every_market(self, topic: Topic[Any]) -> bool:
        return topic.name != "quotes"

    def channels(self, topic: Topic[Any]) -> list[Channel]:
        symbol = topic.symbol or ""
        match topic.name:
            case "trade":
                return _channel(f"{symbol}.trade.detail", partial(_trades, symbol))
            case "depth":
                read = partial(_book, symbol)
                return _channel(f"{symbol}.trade.depth", read, may_start_silent=True)
            case "bbo":
                return _channel(f"{symbol}.trade.bbo", partial(_best, symbol))
            case "quotes":
                return _channel(f"{symbol}.24h.tickers", partial(_ticker, symbol))
            case "kline":
                period = interval_code(topic.interval, _PERIODS)
                return _channel(f"{symbol}.kline.{period}", partial(_candles, symbol, period))
            case "orders":
                return _channel("trade.entrust.change", _orders, needs_login=True)
            case "accounts":
                return _channel("trade.asset.balance", _balances, needs_login=True)
        raise InvalidRequestError(f"Hotcoin spot has no {topic.name} topic")

    def login(self, now_ms: int) -> bytes:
        key, secret = self._keys.require()
        signed = f"accessKey={key}&timestamp={now_ms}"
        signature = sign_query(keyed(secret), "POST", _SIGN_HOST, "signin", signed)
        fields = {"accessKey": key, "timestamp": str(now_ms), "signature": signature}
        return encoding.json({"signin": fields})

    def parse(self, data: bytes) -> tuple[str | None, Any]:
        try:
            frame = _quick(data)
        except msgspec.ValidationError:
            peek = _peek(data)
            if not peek.data or peek.ch == "signin":
                return None, None
            if bytes(peek.data) == b"null":  # a refusal must not pass for the first push
                return None if decode(data, _Control).failed() else peek.ch, None
            if peek.ch is None:
                raise ValueError("a push has no `ch`") from None
            return peek.ch, None
        return frame.ch if frame.ch != "signin" else None, frame

    def control(self, data: bytes) -> Answer | bytes | None:
        frame = decode(data, _Control)
        if frame.ping:
            ping = decode_any(frame.ping)
            return encoding.json({"pong": "pong" if ping == "ping" else ping})
        said = refusal(frame.code, frame.msg or "") if frame.failed() else None
        if frame.ch == "signin" or frame.code == 106:
            return Answer("login", None, said)
        if frame.ch is not None:
            if frame.code is None and frame.status is None:  # so it is no acknowledgement
                raise ValueError("a push has no `data`")
            return Answer("subscribe", frame.ch, said)
        return Answer(None, None, said) if said else None


def _channel(name: str, read: Decode, **traits: bool) -> list[Channel]:
    key = f"market.{name}"
    subscribe, unsubscribe = encoding.json({"sub": key}), encoding.json({"unsub": key})
    return [Channel(key=key, subscribe=subscribe, unsubscribe=unsubscribe, decode=read, **traits)]


class _Trade(Struct):
    price: Number
    amount: Number
    ts: Millis
    direction: Code = None


def _trades(symbol: str, frame: _Quick | None, data: bytes, received_ns: int) -> list[Trade]:
    if frame is not None and type(frame.data) is list:
        trades = []
        for row in frame.data:
            price, quantity = bounded(row.price), bounded(row.amount)
            trades.append(Trade(symbol, row.direction, price, quantity, row.ts, received_ns))
    else:
        trades = [
            Trade(symbol, Side(odd.direction or ""), odd.price, odd.amount, odd.ts, received_ns)
            for odd in decode_one_or_many(decode(data, _Push).data, _Trade)
        ]
    return oldest_first(trades) if len(trades) > 1 else trades


def _book(symbol: str, frame: _Quick | None, data: bytes, received_ns: int) -> list[Book]:
    if frame is not None and type(frame.data) is Sides:
        return [BOOKS.lazy(symbol, frame.data, frame.ts, received_ns)]
    push = decode(data, _Push)
    return [BOOKS.lazy(symbol, decode(push.data, Sides), push.ts, received_ns)]


class _Best(Struct, rename="camel"):
    bid: NonZero = None
    bid_size: NonZero = None
    ask: NonZero = None
    ask_size: NonZero = None
    last: NonZero = None


def _best(symbol: str, frame: object, data: bytes, received_ns: int) -> list[BestBidOffer]:
    push = decode(data, _Push)
    row = decode(push.data, _Best)
    top = row.bid, row.bid_size, row.ask, row.ask_size
    return [BestBidOffer(symbol, *top, row.last, push.ts, received_ns)]


class _Ticker(Struct):
    last: NonZero = None
    close: NonZero = None
    high: NonZero = None
    low: NonZero = None
    volume: MaybeNumber = None
    change: MaybeNumber = None


def _ticker(symbol: str, frame: object, data: bytes, received_ns: int) -> list[Ticker]:
    push = decode(data, _Push)
    row = decode(push.data, _Ticker)
    prices = row.last or row.close, None, None, row.high, row.low
    change = from_percent(row.change)
    return [Ticker(symbol, *prices, row.volume, None, change, push.ts, received_ns)]


def _candles(
    symbol: str, interval: str, frame: object, data: bytes, received_ns: int
) -> list[Candle]:
    rows = decode_rows(decode(data, _Push).data, CandleRow)
    return to_candles(symbol, interval, rows, received_ns)


class _OrderChange(Struct, rename="camel"):
    id: Id
    client_order_id: Code = None
    event_type: Code = None
    event_time: MaybeMillis = None
    status_code: Code = None
    count: NonZero = None
    successcount: MaybeNumber = None
    successamount: MaybeNumber = None
    fees: MaybeNumber = None
    tradecount: NonZero = None
    tradeprice: NonZero = None

    def status(self) -> OrderStatus:
        code = self.status_code or {"created": "1", "canceled": "5"}.get(self.event_type or "")
        return STATUSES.get(code, OrderStatus.UNKNOWN)


def _orders(frame: object, data: bytes, received_ns: int) -> list[OrderUpdate]:
    return read_each(decode(data, _Push).data, partial(_order, received_ns))


def _order(received_ns: int, raw: Raw) -> list[OrderUpdate]:
    row = decode(raw, _OrderChange)
    return [
        OrderUpdate(
            id=row.id,
            client_id=row.client_order_id,
            status=row.status(),
            quantity=row.count,
            filled=row.successcount,
            filled_value=row.successamount,
            average_price=average(row.successamount, row.successcount),
            fee=row.fees,
            last_price=row.tradeprice,
            last_quantity=row.tradecount,
            time_ms=row.event_time,
            received_ns=received_ns,
        )
    ]


def _balances(frame: object, data: bytes, received_ns: int) -> list[Balance]:
    groups = decode(data, _Push).data
    return read_each(groups, lambda group: list(decode(group, Assets).balances(received_ns)))
