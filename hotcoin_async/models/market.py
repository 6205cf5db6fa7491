"""Markets and their public data."""

from decimal import Decimal
from operator import attrgetter

from msgspec import Struct

from ..errors import InvalidRequestError
from .enums import Side, choice
from .numbers import EXACT, Amount, amount, divide, positive, round_to_step


class Market(Struct, frozen=True, kw_only=True):
    """A market and its trading rules. Assets are upper case; a limit of None is no limit."""

    symbol: str
    base: str
    quote: str
    active: bool
    price_step: Decimal
    quantity_step: Decimal
    min_quantity: Decimal | None = None
    max_quantity: Decimal | None = None
    min_price: Decimal | None = None
    max_price: Decimal | None = None
    min_value: Decimal | None = None

    def round_price(self, price: Amount, side: Side | str) -> Decimal:
        """Round to the price step without worsening the price: buys down, sells up."""
        up = choice("side", side, Side) is Side.SELL
        return round_to_step(amount("price", price), self.price_step, up=up)

    def round_quantity(self, quantity: Amount) -> Decimal:
        """Round down to the quantity step."""
        return round_to_step(amount("quantity", quantity), self.quantity_step)

    def to_value(self, quantity: Amount, price: Amount) -> Decimal:
        """What `quantity` is worth at `price`, in the quote asset."""
        return EXACT.multiply(amount("quantity", quantity), positive("price", price))


class Contract(Market, frozen=True, kw_only=True):
    """A perpetual contract. Quantities count contracts, and `base` is the traded asset.

    One contract is `contract_size` coins, or that many of the quote currency if `inverse`.
    `asset_category` is the venue's own word, such as "crypto" or "us_stock", and can be wrong.
    The converters raise InvalidRequestError for a bad number, or a missing price they need.
    """

    contract_size: Decimal
    inverse: bool
    margin_asset: str
    max_leverage: int | None
    asset_category: str | None = None

    def to_coins(self, quantity: Amount, price: Amount | None = None) -> Decimal:
        """The coins that `quantity` contracts stand for. Inverse contracts need the price."""
        size = EXACT.multiply(amount("quantity", quantity), self.contract_size)
        return divide(size, _needed(price)) if self.inverse else size

    def from_coins(self, coins: Amount, price: Amount | None = None) -> Decimal:
        """The whole contracts in `coins`, rounded down. Inverse contracts need the price."""
        size = amount("coins", coins)
        if not self.inverse:
            return self._contracts(size, self.contract_size)
        fewer = self._contracts(EXACT.multiply(size, _needed(price)), self.contract_size)
        # `to_coins` cuts an endless fraction short, and what it gives must come back whole.
        more = EXACT.add(fewer, self.quantity_step.copy_sign(size))
        return more if self.to_coins(more, price).copy_abs() <= size.copy_abs() else fewer

    def to_value(self, quantity: Amount, price: Amount) -> Decimal:
        """What `quantity` contracts are worth at `price`, in the margin asset."""
        coins = self.to_coins(quantity, price)
        return coins if self.inverse else EXACT.multiply(coins, positive("price", price))

    def from_value(self, value: Amount, price: Amount) -> Decimal:
        """The whole contracts worth `value` of the margin asset at `price`, rounded down."""
        if self.inverse:
            return self.from_coins(value, price)
        return self._contracts(amount("value", value), self.to_value(1, price))

    def _contracts(self, total: Decimal, each: Decimal) -> Decimal:
        return round_to_step(EXACT.divide_int(total, each), self.quantity_step)


def price_of(market: Market, quantity: Decimal, value: Decimal) -> Decimal:
    if not isinstance(market, Contract):
        return divide(value, quantity)
    size = EXACT.multiply(quantity, market.contract_size)
    return divide(size, value) if market.inverse else divide(value, size)


def _needed(price: Amount | None) -> Decimal:
    if price is None:
        raise InvalidRequestError("converting an inverse contract needs a price")
    return positive("price", price)


class Ticker(Struct, frozen=True, gc=False):
    """A market's last 24 hours. `change` is a fraction; what the venue omits is None."""

    symbol: str
    last: Decimal | None
    bid: Decimal | None
    ask: Decimal | None
    high: Decimal | None
    low: Decimal | None
    volume: Decimal | None
    value: Decimal | None
    change: Decimal | None
    time_ms: int | None
    received_ns: int | None = None


class Candle(Struct, frozen=True, gc=False):
    """One period, starting at `time_ms`. No venue marks a candle as closed."""

    symbol: str
    interval: str
    time_ms: int
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Decimal | None
    value: Decimal | None
    received_ns: int | None = None


class Trade(Struct, frozen=True, gc=False):
    """A public trade. No venue gives these a usable id."""

    symbol: str
    side: Side
    price: Decimal
    quantity: Decimal
    time_ms: int
    received_ns: int | None = None


def oldest_first(trades: list[Trade]) -> list[Trade]:
    if trades and trades[0].time_ms > trades[-1].time_ms:
        trades.reverse()  # keeps the order within one millisecond
    trades.sort(key=attrgetter("time_ms"))
    return trades


class BestBidOffer(Struct, frozen=True, gc=False):
    """The top of a book. An empty side is None."""

    symbol: str
    bid: Decimal | None
    bid_quantity: Decimal | None
    ask: Decimal | None
    ask_quantity: Decimal | None
    last: Decimal | None
    time_ms: int | None
    received_ns: int | None = None
