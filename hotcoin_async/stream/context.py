"""What the sockets of one client share."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from ..access.clock import Clock
from ..access.credentials import Credentials
from .dialect import Dialect
from .settings import StreamSettings
from .tap import Tap
from .transports import Opener


class Timekeeper(Protocol):
    """What the sockets need of the client's REST side."""

    clock: Clock
    timeout: float

    def deadline(self) -> float:
        """When a call that starts now must end. Raises ClosedError."""

    async def sync_clock(self, deadline: float, *, force: bool = False) -> bool: ...


@dataclass(eq=False)
class Context:
    dialect: Dialect
    settings: StreamSettings
    keys: Credentials
    rest: Timekeeper
    opener: Callable[[], Opener]
    connect_from: float = 0.0  # on the loop's clock; a Retry-After holds back every socket
    connections: int = 0
    reconnects: int = 0
    messages: int = 0
    decode_errors: int = 0
    last_dated_event: Any = None
    gaps: Counter[str] = field(default_factory=Counter)  # by cause, over all subscriptions
    taps: list[Tap] = field(default_factory=list)  # changed in place
