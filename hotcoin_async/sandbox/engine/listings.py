"""Markets that a user adds to the sandbox, with rules that suit their prices."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from ...errors import InvalidRequestError
from ...models.numbers import Amount, positive
from .market import Market

_assets_of = re.compile(r"([A-Z0-9]+)[_/-]([A-Z0-9]+)", re.ASCII | re.IGNORECASE).fullmatch
_MOST_DIGITS = 12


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

    def _price_digits(self) -> int:
        return max(2, 5 - self.price.adjusted(), -int(self.price.as_tuple().exponent))


def listings(markets: Mapping[str, Amount] | None) -> list[Listing]:
    if not isinstance(markets, Mapping | None):
        raise InvalidRequestError('markets must map symbols to prices, as {"aaa_usdt": "12.5"}')
    found: dict[str, Listing] = {}
    for symbol, price in (markets or {}).items():
        listing = _listing(symbol, price)
        # A contract's symbol has no separator, so two different pairs can clash there.
        if found.setdefault(listing.base + listing.quote, listing) is not listing:
            raise InvalidRequestError(f"{symbol!r} repeats the symbol of another of the markets")
    return list(found.values())


def _listing(symbol: str, given: Amount) -> Listing:
    assets = _assets_of(symbol.strip()) if isinstance(symbol, str) else None
    if assets is None or assets[1].upper() == assets[2].upper():
        raise InvalidRequestError(f"a sandbox market reads like aaa_usdt, not {symbol!r}")
    price = positive(f"the price of {symbol}", given)
    if not Decimal("1e-12") <= price <= 10**9:
        raise InvalidRequestError(f"the price of {symbol} must be from 1e-12 to 1e9")
    # A computed float has 17 digits, and the engine's sums would outgrow their precision.
    if len(price.as_tuple().digits) > _MOST_DIGITS:
        price = round(price, _MOST_DIGITS - 1 - price.adjusted()).normalize()
    return Listing(assets[1].upper(), assets[2].upper(), price)


def contracts(own: list[Market], added: list[Listing]) -> list[Market]:
    """An added contract may take the place of the same one, but not of another with its symbol."""
    markets = {market.symbol: market for market in own}
    for market in map(Listing.contract, added):
        old = markets.get(market.symbol, market)
        if (old.base, old.inverse) != (market.base, market.inverse):
            raise InvalidRequestError(f"the sandbox already has another contract {old.symbol!r}")
        markets[market.symbol] = market
    return list(markets.values())
