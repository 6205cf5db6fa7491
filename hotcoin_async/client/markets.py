"""The cached market list, and the ways a symbol may be typed."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

from ..errors import InvalidRequestError
from ..models import Book, Candle, Market

M = TypeVar("M", bound=Market)


class Markets(Generic[M]):
    def __init__(
        self,
        load: Callable[[], Awaitable[list[M]]],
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
        self._by_symbol: dict[str, M] = {}
        self._by_folded: dict[str, M] = {}
        self._loading: asyncio.Task[dict[str, M]] | None = None

    @property
    def loaded(self) -> bool:
        return bool(self._by_symbol)

    async def refresh(self) -> dict[str, M]:
        """Load the list. Callers that come meanwhile share that one request and its result."""
        if self._loading is None or self._loading.done():
            self._loading = asyncio.create_task(self._fill())
            # Every caller may have been cancelled by the time it fails.
            self._loading.add_done_callback(lambda task: task.cancelled() or task.exception())
        return dict(await asyncio.shield(self._loading))

    async def settle(self) -> None:
        """Wait out a load that closing the client has doomed."""
        if self._loading is not None:
            await asyncio.wait([self._loading])

    def cached(self, symbol: str) -> M | None:
        exact = self._by_symbol.get(symbol) if isinstance(symbol, str) else None
        return exact or self._by_folded.get(self._guess(symbol).casefold())

    async def get(self, symbol: str) -> M:
        if self.cached(symbol) is None:
            await self.refresh()
        return self.known(symbol)

    def known(self, symbol: str) -> M:
        market = self.cached(symbol)
        if market is None:
            letters = _letters(symbol)
            alike = next((each for each in self._by_symbol if _letters(each) == letters), None)
            hint = f"did you mean {alike!r}?" if alike else "the venue lists no such market"
            raise InvalidRequestError(f"unknown symbol {symbol!r}; {hint}")
        return market

    def spell(self, symbol: str) -> str:
        """The venue's spelling, without I/O: a cancel must not depend on the market list."""
        market = self.cached(symbol)
        return market.symbol if market else self._guess(symbol)

    async def resolve(self, symbol: str) -> str:
        return (await self.get(symbol)).symbol if self.validate else self.spell(symbol)

    async def every_symbol(self) -> list[str]:
        return [symbol for symbol, market in (await self.refresh()).items() if market.active]

    async def _fill(self) -> dict[str, M]:
        self._by_symbol = {market.symbol: market for market in await self._load()}
        self._by_folded = {symbol.casefold(): m for symbol, m in self._by_symbol.items()}
        for listener in list(self.listeners):
            listener(list(self._by_symbol.values()))
        return self._by_symbol

    def _guess(self, symbol: str) -> str:
        spelled = self._respell(symbol.strip()) if isinstance(symbol, str) else ""
        # A comma would split it in a list, and dots alone would climb a path.
        if not spelled.strip(".") or "," in spelled:
            raise InvalidRequestError(f"{symbol!r} is not a symbol")
        return spelled


def _letters(symbol: str) -> str:
    """What two spellings share. ccxt puts a contract's margin asset after a colon."""
    return "".join(filter(str.isalnum, symbol.partition(":")[0].casefold()))
