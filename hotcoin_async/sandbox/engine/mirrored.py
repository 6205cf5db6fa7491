"""A market whose book and trades come from elsewhere, and the model of how orders fill on it."""

from collections.abc import Iterable
from decimal import Decimal
from typing import ClassVar

from .exchange import Exchange
from .market import Market, Print, padded, rank
from .orders import ZERO, BookedOrder

Levels = Iterable[tuple[Decimal, Decimal]]

_OTHER = {"buy": "sell", "sell": "buy"}
_SHORTEST_CUT = 50  # no venue cuts a side shorter, so one with fewer levels is whole
_UNKNOWN = Decimal("Infinity")


class MirroredMarket(Market):
    """Each level of the source is one order here, whose `filled` is what the account took of it."""

    simulated: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._levels: dict[str, dict[Decimal, BookedOrder]] = {"buy": {}, "sell": {}}
        self._book_ms = 0
        self._ahead: dict[BookedOrder, Decimal] = {}  # of each resting order of the account's
        self._waiting: list[BookedOrder] = []  # placed in a pause, and not yet on the book

    def rest(self, order: BookedOrder) -> None:
        if self.paused:
            self._waiting.append(order)
        else:
            self._ahead[order] = self._shown_at(order)
            super().rest(order)

    def withdraw(self, order: BookedOrder) -> None:
        if order in self._waiting:
            self._waiting.remove(order)
        else:
            self._ahead.pop(order, None)
            super().withdraw(order)

    def show(self, bids: Levels, asks: Levels, time_ms: int) -> None:
        """Take a book of the source's. What the account used up stays so while its level lasts."""
        self._shorten_queues()
        self._book_ms = time_ms
        for side, levels in (("buy", bids), ("sell", asks)):
            fresh = {}
            for price, quantity in levels:
                level = BookedOrder(self.symbol, side, "limit", quantity, price, yours=False)
                level.filled = min(self._taken(side, price), quantity)
                fresh[price] = level
            self._levels[side] = fresh
            left = [level for level in fresh.values() if level.remaining]
            self.resting[side] = sorted(left + self._yours(side), key=rank)

    def resume(self, exchange: Exchange, now_ms: int) -> None:
        """Fill what the book has run over, and then admit the orders that waited."""
        self.paused = False
        for order in self._yours("buy") + self._yours("sell"):
            for level, _, quantity in self.matches(order):
                trade = self._print(order, quantity, now_ms)
                exchange.fill_resting(self, level, trade)
                exchange.fill_resting(self, order, trade)
        while self._waiting:
            order = self._waiting.pop(0)
            exchange.match(self, order, self.matches(order))

    def fill_from(self, exchange: Exchange, trade: Print, now_ms: int) -> bool:
        """Share a trade of the source's among the resting orders, and say whether any got some."""
        # A trade that is older than the book has already left it, and must not count twice.
        if trade.time_ms >= self._book_ms:
            self._shorten_queues()
        fills = [*self._shares("buy", trade), *self._shares("sell", trade)]
        for order, quantity in fills:
            exchange.fill_resting(self, order, self._print(order, quantity, now_ms))
        return bool(fills)

    def _shares(self, side: str, trade: Print) -> Iterable[tuple[BookedOrder, Decimal]]:
        left, reach = trade.quantity, -trade.price if side == "buy" else trade.price
        if trade.side == side:  # it hit a level of the other side, which we may have had already
            left -= self._taken(_OTHER[side], trade.price)
        for order in self._yours(side):
            if left <= 0 or rank(order) > reach or (rank(order) == reach and trade.side == side):
                return
            ahead = self._ahead[order] if rank(order) == reach else ZERO
            self._ahead[order] = max(ahead - left, ZERO)
            if left > ahead:
                share = min(left - ahead, order.remaining)
                left -= share
                yield order, share

    def _shorten_queues(self) -> None:
        """No more can be ahead of an order than its level holds."""
        for order, ahead in self._ahead.items():
            self._ahead[order] = min(ahead, self._shown_at(order))

    def _shown_at(self, order: BookedOrder) -> Decimal:
        levels = self._levels[order.side]
        if order.price in levels:
            return levels[order.price].quantity
        is_cut = len(levels) >= _SHORTEST_CUT
        return _UNKNOWN if is_cut and rank(order) > rank(next(reversed(levels.values()))) else ZERO

    def _taken(self, side: str, price: Decimal) -> Decimal:
        level = self._levels[side].get(price)
        return ZERO if level is None else level.filled

    def _yours(self, side: str) -> list[BookedOrder]:
        return sorted((order for order in self._ahead if order.side == side), key=rank)

    def _print(self, order: BookedOrder, quantity: Decimal, now_ms: int) -> Print:
        return Print(_OTHER[order.side], padded(order.price or ZERO, self.tick), quantity, now_ms)
