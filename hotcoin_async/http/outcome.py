"""What a failed request means: refused, safe to try again, or unknown."""

from typing import Any, NamedTuple

from ..access.credentials import Credentials
from ..access.refusals import Refusal, retry_after
from ..access.wording import casts_doubt, glossed
from ..errors import (
    AuthenticationError,
    DecodeError,
    HotcoinError,
    OrderNotFoundError,
    RateLimitError,
    RejectedError,
    UnavailableError,
    UnknownOutcomeError,
    unproved,
)
from .call import Call, NoReply, Response


class Failure(NamedTuple):
    error: HotcoinError
    transient: bool = False  # a read may be tried again
    stale_clock: bool = False  # even a write may be, once the clock is right
    retry_after: float = 0.0  # seconds that a server in trouble asks to be left alone


def unanswered(call: Call[Any], failure: NoReply) -> Failure:
    if not failure.sent:
        error = UnavailableError(f"{call} was not sent: {failure.reason}")
        return Failure(error, not failure.lasting)
    kind = DecodeError if failure.too_large else UnavailableError
    return _in_doubt(call, failure.reason, None, kind, not failure.lasting)


def unreadable(call: Call[Any], response: Response, why: str, keys: Credentials) -> Failure:
    """A reply that is not the exchange's envelope, or whose payload makes no sense."""
    status, excerpt = response.status, _excerpt(response, keys)
    if 200 <= status < 300:
        reason = f"HTTP {status} with an unreadable reply ({keys.redact(why)}): {excerpt}"
        return _in_doubt(call, reason, status, DecodeError, False)
    transient = status >= 500 or status == 408
    failure = _in_doubt(call, f"HTTP {status}: {excerpt}", status, UnavailableError, transient)
    return failure._replace(retry_after=retry_after(response.retry_after, 0.0))


def refused(
    call: Call[Any], response: Response, refusal: Refusal, keys: Credentials, rate_pause: float
) -> Failure:
    status, kind, message = response.status, refusal.kind, keys.redact(refusal.message)
    said = f"{glossed(message) or 'no reason given'} (code {refusal.code}, HTTP {status})"
    if call.write and refusal.code is None and status < 300:
        kind = None  # words alone prove nothing: it may be a success in new ones
    if status == 429:
        kind = RateLimitError
    elif kind is None or status >= 500 or status == 408 or 300 <= status < 400:
        failure = _in_doubt(call, said, status, UnavailableError, True)
        return failure._replace(retry_after=retry_after(response.retry_after, 0.0))
    elif status == 401 and kind is RejectedError:
        kind = AuthenticationError
    elif kind is OrderNotFoundError and not (call.write or refusal.proved):
        kind = RejectedError  # "not found" invites a second order
    advice = refusal.advice if kind is AuthenticationError else ""
    if call.signed and keys.flaw and kind in (AuthenticationError, RejectedError):
        advice = f"; {keys.flaw}"
    error = kind(
        f"{call} was refused: {said}{advice}",
        code=refusal.code,
        message=message,
        status=status,
        body=_excerpt(response, keys),
    )
    if isinstance(error, RateLimitError):
        error.retry_after = retry_after(response.retry_after, rate_pause)
    if call.write and not _proves_no_effect(call, refusal, status):
        text = f"{call} may have taken effect, as this proves no refusal: {said}{advice}"
        return Failure(unproved(error, text, call.ref))
    return Failure(error, kind is RateLimitError, refusal.stale_clock and status != 429)


def _proves_no_effect(call: Call[Any], refusal: Refusal, status: int) -> bool:
    if status == 429 or (status == 401 and not casts_doubt(refusal.message)):
        return True
    return refusal.proves_no_order() if call.permit else refusal.proved


def given_up(first: Failure, last: Failure) -> HotcoinError:
    """A retry that got no reply may only have run out of time, which must not hide the cause."""
    error = last.error
    if error.status is None and str(error) != str(first.error):
        error.args = (f"{error}; the first try: {first.error}",)
    return error


def _in_doubt(
    call: Call[Any], reason: str, status: int | None, kind: type[HotcoinError], transient: bool
) -> Failure:
    if call.write:
        text = f"{call} may have taken effect: {reason}"
        return Failure(UnknownOutcomeError(text, ref=call.ref, status=status))
    return Failure(kind(f"{call} failed: {reason}", status=status), transient)


def _excerpt(response: Response, keys: Credentials) -> str:
    return keys.redact(response.body[:4096].decode(errors="replace")) or "(empty body)"
