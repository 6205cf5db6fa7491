"""Matching and order records, common to spot and futures."""

import asyncio
import itertools
import random
import time
from abc import ABC, abstractmethod
from collections import deque
from decimal import Decimal
from typing import NamedTuple, Protocol

from ..faults import AppliedFaults
from .market import Market, Print, padded
from .orders import ZERO, BookedOrder, Execution, RefusedError

Matches = list[tuple[BookedOrder, Decimal, Decimal]]

_MAKER_LEVELS = 20


class Funds(NamedTuple):
    free: Decimal
    in_orders: Decimal
    in_positions: Decimal = ZERO
    unrealized: Decimal = ZERO
    realized: Decimal = ZERO

    @property
    def total(self) -> Decimal:
        return self.free + self.in_orders + self.in_positions + self.unrealized


class Listener(Protocol):
    def on_order(self, order: BookedOrder, execution: Execution | None) -> None: ...

    def on_trade(self, market: Market, trade: Print) -> None: ...

    def on_book(self, market: Market) -> None: ...

    def on_funds(self, changed: dict[str, Funds]) -> None: ...

    def on_gap(self, market: Market) -> None: ...


class Exchange(ABC):
    """One account trades against a market maker, and against whoever a test sends in."""

    def __init__(self, faults: AppliedFaults, seed: int, history: int, first_id: int) -> None:
        self.markets: dict[str, Market] = {}
        self.listeners: list[Listener] = []
        self.orders: dict[int, BookedOrder] = {}
        self.open: dict[int, BookedOrder] = {}
        self.finished: deque[BookedOrder] = deque()
        self.executions: deque[Execution] = deque(maxlen=history)
        self.shown_funds: dict[str, Funds] = {}  # they may trail the true ones
        self._faults = faults
        self._random = random.Random(seed)
        self._history = history
        # As on an exchange, no id comes twice: a journal may outlive this sandbox.
        self._order_ids = itertools.count(first_id + time.time_ns() // 10_000)
        self._execution_ids = itertools.count(7_700_001)
        self._reports = itertools.count(1)
        self._shown_report = 0
        self._maker_orders: dict[str, list[BookedOrder]] = {}

    def add(self, market: Market) -> None:
        """List a market, in the place of any that has its symbol."""
        market.opened_ms = self._faults.now_ms()
        self.markets[market.symbol] = market
        self._maker_orders[market.symbol] = []

    def open_for_business(self) -> None:
        for market in self.markets.values():
            if market.active:
                self.set_price(market, market.mark)
                for side in ("sell", "buy"):
                    self.outsider(market, side, market.lot * 10, None, "market")
        self.report_funds()

    def place(self, order: BookedOrder) -> None:
        """Take an order of the account's. Raises RefusedError."""
        market = self.markets[order.symbol]
        self._check(market, order)
        order.id, order.created_ms = str(next(self._order_ids)), self._faults.now_ms()
        if not self._faults.happens(self._faults.phantom_orders):
            self._admit(market, order)
            self.after_change(market)

    def cancel(self, order: BookedOrder) -> None:
        market = self.markets[order.symbol]
        if order.status == "open":
            market.withdraw(order)
        order.status, order.ended_by = "cancelled", "user"
        self._changed(order)
        self.after_change(market)

    def open_on(self, market: Market) -> list[BookedOrder]:
        """Newest first, as is `finished_on`."""
        return [order for order in reversed(self.open.values()) if order.symbol == market.symbol]

    def finished_on(self, market: Market) -> list[BookedOrder]:
        return [order for order in reversed(self.finished) if order.symbol == market.symbol]

    def executions_on(self, market: Market) -> list[Execution]:
        return [each for each in reversed(self.executions) if each.order.symbol == market.symbol]

    def outsider(
        self, market: Market, side: str, quantity: Decimal, price: Decimal | None, kind: str
    ) -> None:
        order = BookedOrder(market.symbol, side, kind, quantity, price, yours=False)
        self._check(market, order)
        self.match(market, order, market.matches(order))
        self.after_change(market)

    def set_price(self, market: Market, price: Decimal) -> None:
        """Quote afresh around a price, trading with any order that is in the way."""
        market.mark = price.quantize(market.tick)
        quotes = self._maker_orders[market.symbol]
        for order in quotes:
            if order.status == "open":
                market.withdraw(order)
        quotes.clear()
        gap = max((market.mark / 10_000).quantize(market.tick), market.tick)
        dollars_each = market.contract_size * (1 if market.inverse else market.mark)
        for step, (side, sign) in itertools.product(
            range(1, _MAKER_LEVELS + 1), (("buy", -1), ("sell", 1))
        ):
            level = market.mark + sign * step * gap
            size = (self._random.randint(10_000, 50_000) / dollars_each).quantize(market.lot)
            if level > 0 and size:
                quotes.append(BookedOrder(market.symbol, side, "limit", size, level, yours=False))
                self.match(market, quotes[-1], market.matches(quotes[-1]))
        self.after_change(market)

    def stir(self) -> None:
        """One step of the market maker's random walk, and a trade on each market."""
        for market in self.markets.values():
            if market.active and market.simulated:
                drift = Decimal(self._random.randint(-100, 100)) / 1_000_000
                self.set_price(market, max(market.mark * (1 + drift), market.tick))
                side = self._random.choice(("buy", "sell"))
                lots = market.best("sell")[1] / market.lot * self._random.randint(1, 30) // 1000
                self.outsider(market, side, market.lot * max(lots, Decimal(1)), None, "market")

    def match(self, market: Market, order: BookedOrder, matches: Matches) -> None:
        short = sum(quantity for _, _, quantity in matches) < order.quantity
        killed = (order.kind == "post_only" and matches) or (order.kind == "fok" and short)
        for other, price, quantity in () if killed else matches:
            trade = Print(order.side, padded(price, market.tick), quantity, self._faults.now_ms())
            market.record(trade)
            self.fill_resting(market, other, trade)
            self._execute(market, order, trade, maker=False)
            for listener in self.listeners:
                listener.on_trade(market, trade)
        if order.status == "open" and order.kind in ("limit", "post_only") and not killed:
            market.rest(order)
        elif order.status == "open":
            order.status, order.ended_by = "cancelled", "system"
            self._changed(order)

    def fill_resting(self, market: Market, order: BookedOrder, trade: Print) -> None:
        if trade.quantity == order.remaining:
            market.withdraw(order)
        self._execute(market, order, trade, maker=True)

    def fire_triggers(self, market: Market) -> bool:
        """Say whether any fired. Only futures have them."""
        return False

    def after_change(self, market: Market) -> None:
        self.fire_triggers(market)
        for listener in self.listeners:
            listener.on_book(market)
        self.report_funds()

    def is_in_use(self, market: Market) -> bool:
        return bool(self.open_on(market))

    def report_funds(self) -> None:
        report = next(self._reports), self.funds()
        if self._faults.balance_lag and self.shown_funds:
            asyncio.get_running_loop().call_later(self._faults.balance_lag, self._show, *report)
        else:
            self._show(*report)

    def _show(self, number: int, funds: dict[str, Funds]) -> None:
        if number < self._shown_report:
            return
        changed = {a: each for a, each in funds.items() if each != self.shown_funds.get(a)}
        self._shown_report, self.shown_funds = number, funds
        for listener in self.listeners if changed else ():
            listener.on_funds(changed)

    def _check(self, market: Market, order: BookedOrder) -> None:
        for price in (order.price, order.trigger_price):
            if price is not None and (price <= 0 or price % market.tick):
                raise RefusedError("price")
        if order.price is None and order.kind != "market":
            raise RefusedError("price")
        if (order.funds or order.quantity) <= 0 or order.quantity % market.lot:
            raise RefusedError("quantity")
        if order.price is not None and _is_outside(order.price, market.min_price, market.max_price):
            raise RefusedError("price")
        if not order.funds and _is_outside(
            order.quantity, market.min_quantity, market.max_quantity
        ):
            raise RefusedError("quantity")
        value = order.funds or market.value(order.quantity, order.price or market.mark)
        if order.yours and value < market.min_value:
            raise RefusedError("minimum", f"{market.min_value:f}")

    def _admit(self, market: Market, order: BookedOrder) -> None:
        matches = market.matches(order)
        if order.funds is not None:
            order.quantity = sum((quantity for _, _, quantity in matches), ZERO)
        self._reserve(market, order, matches)
        self.orders[order.serial] = self.open[order.serial] = order
        self._changed(order)
        self.match(market, order, matches)

    def _execute(self, market: Market, order: BookedOrder, trade: Print, *, maker: bool) -> None:
        value = market.value(trade.quantity, trade.price)
        order.filled += trade.quantity
        order.filled_value += value
        if not order.remaining:
            order.status = "filled"
        if order.yours:
            terms = trade.price, trade.quantity, value, maker, trade.time_ms
            execution = Execution(str(next(self._execution_ids)), order, *terms)
            self._settle(market, execution)
            order.fee += execution.fee
            order.executions.append(execution)
            self.executions.append(execution)
            self._changed(order, execution)

    def _changed(self, order: BookedOrder, execution: Execution | None = None) -> None:
        if not order.yours:
            return
        if order.status not in ("open", "untriggered"):
            self._release(self.markets[order.symbol], order)
            del self.open[order.serial]
            self.finished.append(order)
            if len(self.finished) > self._history:
                del self.orders[self.finished.popleft().serial]
        for listener in self.listeners:
            listener.on_order(order, execution)

    @abstractmethod
    def funds(self) -> dict[str, Funds]: ...

    @abstractmethod
    def endow(self, market: Market) -> None:
        """Give the account those assets of a market that it has never held."""

    @abstractmethod
    def _reserve(self, market: Market, order: BookedOrder, matches: Matches) -> None: ...

    @abstractmethod
    def _settle(self, market: Market, execution: Execution) -> None: ...

    @abstractmethod
    def _release(self, market: Market, order: BookedOrder) -> None: ...


def _is_outside(number: Decimal, least: Decimal, most: Decimal) -> bool:
    return number < least or 0 < most < number
