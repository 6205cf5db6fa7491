"""Every error the library raises.

HotcoinError
├── InvalidRequestError    refused here; nothing was sent
├── RejectedError          the exchange said no
│   ├── AuthenticationError
│   ├── RateLimitError
│   ├── OrderNotFoundError
│   └── InsufficientFundsError
├── UnavailableError       a read failed, or a write surely never left
│   └── WithdrawnError     a placement was taken back, or went stale, before it left
├── UnknownOutcomeError    a write may have taken effect
├── DecodeError            a read's reply made no sense
└── ClosedError

A refusal of a write that proves nothing is both an UnknownOutcomeError and a RejectedError, so
catch UnknownOutcomeError first.
"""

import copy

from .order_ref import OrderRef

__all__ = [
    "AuthenticationError",
    "ClosedError",
    "DecodeError",
    "HotcoinError",
    "InsufficientFundsError",
    "InvalidRequestError",
    "OrderNotFoundError",
    "RateLimitError",
    "RejectedError",
    "UnavailableError",
    "UnknownOutcomeError",
    "WithdrawnError",
]


class HotcoinError(Exception):
    """The root of every error here. `status` is the HTTP status, if a reply came."""

    def __init__(self, text: str, *, status: int | None = None) -> None:
        super().__init__(text)
        self.status = status


class InvalidRequestError(HotcoinError, ValueError):
    """The library refused the call. Nothing was sent."""


class RejectedError(HotcoinError):
    """The exchange refused the request. It had no effect, unless it is also UnknownOutcomeError.

    `code` and `message` are the exchange's own, and `body` is the start of its reply.
    """

    def __init__(
        self,
        text: str,
        *,
        code: int | None = None,
        message: str = "",
        status: int | None = None,
        body: str = "",
    ) -> None:
        super().__init__(text, status=status)
        self.code = code
        self.message = message or text
        self.body = body


class AuthenticationError(RejectedError):
    """The key, signature, timestamp or IP address was refused; `message` says which."""


class RateLimitError(RejectedError):
    """Too many requests: try again in `retry_after` seconds.

    `status` is None when our own limiter could not fit the call into its timeout.
    """

    retry_after: float = 0.0


class OrderNotFoundError(RejectedError):
    """The exchange has no such order. Hotcoin spot also says so of one that ended unfilled."""


class InsufficientFundsError(RejectedError):
    """The balance or margin does not cover the request."""


class UnavailableError(HotcoinError):
    """A read failed, or a write surely never left. It is safe to try again."""


class WithdrawnError(UnavailableError):
    """A placement never left: a cancel took it back, or its `send_within` ran out.

    Do not try it again, as that would undo the cancel or send a stale price.
    """


class UnknownOutcomeError(HotcoinError):
    """A write may have taken effect. Look it up before sending it again.

    `ref` holds what is known of the order, and is None for writes that are not about one order.
    """

    def __init__(
        self, text: str, *, ref: OrderRef | None = None, status: int | None = None
    ) -> None:
        super().__init__(text, status=status)
        self.ref = ref


class DecodeError(HotcoinError):
    """A reply or frame made no sense, or broke a size limit. The text names the cause."""


class ClosedError(HotcoinError):
    """The client, subscription or tracker is closed."""


class UnprovedRejectedError(UnknownOutcomeError, RejectedError):
    """It reads as a refusal, yet the write may have taken effect."""


class UnprovedAuthenticationError(UnprovedRejectedError, AuthenticationError):
    pass


class UnprovedRateLimitError(UnprovedRejectedError, RateLimitError):
    pass


class UnprovedOrderNotFoundError(UnprovedRejectedError, OrderNotFoundError):
    pass


class UnprovedInsufficientFundsError(UnprovedRejectedError, InsufficientFundsError):
    pass


def unproved(refusal: RejectedError, text: str, ref: OrderRef | None) -> UnprovedRejectedError:
    """An unknown outcome that every handler of this refusal still catches."""
    twins = UnprovedRejectedError.__subclasses__()
    kind = next((t for t in twins if isinstance(refusal, t.__bases__[1])), UnprovedRejectedError)
    error = kind(text)
    vars(error).update(vars(refusal), ref=ref)
    return error


def about(error: UnknownOutcomeError, ref: OrderRef) -> UnknownOutcomeError:
    """A batch's error, for one of its orders."""
    own = copy.copy(error)
    own.ref = ref
    return own
