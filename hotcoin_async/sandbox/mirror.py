"""Keeps markets of the sandbox in step with a client or a recording."""

import asyncio
import logging
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import Any

from .. import topics
from ..client import Client
from ..errors import InvalidRequestError, UnavailableError
from ..models import Book, Contract, Gap, Market, Resumed
from ..recording import Replay
from ..stream import Subscription
from .engine.arithmetic import own_arithmetic
from .engine.exchange import Exchange
from .follower import Event, Follower, is_usable, symbol_here

log = logging.getLogger("hotcoin_async")

_FIRST_BOOK_SECONDS = 30


class Mirror:
    """Markets that follow a source. Made by `Sandbox.mirror`, and closed with the sandbox.

    Once it has ended, its markets keep their last books and your orders, and nothing fills.
    """

    def __init__(self, feed: Subscription[Any], followers: dict[str, Follower]) -> None:
        self._feed, self._followers = feed, followers
        self._error: Exception | None = None
        self._task = asyncio.create_task(self._follow())

    @property
    def paused(self) -> list[str]:
        """The markets on which nothing can fill now, in the source's spelling."""
        return [symbol for symbol, each in self._followers.items() if each.market.paused]

    async def wait_closed(self) -> None:
        """Wait until it or its source ends, or raise what the source failed of. Safe to cancel."""
        await asyncio.wait([self._task])
        if self._error is not None:
            raise self._error

    async def close(self) -> None:
        """Stop following, and leave the source open. Closing again does nothing."""
        self._task.cancel()
        await self._stop()
        await asyncio.wait([self._task])

    async def _follow(self) -> None:
        try:
            with own_arithmetic():
                async for event in self._feed:
                    self._followers[_symbol_of(event)].take(event)
        except Exception as error:
            log.error("a mirror has stopped, so nothing more fills on it: %r", error)
            self._error = error
        await self._stop()

    async def _stop(self) -> None:
        for follower in self._followers.values():
            follower.market.paused = follower.market.abandoned = True
        await self._feed.close()


async def start(
    source: Client[Any] | Replay,
    symbols: Sequence[str],
    exchange_of: Callable[[Market], Exchange],
    now_ms: Callable[[], int],
) -> Mirror:
    """The sandbox changes only once every market has a book, so a failure leaves it as it was."""
    _check_source(source, symbols)
    markets = {each.symbol: each for each in [await source.market(name) for name in symbols]}
    for rules in markets.values():
        _check_market(rules, exchange_of(rules))
    feed: Subscription[Any] = await source.subscribe(
        *(topic(symbol) for symbol in markets for topic in (topics.trade, topics.depth))
    )
    try:
        for rules in markets.values():
            if isinstance(rules, Contract):
                with suppress(InvalidRequestError):  # a recording need not hold the mark price
                    await feed.add(topics.funding(rules.symbol))
        openings = await _openings(feed, markets)
        for rules in markets.values():  # an order may have come in the meantime
            _check_market(rules, exchange_of(rules))
        followers = {}
        with own_arithmetic():
            for symbol, (book, others) in openings.items():
                rules = markets[symbol]
                followers[symbol] = Follower(exchange_of(rules), rules, book, now_ms)
                for event in others:
                    followers[symbol].take(event)
        return Mirror(feed, followers)
    except BaseException:
        await feed.close()
        raise


async def _openings(
    feed: Subscription[Any], symbols: Collection[str]
) -> dict[str, tuple[Book, list[Event]]]:
    """Each market's newest book, and the last word on each of its other topics."""
    books: dict[str, Book] = {}
    others: dict[str, dict[str, Event]] = {symbol: {} for symbol in symbols}
    why = "before its source ended"
    try:
        async with asyncio.timeout(_FIRST_BOOK_SECONDS):
            async for event in feed:
                symbol = _symbol_of(event)
                name = event.topic.name if isinstance(event, Gap | Resumed) else None
                if isinstance(event, Gap) and event.error is not None:
                    raise event.error
                if isinstance(event, Book) and is_usable(event) and (event.bids or event.asks):
                    books[symbol] = event
                elif isinstance(event, Book) or name == "depth":
                    books.pop(symbol, None)
                else:
                    others[symbol][name or type(event).__name__.lower()] = event
                if len(books) == len(symbols):
                    return {each: (books[each], [*others[each].values()]) for each in symbols}
    except TimeoutError:
        why = f"in {_FIRST_BOOK_SECONDS} s"
    missing = ", ".join(symbol for symbol in symbols if symbol not in books)
    raise UnavailableError(f"the mirror got no usable book of {missing} {why}")


def _symbol_of(event: Event) -> str:
    return str(event.topic.symbol) if isinstance(event, Gap | Resumed) else event.symbol


def _check_source(source: object, symbols: Sequence[object]) -> None:
    if not isinstance(source, Client | Replay):
        raise InvalidRequestError(f"a mirror's source is a client or a Replay, not {source!r}")
    if isinstance(source, Replay) and source.speed is None:
        raise InvalidRequestError(
            "a Replay with no speed would be over before a program could trade; pass speed=1"
        )
    if not symbols or not all(isinstance(symbol, str) for symbol in symbols):
        raise InvalidRequestError('name each market to mirror, as mirror(source, "BTC/USDT")')


def _check_market(rules: Market, exchange: Exchange) -> None:
    if not rules.active:
        raise InvalidRequestError(f"{rules.symbol} is not trading at the source")
    if (old := exchange.markets.get(symbol_here(rules))) is None:
        return
    if not (old.simulated or old.abandoned):
        raise InvalidRequestError(f"{old.symbol} is mirrored already")
    if exchange.is_in_use(old):
        raise InvalidRequestError(
            f"the sandbox has an open order or a position on {old.symbol}; mirror before you trade"
        )
