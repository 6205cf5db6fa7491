"""Hotcoin spot's signing, envelopes, error codes and rate limits."""

import functools
from typing import Any

from msgspec import Raw, Struct

from ..access.credentials import Credentials
from ..access.query_signer import QuerySigner
from ..access.refusals import Kind, Refusal, classify
from ..codec import encoding
from ..codec.decoding import NULL, MaybeInteger, MaybeMillis, decoder
from ..errors import (
    AuthenticationError,
    InsufficientFundsError,
    OrderNotFoundError,
    RateLimitError,
    RejectedError,
)
from ..http.call import Call, Encoded, Reply
from ..http.limiter import Limit

BATCH = "/v1/order/batchOrders"

_CODES: dict[int, Kind] = {
    **dict.fromkeys((300, 1000, 10170, 40008), RejectedError),
    106: AuthenticationError,
    10118: InsufficientFundsError,
    10173: AuthenticationError,
    10429: RateLimitError,
    20724: RateLimitError,
    40010: OrderNotFoundError,
}
_BAD_REQUESTS = (1000, 10170)  # turned away before any order is read
_TWENTY_A_SECOND = ("/v1/ticker", "/v1/depth", "/v1/trade")
_FORM = {"Content-Type": "application/x-www-form-urlencoded"}
_JSON = {"Content-Type": "application/json; charset=UTF-8"}


class _Envelope(Struct, gc=False):
    code: MaybeInteger = None
    msg: str | None = None
    time: MaybeMillis = None
    data: Raw = NULL
    # The ticker list has an envelope of its own.
    status: str | int | None = None
    timestamp: MaybeMillis = None
    ticker: Raw = NULL


_open = decoder(_Envelope)


def refusal(code: int | None, message: str) -> Refusal:
    result = classify(code, message, _CODES)
    result.stale_clock = code == 1000 and "timestamp out of range" in message.lower()
    result.stale_clock &= result.proved
    return result


class SpotApi:
    dated_replies = True
    rate_pause = 1.0
    clock_call = Call(
        "GET", "/v1/trade", lambda reply: reply.time_ms or 0, {"symbol": "btc_usdt", "count": 1}
    )

    def __init__(self, keys: Credentials, sign_host: str) -> None:
        self._signer = QuerySigner(keys, sign_host)

    def limit(self, call: Call[Any]) -> Limit:
        return _limit(call.path)

    def encode(self, call: Call[Any], now_ms: int) -> Encoded:
        signed_at = now_ms if call.signed else None
        target = self._signer.target(call.method, call.path, call.params, signed_at)
        if call.body is not None:
            return Encoded(target, _JSON, encoding.json(call.body))
        return Encoded(target, _FORM if call.method == "POST" else None)

    def unwrap(self, call: Call[Any], body: bytes) -> Reply:
        envelope = _open(body)
        code, message = envelope.code, envelope.msg or ""
        if code == 200:
            return Reply(envelope.data, envelope.time)
        # Only the ticker list answers by `status`; on a write that is not the exchange speaking.
        if code is None and (call.write or envelope.status not in ("ok", "error")):
            raise ValueError("it has no `code`")
        if code is None and envelope.status == "ok":
            return Reply(envelope.ticker, envelope.timestamp)
        said = refusal(code, message)
        at_the_door = code in _BAD_REQUESTS or said.kind in (AuthenticationError, RateLimitError)
        if call.path == BATCH and not at_the_door:
            said.kind = None  # the orders ahead of the refused one may stand
        return Reply(envelope.data, envelope.time or envelope.timestamp, said)


@functools.lru_cache(maxsize=256)
def _limit(path: str) -> Limit:
    return Limit(f"spot {path}", 20 if path in _TWENTY_A_SECOND else 10)
