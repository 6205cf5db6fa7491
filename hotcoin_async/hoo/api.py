"""Hoo's two signing schemes, envelopes, error codes and rate limits."""

import json
import os
from collections.abc import Mapping
from typing import Any

from msgspec import Raw, Struct

from ..access.credentials import Credentials
from ..access.refusals import Kind, Refusal, classify
from ..codec import encoding
from ..codec.decoding import NULL, Integer, MaybeInteger, Millis, decode, decode_any
from ..errors import (
    AuthenticationError,
    InvalidRequestError,
    OrderNotFoundError,
    RateLimitError,
    RejectedError,
)
from ..http.call import Call, Encoded, Reply
from ..http.limiter import Limit
from ..signing import sign_hoo, sign_hoo_wallet

ZONES = {"spot": "/open/v1", "innovation": "/open/innovate/v1"}
WALLET = "/api/pub/v1"

# Hoo published no codes. These are those of a server that descends from it.
_CODES: dict[int, Kind] = {
    **dict.fromkeys((1010313, 1010316, 1010315, 1010006), AuthenticationError),
    **dict.fromkeys((1010007, 1010314), RateLimitError),
    **dict.fromkeys((1010030, 1010037), OrderNotFoundError),
    **dict.fromkeys((1010325, 1010002, 1010013, 1010367), RejectedError),  # the market
    **dict.fromkeys((1010016, 1010401, 1010017, 1010022, 1010023), RejectedError),  # the order
    **dict.fromkeys((1010018, 1010019, 1010020, 1010009), RejectedError),
    **dict.fromkeys((80005, 1010312, 1010004, 1010008, 1010010), RejectedError),  # a parameter
    1: RejectedError,  # the one code seen on Hoo itself
    10500: None,
}
_CALLS_IN_SECONDS = {
    "/tickers/market": (6, 1),
    "/depth/market": (5, 1),
    "/trade/market": (10, 1),
    "/kline/market": (1, 1),
    "/tickers": (1, 1),
    "/depth": (10, 1),
    "/tickers/trade": (10, 1),
    "/kline": (1, 10),
    "/orders/batcancel": (1, 1),
    "/orders": (1, 2),
    "/orders/detail": (6, 1),
    "/orders/detailmore": (6, 1),
}
# The zones share a key, and may share its allowance.
_LIMITS = {
    prefix + path: Limit(f"Hoo {path}", *rate)
    for prefix in ZONES.values()
    for path, rate in _CALLS_IN_SECONDS.items()
}
_FORM = {"Content-Type": "application/x-www-form-urlencoded"}


class _Envelope(Struct, gc=False):
    code: Integer
    code_num: MaybeInteger = None
    msg: str | None = None
    message: str | None = None
    data: Raw = NULL


def refusal(code: int, finer_code: int | None, message: str) -> Refusal:
    said = classify(code, message, _CODES)
    # A server fault in either code leaves the outcome unknown.
    if not finer_code or said.kind is None:
        return said
    finer = classify(finer_code, message, _CODES)
    says_more = _CODES.get(code, RejectedError) is not RejectedError
    return said if says_more and finer.kind is RejectedError else finer


def signed_fields(keys: Credentials, now_ms: int) -> dict[str, object]:
    key, secret = keys.require()
    nonce, ts = os.urandom(8).hex(), now_ms // 1000
    return {"client_id": key, "nonce": nonce, "ts": ts, "sign": sign_hoo(secret, key, nonce, ts)}


class HooApi:
    dated_replies = False
    rate_pause = 1.0

    def __init__(self, keys: Credentials, prefix: str) -> None:
        self._keys = keys
        self.clock_call = Call("GET", f"{prefix}/timestamp", lambda r: decode(r.data, Millis))

    def limit(self, call: Call[Any]) -> Limit | None:
        if call.path.startswith(WALLET):
            return Limit(f"Hoo {call.path}", 10, 60)
        return _LIMITS.get(call.path)

    def encode(self, call: Call[Any], now_ms: int) -> Encoded:
        if call.path.startswith(WALLET):
            return self._encode_wallet(call, now_ms)
        if call.body is not None and not isinstance(call.body, Mapping):
            raise InvalidRequestError("Hoo takes a form, so body must be a mapping")
        given = {**(call.params or {}), **(call.body or {})}
        fields = encoding.texts(given)
        if "order_ids" in given and not fields.get("order_ids", "").strip(", "):
            raise InvalidRequestError("Hoo reads empty order_ids as every order; use cancel_all")
        if call.signed:
            fields |= encoding.texts(signed_fields(self._keys, now_ms))
        form = encoding.query(fields.items())
        if call.method == "POST":
            return Encoded(call.path, _FORM, form.encode())
        return Encoded(f"{call.path}?{form}" if form else call.path)

    def _encode_wallet(self, call: Call[Any], now_ms: int) -> Encoded:
        key, secret = self._keys.require()
        headers, target, body = {}, call.path, None
        if call.method == "GET":
            payload = encoding.query(encoding.texts(call.params or {}).items()).replace("%20", "+")
            target += f"?{payload}" if payload else ""
        else:
            # The server may serialise the body again, so keep to its sample's spacing.
            fields = decode_any(encoding.json(call.body or call.params or {}))
            payload = json.dumps(fields, default="{:f}".format)
            headers["Content-Type"], body = "application/json", payload.encode()
        sign = sign_hoo_wallet(secret, key, now_ms, call.method, call.path, payload)
        headers |= {"HOO-KEY": key, "HOO-TIMESTAMP": str(now_ms), "HOO-SIGN": sign}
        return Encoded(target, headers, body)

    def unwrap(self, call: Call[Any], body: bytes) -> Reply:
        envelope = decode(body, _Envelope)
        wallet = call.path.startswith(WALLET)
        if envelope.code == (10000 if wallet else 0):
            return Reply(envelope.data)
        if envelope.code in (0, 10000):
            raise ValueError(f"`code` {envelope.code} is a success in Hoo's other envelope")
        message = envelope.msg or envelope.message or ""
        return Reply(envelope.data, None, refusal(envelope.code, envelope.code_num, message))
