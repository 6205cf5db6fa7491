"""Which of the sandbox's markets a test means by a symbol."""

from ..errors import InvalidRequestError
from .engine.exchange import Exchange
from .engine.market import Market

Found = list[tuple[Exchange, Market]]


def find(symbol: str, spot: Exchange, futures: Exchange) -> Found:
    """One market, or for "BTC/USDT" both the spot market and the contract."""
    name = "".join(symbol.split()).lower() if isinstance(symbol, str) else ""
    for exchange in (spot, futures):
        if name in exchange.markets:
            return [(exchange, exchange.markets[name])]
    pairs = [(spot, each) for each in spot.markets.values() if _spells(name, each)]
    pair, colon, margin = name.partition(":")
    contracts = [
        (futures, each)
        for each in futures.markets.values()
        if not each.demo and _spells(pair, each)
        if not colon or margin == each.margin_asset.lower()
    ]
    found = pairs + contracts if "/" in name else pairs or contracts
    if len(found) > len({exchange for exchange, _ in found}):
        names = " or ".join(market.symbol for _, market in found)
        raise InvalidRequestError(f"{symbol!r} could be {names}; name one of those")
    if not found:
        known = ", ".join([*spot.markets, *futures.markets])
        raise InvalidRequestError(f"the sandbox has no market {symbol!r}; it has {known}")
    return found


def _spells(name: str, market: Market) -> bool:
    return any(name == f"{market.base}{joint}{market.quote}".lower() for joint in ("", *"/-_"))
