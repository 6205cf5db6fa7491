"""Replaces an order so that the old and the new are never live together."""

from time import monotonic

from msgspec.structs import replace

from ..client.slip import Slip
from ..errors import InvalidRequestError, UnknownOutcomeError, WithdrawnError
from ..models import Order, OrderKind, OrderRequest
from ..models.numbers import EXACT, ZERO, Amount
from .canceller import Canceller
from .entry import Entry
from .placer import Placer
from .watch import Watch


def new_terms(
    entry: Entry, price: Amount | None, quantity: Amount | None, send_within: float | None
) -> OrderRequest:
    """The order's own terms, but for these. Its quantity still includes what has filled."""
    order = entry.order
    if order.conditional or entry.is_fleeting():
        raise InvalidRequestError(f"only a resting order can be replaced, and {order.id} is none")
    if entry.replaced:
        raise InvalidRequestError(f"order {order.id} is already replaced, or being replaced")
    return OrderRequest(
        entry.market.symbol,
        order.side,
        order.quantity if quantity is None else quantity,
        price=order.price if price is None else price,
        kind=OrderKind.POST_ONLY if order.kind is OrderKind.POST_ONLY else OrderKind.LIMIT,
        close=order.close,
        position_id=entry.extras.get("position_id"),
        tag=entry.extras.get("tag"),
        send_within=send_within,
    )


async def replace_order(
    watch: Watch, placer: Placer, entry: Entry, request: OrderRequest, called_at: float
) -> Order | None:
    watch.page(request.symbol)
    # It stands in for the new order, so that `cancel_all` or the exit can withdraw that.
    stand_in, slip = placer.accept(request), None
    entry.replaced = True
    if watch.cleared_at.get(request.symbol, 0) > called_at and stand_in.is_swept_by_cancel_all():
        stand_in.withdraw("cancel_all withdrew it")  # while the old order was looked up
    try:
        await watch.client.internals.desk.check(stand_in)
        old = await Canceller(watch).cancel(entry)
        if not entry.has_certain_fills():
            raise UnknownOutcomeError(
                f"order {old.id} is {old.status} with its fills unknown, so it was not replaced",
                ref=watch.client.internals.account.ref(old),
            )
        rest = _what_is_left(stand_in, entry, monotonic() - called_at)
        if rest is None:
            return None
        slip = placer.accept(rest)
        watch.note_change(entry)  # stored with the intent, so no restart can replace it again
        placer.release(stand_in)
        return await placer.place(slip)
    finally:
        placer.release(stand_in)
        in_flight = slip is not None and slip.outcome is None and slip.permit.left
        entry.replaced = in_flight or (slip is not None and slip.may_exist())
        watch.note_change(entry)


def _what_is_left(stand_in: Slip, entry: Entry, waited: float) -> OrderRequest | None:
    ticket, market = stand_in.ticket, entry.market
    left = EXACT.subtract(ticket.quantity or ZERO, entry.order.filled or ZERO)
    left = EXACT.subtract(left, EXACT.remainder(left, market.quantity_step))
    value = EXACT.multiply(left, ticket.price or ZERO)
    if left <= 0 or left < (market.min_quantity or 0) or value < (market.min_value or 0):
        return None
    if stand_in.refusal is not None:
        raise stand_in.refusal
    time_left = None if ticket.send_within is None else ticket.send_within - waited
    if time_left is not None and time_left <= 0:
        raise WithdrawnError("the order was not sent: the cancel took longer than send_within")
    return replace(ticket.request, quantity=left, send_within=time_left)
