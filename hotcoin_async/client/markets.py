"""The cached market list, and the venue's spelling of a typed symbol."""

import asyncio
import math
import re
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Generic, TypeVar

from ..errors import HotcoinError, InvalidRequestError
from ..models import Book, Candle, Market
from ..models.symbols import BySymbol, may_be_the_same

M = TypeVar("M", bound=Market)

_RELOAD_GAP_SECONDS = 3.0
_TRUSTED_SECONDS = 3600.0
_SPELLINGS_KEPT = 4096
_has_a_separator = re.compile(r"(?!f_).*[\s:_-]").match  # f_ marks a demo contract
_has_a_stray_mark = re.compile(r"[\s:]").search


class Markets(Generic[M]):
    def __init__(
        self,
        load: Callable[[], Awaitable[BySymbol[M]]],
        respell: Callable[[str], str],
        book: Callable[[str], Awaitable[Book]],
        candles: Callable[..., Awaitable[list[Candle]]],
        *,
        validate: bool,
    ) -> None:
        self.validate = validate
        self.book = book
        self.candles = candles
        self.listeners: list[Callable[[list[M]], None]] = []  # told of each list that is loaded
        self._load = load
        self._respell = respell
        self._listed: BySymbol[M] = BySymbol()
        self._by_spelling: dict[str, M] = {}
        self._ever_listed: BySymbol[None] = BySymbol()
        self._loading: asyncio.Task[BySymbol[M]] | None = None
        self._asked_at = -math.inf
        self._doubted = False

    @property
    def loaded(self) -> bool:
        return bool(self._listed)

    async def refresh(self) -> BySymbol[M]:
        """Load the list. Callers that come meanwhile share that one request and its result."""
        if self._loading is None or self._loading.done():
            self._loading = asyncio.create_task(self._fill())
            # Every caller may have been cancelled by the time it fails.
            self._loading.add_done_callback(lambda task: task.cancelled() or task.exception())
        listed = await asyncio.shield(self._loading)
        return BySymbol(listed, listed.contracts, listed.unreadable)

    async def listed(self) -> BySymbol[M]:
        """The list, from the cache while that is trusted. Not to be changed."""
        if not self.loaded:
            await self.refresh()
        elif self._doubted or self._age() > _TRUSTED_SECONDS:
            await self.recheck()
        return self._listed

    def doubt(self) -> None:
        """The exchange refused terms that the cached rules allow."""
        self._doubted = True

    async def recheck(self) -> None:
        """Reload rules that may have changed, but not often. If that fails the old ones stay."""
        if self._age() >= _RELOAD_GAP_SECONDS:
            with suppress(HotcoinError):
                await self.refresh()

    async def settle(self) -> None:
        """Wait out a load that closing the client has doomed."""
        if self._loading is not None:
            await asyncio.wait([self._loading])

    def cached(self, symbol: str) -> M | None:
        market = self._by_spelling.get(symbol) if isinstance(symbol, str) else None
        if market is None:
            key = self._key_in(self._listed, symbol)
            market = None if key is None else self._listed[key]
            if market is not None and len(self._by_spelling) < _SPELLINGS_KEPT:
                self._by_spelling[symbol] = market
        return market

    async def get(self, symbol: str) -> M:
        if self.cached(symbol) is None:
            await self.refresh()
        return self.known(symbol)

    async def current(self, symbol: str) -> M:
        """As `get`, for a caller who will go by its rules."""
        if self.cached(symbol) is not None:
            await self.listed()
        return await self.get(symbol)

    def known(self, symbol: str) -> M:
        market = self.cached(symbol)
        if market is None:
            raise self._listed.no_market(symbol)
        return market

    def spell(self, symbol: str) -> str:
        """The venue's spelling, without I/O: a cancel must not depend on the market list."""
        market = self.cached(symbol)
        if market is not None:
            return market.symbol
        return self._key_in(self._ever_listed, symbol) or self._guess(symbol)

    async def learn(self, symbol: str) -> str:
        """As `spell`, but it asks the list about what cannot be the venue's own spelling."""
        if self.validate and self.cached(symbol) is None and self._is_foreign(self.spell(symbol)):
            await (self.recheck() if self.loaded else self.refresh())
            if self.cached(symbol) is None and self._listed.named_by(symbol.partition(":")[0]):
                raise self._listed.no_market(symbol)
        return self.spell(symbol)

    def may_be_one(self, symbol: str, other: str) -> bool:
        """Whether two spellings name one market. Until the list has come, alike is enough."""
        if self.validate and not self.loaded:
            return may_be_the_same(symbol, other)
        return self.spell(symbol) == self.spell(other)

    async def resolve(self, symbol: str) -> str:
        return (await self.get(symbol)).symbol if self.validate else self.spell(symbol)

    async def resolve_even_delisted(self, symbol: str) -> str:
        """Your orders, fills and positions outlast a market's listing."""
        if self.validate and self.cached(symbol) is None:
            if self._key_in(self._ever_listed, symbol) is None:
                await self.refresh()
            if self._key_in(self._ever_listed, symbol) is None:
                self.known(symbol)
        return self.spell(symbol)

    async def every_symbol(self) -> list[str]:
        return [symbol for symbol, market in (await self.refresh()).items() if market.active]

    async def _fill(self) -> BySymbol[M]:
        try:
            listed = await self._load()
        finally:
            self._asked_at = asyncio.get_running_loop().time()
        self._listed, self._by_spelling, self._doubted = listed, dict(listed), False
        symbols = dict.fromkeys((*self._ever_listed, *listed, *listed.unreadable))
        self._ever_listed = BySymbol(symbols, {**self._ever_listed.contracts, **listed.contracts})
        for listener in list(self.listeners):
            listener(list(listed.values()))
        return listed

    def _age(self) -> float:
        return asyncio.get_running_loop().time() - self._asked_at

    def _key_in(self, listed: BySymbol[M] | BySymbol[None], symbol: str) -> str | None:
        guess = self._guess(symbol)
        for exact in (symbol, guess):
            if exact in listed.keys():  # noqa: SIM118
                return exact
        return listed.key_for(symbol)

    def _guess(self, symbol: str) -> str:
        spelled = self._respell(symbol.strip()) if isinstance(symbol, str) else ""
        # A comma would split it in a list, and dots alone would climb a path.
        if not spelled.strip(".") or "," in spelled:
            raise InvalidRequestError(f"{symbol!r} is not a symbol")
        return spelled

    def _is_foreign(self, spelled: str) -> bool:
        if separator := self._respell("/"):
            return separator not in spelled or bool(_has_a_stray_mark(spelled))
        return bool(_has_a_separator(spelled))
