"""The timings and limits of a client's websockets."""

import math
import random

from msgspec import Struct
from msgspec.structs import asdict, force_setattr

from ..errors import InvalidRequestError

_OPTIONAL = ("heartbeat", "silence", "topics_per_socket")
_COUNTS = ("topics_per_socket", "max_sockets", "max_frame_bytes")


class StreamSettings(Struct, frozen=True, kw_only=True):
    """Pass as `stream=` to a client. Times are seconds, and None is the venue's own value.

    heartbeat: between our heartbeats, where the venue wants them.
    silence: without any frame before a socket counts as dead.
    stale: without market data, on a socket that was busy, before it counts as dead.
    backoff_first, backoff_cap: the first and the longest wait before reconnecting.
    healthy_after: how long a socket must last for that wait to start over.
    ack_grace: how long to wait for an acknowledgement from a venue that may send none.
    first_book_after: how long to wait for a pushed book before fetching one.
    topics_per_socket, max_sockets: topics spread over sockets up to these counts.
    max_frame_bytes: the largest frame, before and after gunzip.
    listings_every: between looks at the market list, for a topic of every market.

    Raises InvalidRequestError for a value that is not above zero.
    """

    heartbeat: float | None = None
    silence: float | None = None
    stale: float = 60.0
    backoff_first: float = 0.25
    backoff_cap: float = 30.0
    healthy_after: float = 30.0
    ack_grace: float = 0.5
    first_book_after: float = 1.0
    topics_per_socket: int | None = None
    max_sockets: int = 64
    max_frame_bytes: int = 16 * 2**20
    listings_every: float = 60.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if value is None and name in _OPTIONAL:
                continue
            if not (isinstance(value, (int, float)) and 0 < value < math.inf):
                raise InvalidRequestError(f"{name} must be a number above zero, not {value!r}")
            if name in _COUNTS and isinstance(value, float):
                force_setattr(self, name, max(int(value), 1))


def backoff(settings: StreamSettings, failures: int) -> float:
    """The wait after so many failures in a row."""
    ceiling = min(settings.backoff_cap, settings.backoff_first * 2.0 ** min(failures - 1, 30))
    return ceiling * random.uniform(0.5, 1)
