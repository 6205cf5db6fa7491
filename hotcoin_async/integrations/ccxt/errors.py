"""Our errors as ccxt's."""

from collections.abc import Iterator
from contextlib import contextmanager

import ccxt

from ... import errors

# The first match wins. A refusal that is not proved is also an unknown outcome, so that leads.
_CLASSES: dict[type[errors.HotcoinError], type[Exception]] = {
    errors.UnknownOutcomeError: ccxt.RequestTimeout,
    errors.WithdrawnError: ccxt.InvalidOrder,  # a NetworkError would invite the retry it forbids
    errors.UnavailableError: ccxt.ExchangeNotAvailable,
    errors.AuthenticationError: ccxt.AuthenticationError,
    errors.RateLimitError: ccxt.RateLimitExceeded,
    errors.OrderNotFoundError: ccxt.OrderNotFound,
    errors.InsufficientFundsError: ccxt.InsufficientFunds,
    errors.DecodeError: ccxt.BadResponse,
    errors.ClosedError: ccxt.ExchangeClosedByUser,
}


def translate(error: errors.HotcoinError, *, placing: bool = False) -> Exception:
    kind = next((theirs for ours, theirs in _CLASSES.items() if isinstance(error, ours)), None)
    if kind is None and isinstance(error, (errors.InvalidRequestError, errors.RejectedError)):
        if placing:
            kind = ccxt.InvalidOrder
        elif isinstance(error, errors.InvalidRequestError):
            kind = ccxt.BadRequest
    result: Exception = (kind or ccxt.ExchangeError)(f"hotcoin {error}")
    result.__cause__ = error
    return result


@contextmanager
def translated(*, placing: bool = False) -> Iterator[None]:
    try:
        yield
    except errors.HotcoinError as error:
        raise translate(error, placing=placing) from error
