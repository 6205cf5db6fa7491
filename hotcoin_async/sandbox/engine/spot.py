"""The spot account: holdings, and fees taken from what is received."""

from collections import defaultdict
from decimal import Decimal

from ..faults import AppliedFaults
from .exchange import Exchange, Funds, Matches
from .listings import Listing
from .market import Market
from .orders import ZERO, BookedOrder, Execution, RefusedError

FEE = Decimal("0.002")


class SpotExchange(Exchange):
    def __init__(
        self, faults: AppliedFaults, seed: int, history: int, added: list[Listing]
    ) -> None:
        markets = [
            Market("btc_usdt", "BTC", "USDT", 2, 5, Decimal(60_000), Decimal(1)),
            Market("eth_usdt", "ETH", "USDT", 2, 4, Decimal(2_500), Decimal(15)),
            Market("doge_usdt", "DOGE", "USDT", 6, 0, Decimal("0.12"), Decimal(1)),
            Market("old_usdt", "OLD", "USDT", 4, 2, Decimal(1), active=False),
            *(listing.spot() for listing in added),
        ]
        super().__init__(faults, seed, history, 2_610_012_400_000_001)
        for market in markets:
            self.add(market)
        self.free: dict[str, Decimal] = defaultdict(Decimal)
        self.free |= {"USDT": Decimal(1_000_000), "BTC": Decimal(10), "ETH": Decimal(100)}
        for listing in added:
            self.endow(listing.spot())
        self._locked: dict[str, Decimal] = defaultdict(Decimal)

    def endow(self, market: Market) -> None:
        """Each side is worth at least a million of the quote asset."""
        self.free.setdefault(market.base, Decimal(10) ** (6 - market.mark.adjusted()))
        self.free.setdefault(market.quote, Decimal(1_000_000))

    def funds(self) -> dict[str, Funds]:
        return {asset: Funds(free, self._locked[asset]) for asset, free in self.free.items()}

    def _reserve(self, market: Market, order: BookedOrder, matches: Matches) -> None:
        if order.side == "sell":
            needed = order.quantity
        elif order.price is not None:
            needed = order.quantity * order.price
        else:
            needed = order.funds or sum((price * quantity for _, price, quantity in matches), ZERO)
        if needed > self.free.get(_paid_in(market, order), ZERO):
            raise RefusedError("funds")
        self._hold(market, order, needed)

    def _settle(self, market: Market, execution: Execution) -> None:
        order = execution.order
        if order.side == "buy":
            paid, received, asset = execution.value, execution.quantity, market.base
            unlocked = execution.quantity * (order.price or execution.price)
        else:
            paid, received, asset = execution.quantity, execution.value, market.quote
            unlocked = paid
        self._hold(market, order, -unlocked)
        execution.fee = received * FEE
        self.free[_paid_in(market, order)] -= paid
        self.free[asset] += received - execution.fee

    def _release(self, market: Market, order: BookedOrder) -> None:
        self._hold(market, order, -order.held)

    def _hold(self, market: Market, order: BookedOrder, amount: Decimal) -> None:
        order.held += amount
        self.free[_paid_in(market, order)] -= amount
        self._locked[_paid_in(market, order)] += amount


def _paid_in(market: Market, order: BookedOrder) -> str:
    return market.quote if order.side == "buy" else market.base
