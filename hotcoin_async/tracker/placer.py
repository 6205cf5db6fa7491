"""The tracker's placements: stored, sent once, and followed up if the reply is lost."""

import asyncio
import contextlib
import copy
from time import monotonic

from ..client.desk import withdraw
from ..client.slip import Slip
from ..errors import ClosedError, HotcoinError, RejectedError, UnknownOutcomeError
from ..models import Order, OrderRequest
from .placement import Placement
from .tasks import Tasks
from .watch import Watch


class Placer:
    def __init__(self, watch: Watch) -> None:
        self._watch = watch
        self._desk = watch.client.internals.desk
        self._slips: set[Slip] = set()
        self._sending = Tasks()
        self._closing = False

    def accept(self, request: OrderRequest) -> Slip:
        """From here on a cancel or the exit can withdraw it. `place` or `release` must follow."""
        self._watch.ledger()
        if self._closing:
            raise ClosedError("the tracker is closing")
        slip = self._desk.accept(request)
        self._slips.add(slip)
        return slip

    def release(self, slip: Slip) -> None:
        self._desk.close(slip)
        self._slips.discard(slip)

    async def place(self, slip: Slip) -> Order:
        watch = self._watch
        deadline = monotonic() + watch.patience
        # A task of its own hears the reply, and so the id, even if the caller has gone.
        sending = self._sending.spawn(self._send(slip))
        sending.add_done_callback(lambda _: self.release(slip))
        try:
            await asyncio.wait([sending])
        except asyncio.CancelledError:
            slip.withdraw("its caller gave up")
            timer = asyncio.get_running_loop().call_later(watch.times.grace, sending.cancel)
            sending.add_done_callback(lambda _: timer.cancel())
            raise
        if sending.cancelled():
            if slip.permit.left:
                raise UnknownOutcomeError(
                    "the tracker closed before the reply", ref=slip.ticket.ref()
                )
            raise slip.refusal or ClosedError("the tracker is closed")
        result = sending.result()
        if isinstance(result, Order):
            return result
        placement, unknown = result
        with contextlib.suppress(HotcoinError):  # a stopped tracker leaves the outcome unknown
            await watch.until(lambda: placement.is_settled, deadline)
        order = placement.entry and placement.entry.order
        # What reads as a refusal keeps its class and its reason, unless the order has turned up.
        if order and (order.id is not None or not isinstance(unknown, RejectedError)):
            return order
        why = placement.ambiguity or f"it could not be looked up{watch.trouble(placement.order)}"
        error = copy.copy(unknown)
        error.args = (f"{unknown}; {'it has not appeared so far' if order else why}",)
        raise error

    async def close(self) -> None:
        """Send nothing more, and give those in flight `grace` for their replies."""
        self._closing = True
        withdraw(self._slips, "the tracker was closed")
        await self._sending.wait(self._watch.times.grace)
        self._sending.cancel()
        await self._sending.wait()

    async def _send(self, slip: Slip) -> Order | tuple[Placement, UnknownOutcomeError]:
        watch, journal = self._watch, self._watch.journal
        await self._desk.check(slip)
        ledger, poller = watch.ledger(), watch.poller()
        slip.ticket.symbol = watch.page(slip.ticket.symbol).symbol
        placement = ledger.prepare(slip.ticket, monotonic())

        def leaving() -> None:
            ledger.sending(placement, monotonic())

        slip.permit.on_leaving = leaving
        try:
            if journal is not None:
                await journal.intend(placement)
            ref = await self._desk.send(slip)
        except UnknownOutcomeError as error:
            placement.failed_at = monotonic()
            poller.nudge()
            return placement, error
        except HotcoinError:
            ledger.withdraw(placement)
            raise
        except BaseException:
            placement.failed_at = monotonic()
            raise
        else:
            return ledger.accepted(placement, ref, monotonic()).order
        finally:
            if journal is not None:
                journal.release(placement)
            watch.wake()
