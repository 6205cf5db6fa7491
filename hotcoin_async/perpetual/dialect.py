"""The perpetual venue's socket: plain JSON, client pings and `signin`."""

from functools import partial
from typing import Any

import msgspec
from msgspec import Raw, Struct

from ..access.credentials import Credentials
from ..codec import encoding
from ..codec.books import Sides
from ..codec.decoding import (
    MALFORMED,
    NULL,
    Code,
    MaybeInteger,
    MaybeMillis,
    MaybeNumber,
    NonZero,
    PlainMillis,
    decode,
    from_percent,
)
from ..errors import InvalidRequestError, RejectedError
from ..models import (
    Balance,
    Book,
    Candle,
    Funding,
    OrderUpdate,
    Position,
    Side,
    Ticker,
    Topic,
    Trade,
)
from ..models.market import oldest_first
from ..models.numbers import bounded
from ..signing import sign_hotcoin
from ..stream.dialect import Answer, Channel, Decode, interval_code, read_each
from .account_data import AssetRow, PositionRow, to_balances, to_positions
from .api import refusal
from .market_data import BOOKS, PERIODS, TRADE_SIDES, CandleRow, TradeRow, is_demo, to_candles
from .order_data import OrderRow

_SIGN_HOST = "api.ws.contract.hotcoin.top"
_PER_CONTRACT = frozenset(("depth", "fills", "candles", "ticker", "fund_rate"))
# Many rows of `fund_rates` are of delisted contracts, and a fault in one of those is no loss.
_STATE_COLUMN = 17
_LISTED_AS_JSON = (b"2", b'"2"', b"null", b'""')


class _QuickTrade(Struct, array_like=True, gc=False):
    price: str
    quantity: str
    side: str
    time: PlainMillis


class _Quick(Struct, rename="camel", gc=False):
    """A trade or book frame in its usual form, which one pass decodes."""

    type: str
    contract_code: str
    timestamp: PlainMillis
    data: list[_QuickTrade] | Sides
    env: int = 0
    channel: None = None  # an acknowledgement has one


class _Frame(Struct, rename="camel"):
    type: Code = None
    contract_code: Code = None
    granularity: Code = None
    timestamp: MaybeMillis = None
    env: MaybeInteger = None
    data: Raw = NULL
    channel: Code = None
    event: Code = None
    error_code: MaybeInteger = msgspec.field(name="error_code", default=None)

    def key(self) -> str:
        return _key(self.type or "", self.contract_code, self.granularity)


class _Result(Struct):
    result: bool = False
    error_code: MaybeInteger = None
    error_msg: Code = None


_quick = msgspec.json.Decoder(_Quick).decode


def _key(kind: str, code: str | None, granularity: str | None = None) -> str:
    if kind == "candles":
        return f"candles:{(code or '').lower()}:{granularity}"
    return f"{kind}:{(code or '').lower()}" if kind in _PER_CONTRACT else kind


