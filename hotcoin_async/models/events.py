"""What a subscription is about, and what it says about its own health."""

from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

from msgspec import Struct

from ..errors import HotcoinError
from .account import Balance, OrderUpdate
from .book import Book
from .futures import Funding, Position
from .market import BestBidOffer, Candle, Ticker, Trade

E_co = TypeVar("E_co", covariant=True)

_EVENT_TYPES: dict[str, type] = {
    "kline": Candle,
    "trade": Trade,
    "depth": Book,
    "quotes": Ticker,
    "accounts": Balance,
    "orders": OrderUpdate,
    "bbo": BestBidOffer,
    "positions": Position,
    "funding": Funding,
}


@dataclass(frozen=True, init=False, repr=False)
class Topic(Generic[E_co]):
    """Something to subscribe to, generic in the event it yields. Make one with `topics`."""

    name: str
    symbol: str | None
    interval: str | None
    closed: bool

    __match_args__ = ("name", "event_type", "symbol", "interval")

    def __init__(
        self,
        name: str,
        event_type: type[E_co] | None = None,
        symbol: str | None = None,
        interval: str | None = None,
        closed: bool = False,
    ) -> None:
        vars(self).update(name=name, symbol=symbol, interval=interval, closed=closed)

    @property
    def event_type(self) -> type[E_co]:
        """The class of its events. The name decides it: as a field, no encoder could write it."""
        return _EVENT_TYPES.get(self.name, object)

    def __repr__(self) -> str:
        arguments = ", ".join(repr(a) for a in (self.symbol, self.interval) if a is not None)
        return f"{self.name}({arguments}{', closed=True' if self.closed else ''})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.name, self.event_type, self.symbol, self.interval, self.closed)

    def __setstate__(self, state: list[Any]) -> None:
        """Read a pickle of version 0.1."""
        Topic.__init__(self, *state)


class Gap(Struct, frozen=True):
    """Events of `topic` were lost at this point in the stream.

    `lost` counts events, or frames on a decode failure; None is "unknown".
    `error` is set only when the topic has failed for good: on the last Gap that a queue or
    callback gets, and where the subscription's other topics go on without it.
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
