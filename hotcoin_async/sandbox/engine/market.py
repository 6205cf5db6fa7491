"""One market: its price-time book and its trades."""

import math
from bisect import insort
from collections import deque
from dataclasses import dataclass, field
from decimal import ROUND_DOWN, Decimal
from typing import ClassVar, NamedTuple

from .orders import ZERO, BookedOrder

DAY_MS = 86_400_000
MONEY = Decimal("1E-8")


class Print(NamedTuple):
    side: str
    price: Decimal
    quantity: Decimal
    time_ms: int


class Bar(NamedTuple):
    start_ms: int
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Decimal
    value: Decimal


@dataclass(eq=False)
class Market:
    simulated: ClassVar[bool] = True  # its market maker and its past are ours

    symbol: str
    base: str
    quote: str
    price_digits: int
    quantity_digits: int
    mark: Decimal  # the price that the market maker quotes around
    min_value: Decimal = ZERO
    active: bool = True
    contract_size: Decimal = Decimal(1)
    inverse: bool = False
    demo: bool = False
    opened_ms: int = 0
    pinned_index: Decimal | None = None
    # As in Hotcoin's list of markets, a limit of zero is no limit.
    min_quantity: Decimal = ZERO
    max_quantity: Decimal = ZERO
    min_price: Decimal = ZERO
    max_price: Decimal = ZERO
    max_leverage: int = 125
    settles_in: str = ""
    category: str = "crypto"
    rate: Decimal = Decimal("0.0001")
    next_rate: Decimal = Decimal("0.00012")
    paused: bool = False  # nothing fills, and no trigger fires
    abandoned: bool = False  # by its mirror, so the pause is for good
    resting: dict[str, list[BookedOrder]] = field(default_factory=lambda: {"buy": [], "sell": []})
    prints: deque[Print] = field(default_factory=lambda: deque(maxlen=100))

    def __post_init__(self) -> None:
        self.tick = Decimal(1).scaleb(-self.price_digits)
        self.lot = Decimal(1).scaleb(-self.quantity_digits)
        self.mark = self.last = self._first_price = self.mark.quantize(self.tick)
        self._minutes: dict[int, Bar] = {}

    @property
    def margin_asset(self) -> str:
        usual = self.base if self.inverse else self.quote
        return ("F_" if self.demo else "") + (self.settles_in or usual)

    @property
    def index(self) -> Decimal:
        return self.pinned_index or self.mark

    def value(self, quantity: Decimal, price: Decimal) -> Decimal:
        size = quantity * self.contract_size
        return (size / price).quantize(MONEY) if self.inverse else size * price

    def rest(self, order: BookedOrder) -> None:
        insort(self.resting[order.side], order, key=rank)

    def withdraw(self, order: BookedOrder) -> None:
        self.resting[order.side].remove(order)

    def matches(self, order: BookedOrder) -> list[tuple[BookedOrder, Decimal, Decimal]]:
        """The resting orders that this one would trade with, at what price and for how much."""
        found = []
        buying, wanted, funds = order.side == "buy", order.remaining, order.funds
        for other in () if self.paused else self.resting["sell" if buying else "buy"]:
            price = other.price or ZERO
            if order.price is not None and (price > order.price if buying else price < order.price):
                break
            if funds is not None:
                wanted = (funds / price).quantize(self.lot, ROUND_DOWN)
            quantity = min(wanted, other.remaining)
            if not quantity:
                break
            found.append((other, price, quantity))
            wanted -= quantity
            funds = None if funds is None else funds - price * quantity
        return found

    def levels(self, side: str, depth: int = 100) -> list[tuple[Decimal, Decimal]]:
        totals: dict[Decimal, Decimal] = {}
        for order in self.resting[side]:
            price = padded(order.price or ZERO, self.tick)
            totals[price] = totals.get(price, ZERO) + padded(order.remaining, self.lot)
        return list(totals.items())[:depth]

    def best(self, side: str) -> tuple[Decimal, Decimal]:
        return next(iter(self.levels(side, 1)), (ZERO, ZERO))

    def record(self, trade: Print) -> None:
        self.prints.append(trade)
        self.last = price = trade.price
        start = trade.time_ms - trade.time_ms % 60_000
        value = self.value(trade.quantity, price)
        bar = Bar(start, price, price, price, price, trade.quantity, value)
        so_far = self._minutes.get(start)
        self._minutes[start] = _merged(start, [so_far, bar]) if so_far else bar
        if len(self._minutes) > 1440:
            del self._minutes[next(iter(self._minutes))]

    def bars(self, period_ms: int, until_ms: int, count: int) -> list[Bar]:
        """The last `count` periods that start by `until_ms`, oldest first."""
        newest = until_ms - until_ms % period_ms
        starts = range(max(newest - (count - 1) * period_ms, 0), newest + 1, period_ms)
        known_from = 0 if self.simulated else self.opened_ms - self.opened_ms % period_ms
        return [self._bar(start, start + period_ms) for start in starts if start >= known_from]

    def day(self, now_ms: int) -> Bar:
        return self._bar(now_ms - DAY_MS, now_ms + 1)

    def _bar(self, start: int, end: int) -> Bar:
        traded = [bar for minute, bar in self._minutes.items() if start <= minute < end]
        if self.simulated and start < self.opened_ms - self.opened_ms % 60_000:
            first, last = self._past_price(start), self._past_price(min(end, self.opened_ms))
            volume = self.lot * (1000 + start // 60_000 % 977)
            prices = first, max(first, last) + self.tick, min(first, last) - self.tick, last
            traded.insert(0, Bar(start, *prices, volume, self.value(volume, last)))
        if traded:
            return _merged(start, traded)
        earlier = [bar.close for minute, bar in self._minutes.items() if minute < start]
        flat = earlier[-1] if earlier else self._first_price
        return Bar(start, flat, flat, flat, flat, ZERO, ZERO)

    def _past_price(self, time_ms: int) -> Decimal:
        """An invented history, which ends at the opening price."""
        hours = (time_ms - self.opened_ms) / 3_600_000
        swing = 0.02 * math.sin(hours / 17) + 0.004 * math.sin(hours * 1.3)
        return (self._first_price * Decimal(1 + swing)).quantize(self.tick)


def rank(order: BookedOrder) -> Decimal:
    """Sorts either side of a book with its best price first."""
    price = order.price or ZERO
    return -price if order.side == "buy" else price


def padded(number: Decimal, step: Decimal) -> Decimal:
    """With as many decimals as the step, unless that would round it."""
    written = number.quantize(step)
    return written if written == number else number


def spot_symbol(name: str) -> str:
    """Hotcoin's spelling of a Hoo symbol, whose base may hold a hyphen."""
    return "_".join(name.lower().rsplit("-", 1))


def _merged(start: int, bars: list[Bar]) -> Bar:
    high, low = max(bar.high for bar in bars), min(bar.low for bar in bars)
    volume, value = sum((bar.volume for bar in bars), ZERO), sum((bar.value for bar in bars), ZERO)
    return Bar(start, bars[0].open, high, low, bars[-1].close, volume, value)
