"""The futures account: hedged positions, margin, profit and triggers.

Funding payments and liquidation are not simulated.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal

from ..faults import AppliedFaults
from .exchange import Exchange, Funds, Matches
from .listings import Listing, contracts
from .market import MONEY, Market
from .orders import ZERO, BookedOrder, Execution, RefusedError

MAKER_FEE, TAKER_FEE = Decimal("0.0002"), Decimal("0.0006")
_HELD_BY_OTHERS = Decimal(50_000)


@dataclass(eq=False)
class Position:
    id: int
    market: Market
    side: str
    leverage: int = 20
    quantity: Decimal = ZERO
    closing: Decimal = ZERO
    cost: Decimal = ZERO  # its value at entry
    margin: Decimal = ZERO
    realized: Decimal = ZERO

    def profit(self, cost: Decimal, value: Decimal) -> Decimal:
        return value - cost if (self.side == "long") != self.market.inverse else cost - value

    def unrealized(self) -> Decimal:
        return self.profit(self.cost, self.market.value(self.quantity, self.market.mark))


def average_price(market: Market, quantity: Decimal, value: Decimal) -> Decimal:
    if not quantity:
        return ZERO
    size = quantity * market.contract_size
    price = size / value if market.inverse else value / size
    return price.quantize(min(MONEY, market.tick.scaleb(-2)))


class FuturesExchange(Exchange):
    def __init__(
        self, faults: AppliedFaults, seed: int, history: int, added: list[Listing]
    ) -> None:
        bitcoin = Market("btcusdt", "BTC", "USDT", 1, 0, Decimal(60_000))
        bitcoin.contract_size = Decimal("0.001")
        markets = [
            bitcoin,
            Market("ethusdt", "ETH", "USDT", 2, 0, Decimal(2_500), contract_size=Decimal("0.01")),
            Market("btcusd", "BTC", "USD", 1, 0, bitcoin.mark, ZERO, True, Decimal(100), True),
            Market("f_btcusdt", "BTC", "USDT", 1, 0, bitcoin.mark, demo=True),
        ]
        markets[-1].contract_size = bitcoin.contract_size
        super().__init__(faults, seed, history, 4_542_234_705_937_001)
        self.wallet = {"USDT": Decimal(100_000), "BTC": Decimal(1), "F_USDT": Decimal(50_000)}
        self.positions: dict[tuple[str, str], Position] = {}
        for market in contracts(markets, added):
            self.add(market)
            self.endow(market)
        self.isolated: set[str] = set()
        self.auto_margin: set[str] = set()
        self.on_position: Callable[[Position], None] = lambda position: None
        self._in_orders: dict[str, Decimal] = defaultdict(Decimal)

    def add(self, market: Market) -> None:
        super().add(market)
        for side in ("long", "short"):
            new = Position(7_000_001 + len(self.positions), market, side)
            position = self.positions.setdefault((market.symbol, side), new)
            position.market, position.leverage = market, min(position.leverage, market.max_leverage)

    def endow(self, market: Market) -> None:
        margin = Decimal(10) ** (5 - (market.mark.adjusted() if market.inverse else 0))
        self.wallet.setdefault(market.margin_asset, margin)

    def is_in_use(self, market: Market) -> bool:
        held = (self.positions[market.symbol, side].quantity for side in ("long", "short"))
        return any(held) or super().is_in_use(market)

    def open_interest(self, market: Market) -> Decimal:
        yours = (self.positions[market.symbol, side].quantity for side in ("long", "short"))
        return sum(yours, _HELD_BY_OTHERS)

    def funds(self) -> dict[str, Funds]:
        funds = {}
        traded = [each for each in self.positions.values() if each.quantity or each.realized]
        for asset, balance in self.wallet.items():
            held = [each for each in traded if each.market.margin_asset == asset]
            margin, in_orders = sum((each.margin for each in held), ZERO), self._in_orders[asset]
            unrealized = sum((each.unrealized() for each in held), ZERO)
            realized = sum((each.realized for each in held), ZERO)
            free = balance - margin - in_orders
            funds[asset] = Funds(free, in_orders, margin, unrealized, realized)
        return funds

    def adjust_margin(self, position: Position, change: Decimal) -> None:
        if position.market.symbol not in self.isolated or not position.quantity:
            raise RefusedError("position")
        least = (position.cost / position.leverage).quantize(MONEY)
        free = self.funds()[position.market.margin_asset].free
        if change > free or position.margin + change < least:
            raise RefusedError("funds")
        position.margin += change
        self.on_position(position)
        self.report_funds()

    def set_leverage(self, position: Position, leverage: int, isolated: bool) -> None:
        if not 1 <= leverage <= position.market.max_leverage:
            raise RefusedError("parameter", "lever")
        margin = (position.cost / leverage).quantize(MONEY)
        if margin - position.margin > self.funds()[position.market.margin_asset].free:
            raise RefusedError("funds")
        position.leverage, position.margin = leverage, margin
        (self.isolated.add if isolated else self.isolated.discard)(position.market.symbol)
        self.report_funds()

    def _admit(self, market: Market, order: BookedOrder) -> None:
        if order.trigger_price is None or order.parent:
            super()._admit(market, order)
            return
        order.status = "untriggered"
        order.fires_above = order.trigger_price > _watched(market, order)
        self.orders[order.serial] = self.open[order.serial] = order
        self._changed(order)

    def fire_triggers(self, market: Market) -> bool:
        fired = False
        while due := [order for order in self.open_on(market) if _is_due(market, order)]:
            self._fire(market, due[-1])
            fired = True
        return fired

    def _fire(self, market: Market, parent: BookedOrder) -> None:
        order = replace(parent, status="open", executions=[], parent=parent.serial)
        order.id, order.created_ms = str(next(self._order_ids)), self._faults.now_ms()
        try:  # a trial, because the parent's last report says whether it failed
            self._reserve(market, order, [])
            self._release(market, order)
        except RefusedError:
            order.status, order.ended_by, parent.ended_by = "cancelled", "failure", "failure"
        parent.status = "triggered"
        self._changed(parent)
        if order.status == "open":
            self._admit(market, order)
        else:
            self.orders[order.serial] = self.open[order.serial] = order
            self._changed(order)

    def _reserve(self, market: Market, order: BookedOrder, matches: Matches) -> None:
        position = self.positions[market.symbol, order.position_side]
        if order.close:
            if order.quantity > position.quantity - position.closing:
                raise RefusedError("position")
            self._hold(market, order, order.quantity)
            return
        value = market.value(order.quantity, order.price or market.mark)
        needed = (value / position.leverage + value * TAKER_FEE).quantize(MONEY)
        if needed > self.funds()[market.margin_asset].free:
            raise RefusedError("funds")
        self._hold(market, order, needed)

    def _settle(self, market: Market, execution: Execution) -> None:
        order, quantity = execution.order, execution.quantity
        position = self.positions[market.symbol, order.position_side]
        unheld = order.held * quantity / (order.remaining + quantity)
        self._hold(market, order, -(quantity if order.close else unheld.quantize(MONEY)))
        if order.close:
            cost = (position.cost * quantity / position.quantity).quantize(MONEY)
            execution.profit = position.profit(cost, execution.value)
            position.margin -= (position.margin * quantity / position.quantity).quantize(MONEY)
            position.cost -= cost
            position.quantity -= quantity
        else:
            position.margin += (execution.value / position.leverage).quantize(MONEY)
            position.cost += execution.value
            position.quantity += quantity
        execution.fee = execution.value * (MAKER_FEE if execution.maker else TAKER_FEE)
        position.realized += execution.profit - execution.fee
        self.wallet[market.margin_asset] += execution.profit - execution.fee
        self.on_position(position)

    def _release(self, market: Market, order: BookedOrder) -> None:
        self._hold(market, order, -order.held)

    def _hold(self, market: Market, order: BookedOrder, amount: Decimal) -> None:
        """A closing order holds contracts of its position, and an opening one holds margin."""
        order.held += amount
        if order.close:
            self.positions[market.symbol, order.position_side].closing += amount
        else:
            self._in_orders[market.margin_asset] += amount


def _watched(market: Market, order: BookedOrder) -> Decimal:
    return {"last": market.last, "index": market.index}.get(order.trigger_by, market.mark)


def _is_due(market: Market, order: BookedOrder) -> bool:
    if order.status != "untriggered" or order.trigger_price is None or market.paused:
        return False
    price = _watched(market, order)
    return price >= order.trigger_price if order.fires_above else price <= order.trigger_price
