"""What the fills of one market add up to, by average cost. There is no I/O here."""

from decimal import Context, Decimal

from msgspec import Struct, field

from ..models import Contract, Fill, Inventory, Market, Side
from ..models.numbers import EXACT, ZERO, divide

# Fewer digits than a quotient has, so that one price gives that very price as its average.
_AVERAGE = Context(prec=28)


class Lot(Struct):
    """An amount held, below zero if it was sold, and its value at entry, never below zero."""

    quantity: Decimal = ZERO
    cost: Decimal = ZERO

    def trade(self, change: Decimal, value: Decimal) -> Decimal:
        """Add a signed quantity. Return what the closed part sold for, less what it cost."""
        held, size = self.quantity, change.copy_abs()
        self.quantity = EXACT.add(held, change)
        if not held or (held > ZERO) == (change > ZERO):
            self.cost = EXACT.add(self.cost, value)
            return ZERO
        left = self.quantity.copy_abs()
        if size <= held.copy_abs():
            carried = _share(self.cost, left, held.copy_abs())
            entry, leaving = EXACT.subtract(self.cost, carried), value
        else:
            carried = _share(value, left, size)
            entry, leaving = self.cost, EXACT.subtract(value, carried)
        self.cost = carried
        return EXACT.subtract(leaving, entry) if held > ZERO else EXACT.subtract(entry, leaving)


class Holding(Struct):
    """The running sums behind an `Inventory`. The journal stores it as it is.

    Spot uses `long` alone. Either lot may cross zero: a close can be of a position older than
    the tracker, or be learned of before the fill that opened it.
    """

    long: Lot = field(default_factory=Lot)
    short: Lot = field(default_factory=Lot)
    realized_pnl: Decimal = ZERO
    fees: dict[str, Decimal] = field(default_factory=dict)  # under "" if the asset is unknown

    def book(self, fill: Fill, market: Market, *, close: bool) -> None:
        """Count a fill. On perpetuals, `close` says that it reduces the opposite side."""
        buys = fill.side is Side.BUY
        change = fill.quantity if buys else fill.quantity.copy_negate()
        if fill.fee:
            asset = fill.fee_asset or ""
            self.fees[asset] = EXACT.add(self.fees.get(asset, ZERO), fill.fee)
            if asset == market.base and not isinstance(market, Contract):
                change = EXACT.subtract(change, fill.fee)
        if not change:
            return
        lot = self.short if isinstance(market, Contract) and buys == close else self.long
        gain = lot.trade(change, _value(fill, market, change.copy_abs()))
        # An inverse contract's value, in coins, falls as its price rises.
        add = EXACT.subtract if _is_inverse(market) else EXACT.add
        self.realized_pnl = _plain(add(self.realized_pnl, gain))

    def inventory(self, market: Market) -> Inventory:
        """The sums as they stand, in a value that later fills do not change."""
        quantity = EXACT.add(self.long.quantity, self.short.quantity)
        if isinstance(market, Contract):
            long, short = self.long.quantity, EXACT.minus(self.short.quantity)
        else:
            long, short = max(ZERO, quantity), max(ZERO, EXACT.minus(quantity))
        return Inventory(
            quantity=_plain(quantity),
            long=_plain(long),
            short=_plain(short),
            average_price=self._average_price(market, quantity > ZERO) if quantity else None,
            realized_pnl=self.realized_pnl,
            fees={asset or None: _plain(paid) for asset, paid in self.fees.items()},
        )

    def _average_price(self, market: Market, bought: bool) -> Decimal | None:
        size = cost = ZERO
        for lot in (self.long, self.short):
            if (lot.quantity > ZERO) == bought:
                size, cost = EXACT.add(size, lot.quantity.copy_abs()), EXACT.add(cost, lot.cost)
        if not cost:
            return None
        size = _face(market, size)
        price = _AVERAGE.divide(size, cost) if _is_inverse(market) else _AVERAGE.divide(cost, size)
        return _plain(price)


def _value(fill: Fill, market: Market, quantity: Decimal) -> Decimal:
    """What `quantity` is worth on the terms of this fill."""
    # A reported value is exact where a price is an average; on inverse contracts it is rounded.
    if _is_inverse(market) and fill.price:
        return divide(_face(market, quantity), fill.price)
    if fill.value and fill.value > ZERO and fill.quantity:
        return _share(fill.value, quantity, fill.quantity)
    return EXACT.multiply(_face(market, quantity), fill.price)


def _face(market: Market, quantity: Decimal) -> Decimal:
    return EXACT.multiply(quantity, market.contract_size if isinstance(market, Contract) else 1)


def _is_inverse(market: Market) -> bool:
    return isinstance(market, Contract) and market.inverse


def _share(total: Decimal, part: Decimal, whole: Decimal) -> Decimal:
    return total if part == whole else _plain(divide(EXACT.multiply(total, part), whole))


def _plain(number: Decimal) -> Decimal:
    """The same number without trailing zeros, and 100 rather than 1E+2."""
    return EXACT.add(EXACT.normalize(number), ZERO)
