"""What a subscription is about, and what it says about its own health."""

from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

from msgspec import Struct

from ..errors import HotcoinError

E_co = TypeVar("E_co", covariant=True)


@dataclass(frozen=True, slots=True, repr=False)
class Topic(Generic[E_co]):
    """Something to subscribe to, generic in the event it yields. Make one with `topics`."""

    name: str
    event_type: type[E_co]
    symbol: str | None = None
    interval: str | None = None

    def __repr__(self) -> str:
        arguments = ", ".join(repr(a) for a in (self.symbol, self.interval) if a is not None)
        return f"{self.name}({arguments})"


class Gap(Struct, frozen=True):
    """Events of `topic` were lost at this point in the stream.

    `lost` counts events on an overflow and frames on a decode failure; None is "unknown".
    `error` is set only on the last Gap that a queue or callback gets from a stream that has
    failed for good.
    """

    topic: Topic[Any]
    cause: Literal["disconnect", "overflow", "decode"]
    lost: int | None = None
    error: HotcoinError | None = None


class Resumed(Struct, frozen=True):
    """`topic` is subscribed again after a disconnect. What was missed is not replayed."""

    topic: Topic[Any]


class Stats(Struct, frozen=True, kw_only=True):
    """A client's counters since it was made, and its gauges now.

    Counters: `requests` sent (retries too), calls that ended in `errors`, `retries`,
    `limiter_waits` and the `limiter_wait_seconds` they took, `reconnects`, `messages` (frames)
    received, `decode_errors`, and events `dropped` by full buffers.
    Gauges: `clock_offset_ms` (exchange minus local), open `connections` (websockets),
    `feed_lag_ms` (age on arrival of the latest market event) and `queue_depth` (unread events).
    """

    requests: int
    errors: int
    retries: int
    limiter_waits: int
    limiter_wait_seconds: float
    clock_offset_ms: int
    connections: int
    reconnects: int
    messages: int
    decode_errors: int
    feed_lag_ms: int | None
    queue_depth: int
    dropped: int
