"""Markets that a user adds to the sandbox, with rules that suit their prices."""

from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from ...errors import InvalidRequestError
from ...models.numbers import Amount, positive
from .market import Market


class Listing(NamedTuple):
    base: str
    quote: str
    price: Decimal

    def spot(self) -> Market:
        symbol, lot_digits = f"{self.base}_{self.quote}".lower(), max(self.price.adjusted() + 1, 4)
        return Market(symbol, self.base, self.quote, self._price_digits(), lot_digits, self.price)

    def contract(self) -> Market:
        """One is worth between 10 and 100 of the quote asset."""
        symbol = f"{self.base}{self.quote}".lower()
        market = Market(symbol, self.base, self.quote, self._price_digits(), 0, self.price)
        market.contract_size = Decimal(10) ** (1 - self.price.adjusted())
        return market

    def holding(self) -> Decimal:
        """Coins worth at least a million of the quote asset."""
        return Decimal(10) ** (6 - self.price.adjusted())

    def _price_digits(self) -> int:
        return max(2, 5 - self.price.adjusted(), -int(self.price.as_tuple().exponent))


def listings(markets: Mapping[str, Amount] | None) -> list[Listing]:
    if not isinstance(markets, Mapping | None):
        raise InvalidRequestError('markets must map symbols to prices, as {"aaa_usdt": "12.5"}')
    found = []
    for symbol, price in (markets or {}).items():
        assets = str(symbol).strip().upper().replace("/", "_").replace("-", "_").split("_")
        if len(assets) != 2 or not all(asset.isalnum() for asset in assets):
            raise InvalidRequestError(f"a sandbox market reads like aaa_usdt, not {symbol!r}")
        found.append(Listing(assets[0], assets[1], positive(f"the price of {symbol}", price)))
        if not 1e-12 <= found[-1].price <= 1e9:
            raise InvalidRequestError(f"the price of {symbol} must be from 1e-12 to 1e9")
    return found
