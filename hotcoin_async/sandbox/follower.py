"""Turns the events of one market of a source into changes of its copy."""

import logging
from collections.abc import Callable
from decimal import Decimal

from ..errors import DecodeError
from ..models import Book, Contract, Funding, Gap, Market, Resumed, Trade
from .engine.exchange import Exchange
from .engine.market import Print, spot_symbol
from .engine.mirrored import MirroredMarket
from .engine.orders import ZERO

Event = Book | Trade | Funding | Gap | Resumed

log = logging.getLogger("hotcoin_async")


class Follower:
    def __init__(
        self, exchange: Exchange, rules: Market, book: Book, now_ms: Callable[[], int]
    ) -> None:
        self.market = _copy(rules, _middle(book))
        self._exchange, self._now_ms = exchange, now_ms
        self._missing: set[str] = set()  # the topics that have a gap now
        self._has_mark = False
        exchange.add(self.market)
        exchange.endow(self.market)
        self.take(book)

    def take(self, event: Event) -> None:
        match event:
            case Book():
                self._on_book(event)
            case Trade():
                self._on_trade(event)
            case Funding():
                self._on_funding(event)
            case Gap():
                self._on_gap(event)
            case Resumed() if event.topic.name == "trade":  # a book is back when one comes
                self._is_back("trade")

    def _on_book(self, book: Book) -> None:
        if not is_usable(book):
            self._pause("depth")
            return
        self.market.show(book.bids, book.asks, book.time_ms or 0)
        if not self._has_mark:
            self.market.mark = _middle(book).quantize(self.market.tick) or self.market.mark
        self._is_back("depth")

    def _on_trade(self, trade: Trade) -> None:
        market, exchange, now = self.market, self._exchange, self._now_ms()
        if "trade" in self._missing:
            self._is_back("trade")
        if trade.price <= 0 or trade.quantity <= 0:
            return
        theirs = Print(trade.side.value, trade.price, trade.quantity, trade.time_ms)
        ours = theirs._replace(time_ms=now)
        market.record(ours)
        filled = not market.paused and market.fill_from(exchange, theirs, now)
        for listener in exchange.listeners:
            listener.on_trade(market, ours)
        if filled or exchange.fire_triggers(market):
            exchange.after_change(market)

    def _on_funding(self, funding: Funding) -> None:
        market = self.market
        self._has_mark = bool(funding.mark_price)
        market.mark, market.pinned_index = funding.mark_price or market.mark, funding.index_price
        market.rate, market.next_rate = funding.rate or ZERO, funding.next_rate or ZERO
        if not market.paused:
            self._exchange.after_change(market)

    def _on_gap(self, gap: Gap) -> None:
        name = gap.topic.name
        if name == "funding":
            self._has_mark, self.market.pinned_index = False, None
            return
        if not self._missing or gap.error:
            log.warning("a mirror lost some of %r: %s", gap.topic, gap.error or gap.cause)
        for listener in self._exchange.listeners:
            listener.on_gap(self.market)
        # Any other gap in the trades is over by the time it is told.
        if name == "depth" or gap.cause == "disconnect":
            self._pause(name)

    def _pause(self, topic: str) -> None:
        self._missing.add(topic)
        self.market.paused = True

    def _is_back(self, topic: str) -> None:
        self._missing.discard(topic)
        if not self._missing:
            self.market.resume(self._exchange, self._now_ms())
            self._exchange.after_change(self.market)


def is_usable(book: Book) -> bool:
    """A crossed book would be free money, and a corrupt level shows only when it is read."""
    try:
        bids, asks = list(book.bids), list(book.asks)
    except DecodeError:
        return False
    return not (bids and asks and bids[0].price > asks[0].price)


def symbol_here(rules: Market) -> str:
    symbol = rules.symbol.lower()
    return symbol if isinstance(rules, Contract) or "_" in symbol else spot_symbol(symbol)


def _middle(book: Book) -> Decimal:
    prices = [level.price for level in (book.best_bid, book.best_ask) if level]
    return sum(prices, ZERO) / max(len(prices), 1)


def _copy(rules: Market, price: Decimal) -> MirroredMarket:
    market = MirroredMarket(
        symbol_here(rules),
        rules.base,
        rules.quote,
        price_digits=_digits(rules.price_step),
        quantity_digits=_digits(rules.quantity_step),
        mark=max(price, rules.price_step),
        min_value=rules.min_value or ZERO,
        min_quantity=rules.min_quantity or ZERO,
        max_quantity=rules.max_quantity or ZERO,
        min_price=rules.min_price or ZERO,
        max_price=rules.max_price or ZERO,
        rate=ZERO,
        next_rate=ZERO,
    )
    if isinstance(rules, Contract):
        market.lot, market.contract_size = rules.quantity_step, rules.contract_size
        market.inverse, market.settles_in = rules.inverse, rules.margin_asset
        market.max_leverage = rules.max_leverage or market.max_leverage
        market.category = rules.asset_category or ""
    return market


def _digits(step: Decimal) -> int:
    return -int(step.normalize().as_tuple().exponent)
