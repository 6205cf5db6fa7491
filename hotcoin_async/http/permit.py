"""A placement's leave to go out, which can be taken back until it has left."""

import asyncio
import math
from collections.abc import Callable
from typing import Any

from ..errors import WithdrawnError


class Permit:
    """Times are the event loop's: the call ends at `deadline`, and is stale after `send_by`."""

    __slots__ = ("deadline", "left", "on_leaving", "refusal", "send_by", "wait")

    def __init__(self, deadline: float, send_by: float = math.inf) -> None:
        self.deadline = deadline
        self.send_by = send_by
        self.left = False
        self.refusal: WithdrawnError | None = None
        self.wait: asyncio.Future[Any] | None = None  # for a turn under the rate limit
        self.on_leaving: Callable[[], None] | None = None

    def revoke(self, refusal: WithdrawnError) -> None:
        self.refusal = self.refusal or refusal
        if self.wait is not None and not self.wait.done():
            self.wait.set_exception(refusal)

    def leave(self) -> None:
        if not self.left and self.on_leaving is not None:
            self.on_leaving()
        self.left = True