class PerpetualDialect:
    gzip = False
    heartbeat_frame: bytes | None = encoding.json({"event": "ping"})
    heartbeat = 20.0
    silence = 45.0
    topics_per_socket = 300
    answers_optional = False

    def __init__(self, keys: Credentials) -> None:
        self._keys = keys

    def covers_every_market(self, topic: Topic[Any]) -> bool:
        return True

    def channels(self, topic: Topic[Any]) -> list[Channel]:
        code = topic.symbol
        match topic.name:
            case "trade":
                return [_public("fills", partial(_trades, code or ""), code)]
            case "depth":
                return [_public("depth", partial(_book, code or ""), code, always_pushes=True)]
            case "kline":
                read = partial(_candles, code or "", topic.interval or "")
                return [_public("candles", read, code, interval_code(topic.interval, PERIODS))]
            case "quotes":
                return [_public("ticker" if code else "tickers", _tickers, code)]
            case "funding":
                return [_public("fund_rate" if code else "fund_rates", _funding, code)]
            case "orders":
                return [
                    _private("orders", partial(_orders, False)),
                    _private("condition_orders", partial(_orders, True)),
                ]
            case "positions":
                return [_private("position", _positions)]
            case "accounts":
                return [_private("assets", _balances)]
        raise InvalidRequestError(f"Hotcoin perpetuals have no {topic.name} topic")

    def login(self, now_ms: int) -> bytes:
        key, secret = self._keys.require()
        signed = {"AccessKeyId": key, "SignatureMethod": "HmacSHA256", "SignatureVersion": "2"}
        signature = sign_hotcoin(secret, "WSS", _SIGN_HOST, "/wss", {**signed, "Timestamp": now_ms})
        params = {"apiKey": key, "timestamp": str(now_ms), "signature": signature}
        return encoding.json({"event": "signin", "params": params})

    def parse(self, data: bytes) -> tuple[str | None, Any]:
        try:
            quick = _quick(data)
        except msgspec.ValidationError:
            pass
        else:
            if not quick.env and (quick.type == "fills" or quick.type == "depth"):
                return f"{quick.type}:{quick.contract_code.lower()}", quick
        frame = decode(data, _Frame)
        if frame.channel or frame.event or frame.error_code is not None or frame.env:
            return None, None
        if frame.type is None or (frame.type in _PER_CONTRACT and frame.contract_code is None):
            raise ValueError("a push has no `type` or no `contractCode`")
        if frame.type == "candles" and frame.granularity is None:
            raise ValueError("a candle push has no `granularity`")
        return frame.key(), frame

    def control(self, data: bytes) -> Answer | None:
        frame = decode(data, _Frame)
        if frame.error_code is None and frame.channel not in ("signin", "subscribe"):
            return None
        result = decode(frame.data if frame.error_code is None else data, _Result)
        said = None if result.result else refusal(result.error_code, result.error_msg or "")
        if said is not None and said.kind is None and said.message == "exception":
            said.kind = RejectedError  # its answer to any request that it dislikes
        if frame.channel == "subscribe":
            return Answer("subscribe", frame.key(), said)
        return Answer("login" if frame.channel == "signin" else None, None, said)


def _public(
    kind: str, read: Decode, code: str | None, granularity: str | None = None, **traits: bool
) -> Channel:
    params = {"biz": "perpetual", "type": kind, "contractCode": code, "granularity": granularity}
    plain = {**params, "zip": False, "serialize": False}
    return Channel(
        key=_key(kind, code, granularity),
        subscribe=encoding.json({"event": "subscribe", "params": plain}),
        unsubscribe=encoding.json({"event": "unsubscribe", "params": plain}),
        decode=read,
        **traits,
    )


def _private(kind: str, read: Decode) -> Channel:
    return _public(kind, read, None, needs_login=True, all_markets=True)


def _trades(symbol: str, frame: _Quick | _Frame, data: bytes, received_ns: int) -> list[Trade]:
    if type(frame.data) is list:
        trades = []
        for row in frame.data:
            side = TRADE_SIDES.get(row.side, Side.UNKNOWN)
            price, quantity = bounded(row.price), bounded(row.quantity)
            trades.append(Trade(symbol, side, price, quantity, row.time, received_ns))
    else:
        rows = decode(decode(data, _Frame).data, list[TradeRow])
        trades = [odd.trade(symbol, received_ns) for odd in rows]
    return oldest_first(trades) if len(trades) > 1 else trades


def _book(symbol: str, frame: _Quick | _Frame, data: bytes, received_ns: int) -> list[Book]:
    sides = frame.data if type(frame.data) is Sides else decode(decode(data, _Frame).data, Sides)
    if sides.bids is NULL and sides.asks is NULL:  # or a changed layout would read as empty
        raise ValueError("a book has neither `bids` nor `asks`")
    return [BOOKS.lazy(symbol, sides, frame.timestamp, received_ns)]


def _candles(
    symbol: str, interval: str, frame: _Frame, data: bytes, received_ns: int
) -> list[Candle]:
    return to_candles(symbol, interval, decode(frame.data, list[CandleRow]), received_ns)


class _TickerRow(Struct, array_like=True):
    time: MaybeMillis
    high: NonZero
    low: NonZero
    volume: MaybeNumber
    value: MaybeNumber
    open: Raw
    last: NonZero
    rounded_change: Raw
    percent: MaybeNumber
    bid: NonZero
    ask: NonZero
    code: str
    last_in_cny: Raw = NULL
    env: MaybeInteger = None


