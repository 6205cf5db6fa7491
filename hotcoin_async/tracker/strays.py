"""Pushes of orders that are not ours so far, or whose market is unknown. No I/O."""

from dataclasses import dataclass

from msgspec.structs import replace

from ..models import OrderUpdate
from ..models.numbers import EXACT, divide


@dataclass(slots=True)
class Stray:
    first_at: float
    last_at: float
    earliest: OrderUpdate
    latest: OrderUpdate

    def note(self, update: OrderUpdate, now: float) -> None:
        self.last_at = now
        self.earliest = min(self.earliest, update, key=_progress)
        self.latest = max(self.latest, update, key=_progress)

    def before(self) -> OrderUpdate | None:
        """The order's totals before these pushes, if they show that."""
        push = self.earliest
        if push.filled == 0:
            return push
        if not (push.filled and push.filled_value and push.last_quantity and push.last_price):
            return None
        filled = EXACT.subtract(push.filled, push.last_quantity)
        value = EXACT.subtract(
            push.filled_value, EXACT.multiply(push.last_quantity, push.last_price)
        )
        fee = push.fee and divide(EXACT.multiply(push.fee, filled), push.filled)
        return replace(push, filled=filled, filled_value=value if filled else filled, fee=fee)


def _progress(update: OrderUpdate) -> tuple[object, ...]:
    return update.filled or 0, update.status.is_final
