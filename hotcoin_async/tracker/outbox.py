"""The events that wait for the consumer, and what their fills add up to."""

import math
from collections import deque
from collections.abc import Iterable, Mapping

from ..errors import HotcoinError
from ..models import Fill, Inventory, Market, Order
from ..models.symbols import BySymbol, settlements_of
from .inventory import Holding
from .journal import Journal


class Outbox:
    def __init__(self, maxsize: float, journal: Journal | None) -> None:
        self.events: deque[Order | Fill] = deque()
        self.holdings: dict[str, Holding] = {}
        self._markets: dict[str, Market] = {}
        self._maxsize = math.ceil(maxsize)
        self._journal = journal
        self._dropped = 0
        self._handed: Order | Fill | None = None

    def resume(self, undelivered: Iterable[Order | Fill], markets: Mapping[str, Market]) -> None:
        self._markets.update(markets)
        for event in undelivered:
            self.put(event)

    def inventory(self, tracked: Iterable[Market]) -> dict[str, Inventory]:
        held = (market for symbol, market in self._markets.items() if symbol in self.holdings)
        markets = {market.symbol: market for market in (*tracked, *held)}
        return BySymbol(
            ((s, self.holdings.get(s, Holding()).inventory(m)) for s, m in markets.items()),
            settlements_of(markets.values()),
        )

    def put(self, event: Order | Fill) -> None:
        if len(self.events) >= self._maxsize:
            self._dropped += 1
            oldest = self.events.popleft()
            if self._journal is not None:
                self._journal.delivered(oldest)
        if self._journal is not None and isinstance(event, Order) and event.status.is_final:
            self._journal.ended(event)
        self.events.append(event)

    def put_fill(self, fill: Fill, market: Market, *, close: bool) -> None:
        self._markets[market.symbol] = market
        self.holdings.setdefault(market.symbol, Holding()).book(fill, market, close=close)
        if self._journal is not None:
            self._journal.filled(fill)
        self.put(fill)

    def asked(self) -> None:
        """The consumer wants more, so it is done with the last event."""
        if self._journal is not None and self._handed is not None:
            self._journal.delivered(self._handed)
            self._handed = None

    async def take(self) -> Order | Fill | None:
        """The next event; or None, to be asked again. Cancelling it loses nothing."""
        if self._dropped:
            dropped, self._dropped = self._dropped, 0
            raise HotcoinError(f"the tracker dropped {dropped} unread events; raise its maxsize")
        event = self.events[0]
        if self._journal is not None and isinstance(event, Fill):
            await self._journal.flush_if_possible()
            if self._dropped or not self.events or self.events[0] is not event:
                return None
            if self._journal.keeps_for_the_next_run(event):
                self.events.popleft()
                return None
        self.asked()  # another consumer may have taken one meanwhile
        self._handed = event
        return self.events.popleft()