def _tickers(frame: _Frame, data: bytes, received_ns: int) -> list[Ticker]:
    def tickers(rows: list[_TickerRow]) -> list[Ticker]:
        return [
            Ticker(
                row.code.lower(),
                *(row.last, row.bid, row.ask, row.high, row.low, row.volume, row.value),
                from_percent(row.percent),
                row.time,
                received_ns,
            )
            for row in rows
            if not is_demo(row.env, row.code)
        ]

    try:
        return tickers(decode(frame.data, list[_TickerRow]))
    except MALFORMED:
        return read_each(frame.data, lambda row: tickers([decode(row, _TickerRow)]))


class _FundingRow(Struct, array_like=True):
    code: str
    mark: NonZero
    index: NonZero
    rate: MaybeNumber
    next_rate: MaybeNumber
    ms_left: MaybeInteger
    open_interest: Raw = NULL
    index_in_cny: Raw = NULL
    mark_in_cny: Raw = NULL
    env: MaybeInteger = None
    margin_asset: Raw = NULL
    underlying: Raw = NULL
    quote: Raw = NULL
    margin_asset_name: Raw = NULL
    underlying_name: Raw = NULL
    quote_name: Raw = NULL
    delivery_price: Raw = NULL
    listing_state: Code = None
    last: NonZero = None

    def next_funding_ms(self, now_ms: int | None) -> int | None:
        if now_ms is None or self.ms_left is None or self.ms_left < 0:
            return None
        return (now_ms + self.ms_left + 30_000) // 60_000 * 60_000  # the sum runs a little late


def _funding(frame: _Frame, data: bytes, received_ns: int) -> list[Funding]:
    if frame.type == "fund_rate":
        rows = [decode(frame.data, _FundingRow)] if decode(frame.data, list[Raw]) else []
        return _to_funding(rows, frame, received_ns)

    def one(row: Raw) -> list[Funding]:
        cells = decode(row, list[Raw])
        if len(cells) > _STATE_COLUMN and bytes(cells[_STATE_COLUMN]) not in _LISTED_AS_JSON:
            return []
        return _to_funding([decode(row, _FundingRow)], frame, received_ns)

    try:
        every = decode(frame.data, list[_FundingRow])
    except MALFORMED:
        return read_each(frame.data, one)
    return _to_funding(
        [row for row in every if row.listing_state in (None, "2")], frame, received_ns
    )


def _to_funding(rows: list[_FundingRow], frame: _Frame, received_ns: int) -> list[Funding]:
    return [
        Funding(
            symbol=row.code.lower(),
            mark_price=row.mark,
            index_price=row.index,
            last_price=row.last,
            rate=row.rate,
            next_rate=row.next_rate,
            next_funding_ms=row.next_funding_ms(frame.timestamp),
            time_ms=frame.timestamp,
            received_ns=received_ns,
        )
        for row in rows
        if not is_demo(row.env, row.code)
    ]


def _orders(conditional: bool, frame: _Frame, data: bytes, received_ns: int) -> list[OrderUpdate]:
    def one(raw: Raw) -> list[OrderUpdate]:
        row = decode(raw, OrderRow)
        if row.contract_code is None:
            raise ValueError("an order has no `contractCode`")
        if is_demo(row.env, row.contract_code):
            return []
        order = row.order(row.contract_code.lower(), conditional=conditional)
        fields = msgspec.structs.asdict(order)
        return [OrderUpdate(**fields, time_ms=frame.timestamp, received_ns=received_ns)]

    return read_each(frame.data, one)


def _positions(frame: _Frame, data: bytes, received_ns: int) -> list[Position]:
    return read_each(frame.data, lambda row: to_positions([decode(row, PositionRow)], received_ns))


class _Assets(Struct):
    data: Raw


def _balances(frame: _Frame, data: bytes, received_ns: int) -> list[Balance]:
    rows = decode(frame.data, _Assets).data
    return read_each(rows, lambda row: to_balances([decode(row, AssetRow)], received_ns))
