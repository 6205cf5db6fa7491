"""String enums. A value from the exchange that we do not know becomes UNKNOWN."""

import functools
from enum import StrEnum
from typing import Any, Self, TypeVar

from ..errors import InvalidRequestError


class _OpenEnum(StrEnum):
    @classmethod
    def _missing_(cls, value: object) -> Self:
        return cls["UNKNOWN"]


class Side(_OpenEnum):
    """The direction of an order or a trade."""

    BUY = "buy"
    SELL = "sell"
    UNKNOWN = "unknown"


class OrderKind(_OpenEnum):
    """How an order executes."""

    LIMIT = "limit"
    MARKET = "market"
    POST_ONLY = "post_only"
    IOC = "ioc"
    FOK = "fok"
    UNKNOWN = "unknown"


class OrderStatus(_OpenEnum):
    """Where an order stands. A cancelled order may have fills.

    UNTRIGGERED and TRIGGERED belong to conditional orders, which fire a new order.
    GONE comes from `OrderTracker` alone: the exchange has no trace of the order.
    """

    OPEN = "open"
    PARTIALLY_FILLED = "partially_filled"
    FILLED = "filled"
    CANCELLING = "cancelling"
    CANCELLED = "cancelled"
    UNTRIGGERED = "untriggered"
    TRIGGERED = "triggered"
    GONE = "gone"
    UNKNOWN = "unknown"

    @property
    def is_final(self) -> bool:
        """Whether the order is over: filled, cancelled, triggered or gone."""
        return self in ("filled", "cancelled", "triggered", "gone")


class PositionSide(_OpenEnum):
    """The direction of a futures position."""

    LONG = "long"
    SHORT = "short"
    UNKNOWN = "unknown"


class MarginMode(_OpenEnum):
    """Whether a position draws on the whole account or on its own margin."""

    CROSS = "cross"
    ISOLATED = "isolated"
    UNKNOWN = "unknown"


class TransferStatus(_OpenEnum):
    """Where a deposit or a withdrawal stands."""

    DONE = "done"
    PENDING = "pending"
    FAILED = "failed"
    UNKNOWN = "unknown"


E = TypeVar("E", bound=_OpenEnum)


def choice(name: str, value: str, options: type[E]) -> E:
    """Read a caller's word, in any letter case. UNKNOWN is never a choice."""
    words = _words(options)
    if isinstance(value, str):
        member = words.get(value) or words.get(value.strip().replace("-", "_").lower())
        if member is not None:
            return member  # type: ignore[no-any-return]
    raise InvalidRequestError(f"{name} must be one of {', '.join(words)}; got {value!r}")


@functools.cache
def _words(options: type[StrEnum]) -> dict[str, Any]:
    return {member.value: member for member in options if member != "unknown"}
