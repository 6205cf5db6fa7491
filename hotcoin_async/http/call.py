"""What a venue tells the HTTP core."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from msgspec import Struct

from ..access.refusals import Refusal
from ..codec.decoding import Json
from ..models import OrderRef
from .limiter import Limit, Priority
from .permit import Permit

T_co = TypeVar("T_co", covariant=True)


class Reply(Struct, gc=False):
    """A reply out of its envelope: the payload, any refusal, and the server's time if given."""

    data: Json
    time_ms: int | None = None
    refusal: Refusal | None = None


@dataclass(slots=True)
class Call(Generic[T_co]):
    """One request, and how to read its reply."""

    method: str
    path: str
    decode: Callable[[Reply], T_co]
    params: Mapping[str, object] | None = None
    body: Any = None
    signed: bool = False
    write: bool = False  # changes state, so it is sent at most once
    priority: Priority = Priority.READ
    ref: OrderRef | None = None  # what to look up if the outcome is unknown
    permit: Permit | None = None  # a placement has one
    share: Limit | None = None  # a second limit, beside the venue's
    probing: bool = False  # "not found" or "no turn" is an answer, and counts as no error

    def __str__(self) -> str:
        return f"{self.method} {self.path}"


class Encoded(Struct, gc=False):
    """A request as it goes out. `target` is the path and query, already percent-encoded."""

    target: str
    headers: Mapping[str, str] | None = None
    body: bytes | None = None


class Response(Struct, gc=False):
    status: int
    body: bytes
    retry_after: str | None


class NoReply(Struct, gc=False):
    reason: str
    sent: bool  # false only when the request surely never left
    lasting: bool = False  # another try would fail the same way
    too_large: bool = False


class Api(Protocol):
    """A venue's signing, envelopes and limits. It does no I/O."""

    clock_call: Call[int]  # reads the server's time
    dated_replies: bool  # every reply gives the time, so `clock_call` is rarely needed
    rate_pause: float  # seconds to hold back after a rate refusal that names no delay

    def limit(self, call: Call[Any]) -> Limit | None: ...

    def encode(self, call: Call[Any], now_ms: int) -> Encoded: ...

    def unwrap(self, call: Call[Any], body: bytes) -> Reply:
        """Open the envelope; raise ValueError if the body is not one."""


def ignore(reply: Reply) -> None:
    """The decoder of a call whose reply carries nothing."""
