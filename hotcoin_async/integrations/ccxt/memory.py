"""What one account has been seen to do. It outlives `close()`, and does no I/O."""

from collections import OrderedDict
from dataclasses import dataclass, field
from time import monotonic

from msgspec.structs import replace

from ...models import Order, OrderRequest

_ORDERS_KEPT = 10_000


@dataclass(eq=False)
class Doubt:
    """A placement whose caller never learnt the outcome."""

    request: OrderRequest
    sent_ms: int
    client_id: str | None
    failed_at: float = field(default_factory=monotonic)
    raised_at: float = field(default_factory=monotonic)  # when a caller last heard of it
    order: Order | None = None  # once it is found


class Memory:
    def __init__(self) -> None:
        self.doubts: list[Doubt] = []
        self.handed_out: dict[str | None, float] = {}  # by id, when `create_order` returned it
        self._orders: OrderedDict[str | None, Order] = OrderedDict()

    def get(self, order_id: str | None) -> Order | None:
        return self._orders.get(order_id)

    def named(self, client_id: str, symbol: str) -> Order | None:
        orders = reversed(self._orders.values())
        return next((o for o in orders if (o.client_id, o.symbol) == (client_id, symbol)), None)

    def ended_unfilled(self, symbol: str) -> list[Order]:
        """Spot's history leaves these out."""
        orders = (order for order in self._orders.values() if order.symbol == symbol)
        return [o for o in orders if o.status.is_final and o.filled == 0 and o.created_ms]

    def _completed(self, order: Order) -> Order:
        """With the terms that the venue's rows leave out, where they are known from before."""
        old = self._orders.get(order.id)
        if old is None:
            return order
        return replace(
            order,
            kind=old.kind or order.kind,
            client_id=order.client_id or old.client_id,
            created_ms=order.created_ms or old.created_ms,
        )

    def note(self, order: Order) -> Order:
        order, old = self._completed(order), self._orders.get(order.id)
        if old is None or (order.filled or 0) >= (old.filled or 0):  # readings can overtake
            self._orders[order.id] = order
        self._orders.move_to_end(order.id)
        if len(self._orders) > _ORDERS_KEPT:
            self.handed_out.pop(self._orders.popitem(last=False)[0], None)
        return order
