"""The perpetual venue's signing, envelopes and rate limit."""

from typing import Any

from msgspec import Raw, Struct

from ..access.credentials import Credentials
from ..access.query_signer import QuerySigner
from ..access.refusals import Kind, Refusal, classify
from ..codec import encoding
from ..codec.decoding import NULL, MaybeInteger, Millis, decode, is_array
from ..errors import RateLimitError, RejectedError
from ..http.call import Call, Encoded, Reply
from ..http.limiter import Limit, Priority

PREFIX = "/api/v1/perpetual"
PAGE = 100
SIGN_HOSTS = ("api-ct.hotcoin.fit", "api.hotcoin.top", "perpetual.hotcoinex.io")

# The limit is per IP address. One turn is kept back, so that a cancel need not queue.
_LIMIT = Limit("perpetual", 5, reserved=1)
_CODES: dict[int, Kind] = {429: RateLimitError, 10429: RateLimitError}
_CODES |= dict.fromkeys((300, 404, 10170, 20021), RejectedError)
_JSON = {"Content-Type": "application/json"}


class _Envelope(Struct, gc=False):
    code: MaybeInteger = None
    data: Raw = Raw()
    msg: str | None = None
    message: str | None = None
    id: Raw = Raw()


class _Time(Struct):
    timestamp: Millis


def path_of(template: str, symbol: str) -> str:
    return PREFIX + template.replace("{}", encoding.escape(symbol))


def refusal(code: int | None, message: str) -> Refusal:
    if message == "Invalid symbol.":  # documented with code 500, yet no server fault
        return Refusal(code, message, RejectedError)
    return classify(code, message, _CODES)


def confirmed(reply: Reply) -> None:
    """The decoder of a write that returns nothing. Only its envelope shows that it was done."""
    if isinstance(reply.data, bytes):
        raise ValueError("it has no `code`")


class PerpetualApi:
    dated_replies = False
    rate_pause = 10.0
    clock_call = Call(
        "GET",
        f"{PREFIX}/public/time",
        lambda r: decode(r.data, _Time).timestamp,
        priority=Priority.CLOCK,
    )

    def __init__(self, keys: Credentials, sign_host: str) -> None:
        self._signer = QuerySigner(keys, sign_host)
        others = " or ".join(repr(host) for host in SIGN_HOSTS if host != sign_host)
        self._advice = (
            f". The signing host is unsettled: this was signed for {sign_host!r}; "
            f"try a read with sign_host={others}, or run `hotcoin check`"
        )

    def limit(self, call: Call[Any]) -> Limit:
        return _LIMIT

    def encode(self, call: Call[Any], now_ms: int) -> Encoded:
        signed_at = now_ms if call.signed else None
        target = self._signer.target(call.method, call.path, call.params, signed_at)
        if call.body is None:
            return Encoded(target)
        return Encoded(target, _JSON, encoding.json(call.body))

    def unwrap(self, call: Call[Any], body: bytes) -> Reply:
        """Any endpoint may answer bare or wrapped."""
        if not body.strip():
            raise ValueError("it is empty, as it is for an unknown contract")
        if is_array(body):
            return Reply(body)
        envelope = decode(body, _Envelope)
        code, message = envelope.code, envelope.msg or envelope.message
        data = envelope.data or NULL
        if code == 200 or (code == 0 and data != NULL and not call.write):
            return Reply(data)
        if code is None and (message is None or envelope.id):
            return Reply(body)
        said = refusal(code, message or "")
        if code == 0:  # a success in two documented examples, so it proves no refusal
            said.kind = None
        said.advice = self._advice
        return Reply(envelope.id or data, None, said)
