"""One placement as the desk knows it: waiting, in flight, or ended."""

import asyncio
import math

from ..errors import UnknownOutcomeError, WithdrawnError
from ..http.permit import Permit
from ..models import OrderKind, OrderRef
from .account import Placed
from .orders import Ticket


class Slip:
    __slots__ = ("_ended", "outcome", "permit", "refusal", "send_by", "ticket")

    def __init__(self, ticket: Ticket, deadline: float, now: float) -> None:
        self.ticket = ticket
        self.send_by = math.inf if ticket.send_within is None else now + ticket.send_within
        self.permit = Permit(deadline, self.send_by)  # the orders of a batch share one
        self.refusal: WithdrawnError | None = None
        self.outcome: Placed | None = None
        self._ended: asyncio.Event | None = None

    def is_swept_by_cancel_all(self) -> bool:
        """An order that never rests would not be cancelled, and exits protect a position."""
        ticket = self.ticket
        rests = ticket.kind in (OrderKind.LIMIT, OrderKind.POST_ONLY)
        return rests and ticket.trigger_price is None and not ticket.request.close

    def withdraw(self, reason: str) -> bool:
        """Keep it from leaving, and say whether that came in time."""
        self.refusal = self.refusal or WithdrawnError(f"the order was not sent: {reason}")
        if self.outcome is None:
            self.permit.revoke(self.refusal)
        return not self.permit.left

    def may_exist(self) -> bool:
        return isinstance(self.outcome, (OrderRef, UnknownOutcomeError))

    def end(self, outcome: Placed | None) -> None:
        """None means that its caller gave up."""
        if self.outcome is not None:
            return
        if outcome is None and self.permit.left:
            outcome = UnknownOutcomeError("its caller gave up waiting", ref=self.ticket.ref())
        self.outcome = outcome or WithdrawnError("its caller gave up")
        if self._ended is not None:
            self._ended.set()

    async def ended(self) -> Placed:
        while self.outcome is None:
            self._ended = self._ended or asyncio.Event()
            await self._ended.wait()
        return self.outcome
