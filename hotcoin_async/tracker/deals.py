"""A venue's list of all fills, as running totals of orders. No I/O.

Its rows have no key in common with pushes, so they are summed apart and only raise a total.
"""

from collections.abc import Iterable
from functools import reduce

from ..models import Fill, OrderRef, OrderStatus, OrderUpdate
from ..models.market import price_of
from ..models.numbers import EXACT, ZERO
from .entry import Entry
from .ledger import Ledger

_OVERLAP_MS = 8000  # for rows that show late, and clocks that disagree


class Deals:
    def __init__(self, ledger: Ledger, now: float) -> None:
        self._ledger = ledger
        self._read_at = now
        self._rows: dict[str, dict[object, Fill]] = {}  # by order

    def start_ms(self) -> int:
        """Where the next reading begins."""
        return self._ledger.ms(self._read_at) - _OVERLAP_MS

    def read(self, fills: Iterable[Fill], asked_at: float, now: float) -> None:
        """Take in a whole reading, oldest first."""
        for fill in fills:
            page = self._ledger.pages.get(fill.symbol)
            if fill.order_id is None or page is None or not page.started:
                continue
            rows = self._rows.setdefault(fill.order_id, {})
            if (fill.id or fill) in rows:
                continue
            rows[fill.id or fill] = fill
            entry = self._ledger.find(OrderRef(id=fill.order_id))
            if entry is None:
                if (fill.time_ms or 0) + 1000 > self._ledger.ms(max(page.opened_at, 0)):
                    page.leads[fill.order_id] = None
            elif entry.has_past or entry.resumed:  # its earlier rows are not in the sum
                entry.wants_lookup = True
                if entry.inferred:
                    page.leads[fill.order_id] = None
            else:
                self._raise_totals(entry, fill, list(rows.values()), now)
        self._read_at = asked_at
        self._rows = {key: rows for key, rows in self._rows.items() if self._matter(key, rows)}

    def _raise_totals(self, entry: Entry, last: Fill, rows: list[Fill], now: float) -> None:
        order, market = entry.order, entry.market
        filled = reduce(EXACT.add, (row.quantity for row in rows), ZERO)
        if filled <= (order.filled or 0):
            return
        if order.quantity is not None and filled > order.quantity:
            entry.wants_lookup = True  # the rows cannot be right
            return
        values = (row.value or market.to_value(row.quantity, row.price) for row in rows)
        value = reduce(EXACT.add, values, ZERO)
        fees = [row.fee for row in rows if row.fee is not None]
        one_price = all(row.price == last.price for row in rows)
        update = OrderUpdate(
            id=last.order_id or "",
            status=OrderStatus.FILLED if filled == order.quantity else OrderStatus.PARTIALLY_FILLED,
            quantity=order.quantity,
            filled=filled,
            filled_value=value,
            average_price=last.price if one_price else price_of(market, filled, value),
            fee=reduce(EXACT.add, fees, ZERO) if len(fees) == len(rows) else None,
            last_price=last.price,
            last_quantity=last.quantity,
            time_ms=last.time_ms,
        )
        self._ledger.pushed(update, now)

    def _matter(self, order_id: str, rows: dict[object, Fill]) -> bool:
        if self._ledger.find(OrderRef(id=order_id)):
            return True
        return any((row.time_ms or 0) + 2000 >= self.start_ms() for row in rows.values())
