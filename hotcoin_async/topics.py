"""What a client can subscribe to. Where the symbol is optional, none means every market."""

from .errors import InvalidRequestError
from .models import (
    Balance,
    BestBidOffer,
    Book,
    Candle,
    Funding,
    OrderUpdate,
    Position,
    Ticker,
    Topic,
    Trade,
)

__all__ = [
    "accounts",
    "bbo",
    "depth",
    "funding",
    "kline",
    "orders",
    "positions",
    "quotes",
    "trade",
]


def kline(symbol: str, interval: str, *, closed: bool = False) -> Topic[Candle]:
    """The running candle, each time it changes. Intervals read "1m", "1h", "1d", "1w", "1mo".

    With `closed=True`, each candle once and in order, when its period is over.
    """
    if closed not in (True, False):
        raise InvalidRequestError(f"closed must be True or False, not {closed!r}")
    return Topic("kline", Candle, symbol, interval, bool(closed))


def trade(symbol: str) -> Topic[Trade]:
    """Public trades."""
    return Topic("trade", Trade, symbol)


def depth(symbol: str) -> Topic[Book]:
    """The whole book, each time it changes."""
    return Topic("depth", Book, symbol)


def quotes(symbol: str | None = None) -> Topic[Ticker]:
    """24-hour tickers. With no symbol it follows listings and delistings."""
    return Topic("quotes", Ticker, symbol)


def accounts() -> Topic[Balance]:
    """Your balances, as absolute amounts. Needs keys."""
    return Topic("accounts", Balance)


def orders(symbol: str | None = None) -> Topic[OrderUpdate]:
    """Changes to your orders. Needs keys. Hotcoin spot sends those of every market."""
    return Topic("orders", OrderUpdate, symbol)


def bbo(symbol: str) -> Topic[BestBidOffer]:
    """The best bid and offer. Hotcoin spot only."""
    return Topic("bbo", BestBidOffer, symbol)


def positions(symbol: str | None = None) -> Topic[Position]:
    """Changes to your positions. Needs keys. Perpetuals only."""
    return Topic("positions", Position, symbol)


def funding(symbol: str | None = None) -> Topic[Funding]:
    """Mark price, index price and funding rates. Perpetuals only."""
    return Topic("funding", Funding, symbol)
