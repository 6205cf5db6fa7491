"""What a venue tells the stream manager: topics in, frames out; frames in, events out."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, Protocol, TypeAlias, TypeVar

from msgspec import Raw, Struct

from ..access.refusals import Refusal
from ..codec.decoding import MALFORMED, decode, is_array
from ..errors import InvalidRequestError
from ..models import Topic

T = TypeVar("T")
E = TypeVar("E")
# (the frame as `Dialect.parse` left it, its JSON, the time of arrival) -> events
Decode: TypeAlias = Callable[[Any, bytes, int], Sequence[Any]]


class Channel(Struct, frozen=True, kw_only=True):
    """One subscription on the wire."""

    key: str  # what its pushes are routed by
    subscribe: bytes
    unsubscribe: bytes | None
    decode: Decode
    needs_login: bool = False
    all_markets: bool = False  # so a topic with a symbol must filter it
    may_start_silent: bool = False  # a book that is pushed only when it changes
    always_pushes: bool = False  # so its silence is worth a warning


class Answer(Struct, frozen=True):
    """The reply to a request. Venues leave out what it is `about`, or which `key` it is for."""

    about: Literal["login", "subscribe"] | None
    key: str | None = None
    refusal: Refusal | None = None


class PartlyReadError(ValueError):
    """Some rows of a frame make no sense. `events` are those of the others."""

    def __init__(self, why: str, events: Sequence[Any]) -> None:
        super().__init__(why)
        self.events = events


class Dialect(Protocol):
    """A venue's socket protocol. It does no I/O."""

    gzip: bool
    heartbeat_frame: bytes | None
    heartbeat: float  # seconds between them
    silence: float  # seconds without a frame that mean a dead link
    topics_per_socket: int
    # The server need not answer anything, and its answers come in the order of asking.
    answers_optional: bool

    def covers_every_market(self, topic: Topic[Any]) -> bool:
        """Whether one channel serves this topic when it names no symbol."""

    def channels(self, topic: Topic[Any]) -> list[Channel]:
        """The topic's symbol is in the venue's spelling. Raises InvalidRequestError."""

    def login(self, now_ms: int) -> bytes: ...

    def parse(self, data: bytes) -> tuple[str | None, Any]:
        """A push's channel key, or None for any other frame, and what was parsed on the way."""

    def control(self, data: bytes) -> Answer | bytes | None:
        """Read a frame that is no push: an answer, a frame to send back, or nothing of note."""


def interval_code(interval: str | None, codes: dict[str, T]) -> T:
    if not isinstance(interval, str) or interval not in codes:
        raise InvalidRequestError(f"interval must be one of {', '.join(codes)}; got {interval!r}")
    return codes[interval]


def read_each(data: Raw, read: Callable[[Raw], list[E]]) -> list[E]:
    """Read one row or an array of them, so that a bad row does not take the others with it."""
    if not is_array(data):
        return read(data)
    events, why = [], None
    for row in decode(data, list[Raw]):
        try:
            events += read(row)
        except MALFORMED as error:
            why = str(error)
    if why is not None:
        raise PartlyReadError(why, events)
    return events
