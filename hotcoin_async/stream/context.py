"""What the sockets of one client share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..http.credentials import Credentials
from ..http.sender import Sender
from .dialect import Dialect
from .settings import StreamSettings
from .transports import Opener


@dataclass(eq=False)
class Context:
    dialect: Dialect
    settings: StreamSettings
    keys: Credentials
    rest: Sender  # for its clock and its timeout
    opener: Callable[[], Opener]
    connections: int = 0
    reconnects: int = 0
    messages: int = 0
    decode_errors: int = 0
    last_dated_event: Any = None
