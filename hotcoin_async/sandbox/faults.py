"""What a test can make go wrong."""

import random
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ..errors import InvalidRequestError
from .wire import Peer, Request, Response

_SHARES = ("lose_replies", "lose_pushes", "repeat_pushes", "reorder_pushes", "phantom_orders")


@dataclass(eq=False, slots=True)
class Mishap:
    path: str
    times: int
    executed: bool
    ending: Response | Literal["hang", "drop"]


@dataclass(eq=False, slots=True)
class Faults:
    """Reached as `sandbox.faults`. Set an attribute or call a method at any time.

    Shares run from 0 to 1, and the sandbox's seed decides who is hit; another value raises
    InvalidRequestError.

    latency: seconds before each request is handled.
    clock_skew: seconds by which the exchange's clock is ahead of this machine's.
    lose_replies: the share of placements that are executed, and whose connection then drops.
    lose_pushes, repeat_pushes: the share of pushes that are not sent, or sent twice.
    reorder_pushes: the share of pushes held back until after the next one, or for 50 ms.
    refuse_login: refuse every socket login.
    refuse_handshake: answer every websocket handshake with this HTTP status.
    acknowledge: False makes Hoo answer neither logins nor subscriptions.
    erase_unfilled: Hotcoin spot forgets an order that ends with no fill, as the real one does.
    phantom_orders: the share of placements that get an id and never exist.
    balance_lag: seconds by which reported balances trail the true ones.
    """

    latency: float = 0.0
    clock_skew: float = 0.0
    lose_replies: float = 0.0
    lose_pushes: float = 0.0
    repeat_pushes: float = 0.0
    reorder_pushes: float = 0.0
    refuse_login: bool = False
    refuse_handshake: int | None = None
    acknowledge: bool = True
    erase_unfilled: bool = True
    phantom_orders: float = 0.0
    balance_lag: float = 0.0
    _random: random.Random = field(default_factory=random.Random, init=False, repr=False)
    _mishaps: list[Mishap] = field(default_factory=list, init=False, repr=False)
    _peers: list[Peer] = field(default_factory=list, init=False, repr=False)

    def __setattr__(self, name: str, value: object) -> None:
        if name in _SHARES and not (isinstance(value, (int, float)) and 0 <= value <= 1):
            raise InvalidRequestError(f"{name} is a share from 0 to 1, not {value!r}")
        object.__setattr__(self, name, value)

    def hang(self, path: str = "", *, times: int = 1, executed: bool = True) -> None:
        """Never answer the next requests whose path ends with `path`."""
        self._mishaps.append(Mishap(path, times, executed, "hang"))

    def drop(self, path: str = "", *, times: int = 1, executed: bool = True) -> None:
        """Hang up on the next requests whose path ends with `path`."""
        self._mishaps.append(Mishap(path, times, executed, "drop"))

    def reply(
        self,
        path: str = "",
        body: bytes | str = b"",
        *,
        status: int = 200,
        headers: Mapping[str, str] | None = None,
        times: int = 1,
        executed: bool = False,
    ) -> None:
        """Answer the next requests whose path ends with `path` with this: a 502 page, say."""
        data = body.encode() if isinstance(body, str) else body
        response = Response(data, status, headers or {"Content-Type": "text/html"})
        self._mishaps.append(Mishap(path, times, executed, response))

    def disconnect(self, code: int | None = None) -> int:
        """Close every websocket with this code, or cut it with none. Returns how many."""
        peers = [peer for peer in self._peers if not peer.closing]
        for peer in peers:
            peer.close(code)
        return len(peers)

    def go_silent(self) -> None:
        """Make every open websocket send nothing more, and stay open. New ones work."""
        for peer in self._peers:
            peer.silent = True

    def send_frame(self, frame: bytes | str) -> None:
        """Send this on every websocket as it is: bytes as a binary frame, text as text."""
        for peer in self._peers:
            peer.send_raw(frame)

    def clear(self) -> None:
        """Put every attribute back to its default, and forget the requests to be spoiled."""
        healthy = Faults()
        for name in self.__dataclass_fields__:
            if not name.startswith("_"):
                setattr(self, name, getattr(healthy, name))
        self._mishaps.clear()


class AppliedFaults(Faults):
    """The side of the faults that the sandbox itself consults."""

    __slots__ = ()

    def __init__(self, seed: int) -> None:
        super().__init__()
        self._random.seed(seed)

    @property
    def peers(self) -> list[Peer]:
        return self._peers

    def now_ms(self) -> int:
        return time.time_ns() // 1_000_000 + round(self.clock_skew * 1000)

    def happens(self, share: float) -> bool:
        return share > 0 and self._random.random() < share

    def mishap_for(self, request: Request) -> Mishap | None:
        self._mishaps = [mishap for mishap in self._mishaps if mishap.times > 0]
        for mishap in self._mishaps:
            if request.path.endswith(mishap.path):
                mishap.times -= 1
                return mishap
        places = request.path.endswith(("/place", "/batchOrders", "/order", "/batch-order"))
        return Mishap("", 1, True, "drop") if places and self.happens(self.lose_replies) else None
