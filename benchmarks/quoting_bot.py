"""A plain quoting bot: a bid and an ask on each market, placed again when they fill."""

import asyncio
import random
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from decimal import Decimal
from time import monotonic

from loopback import MID, TICK

from hotcoin_async import (
    Fill,
    HotcoinError,
    Order,
    OrderTracker,
    RateLimitError,
    UnavailableError,
    UnknownOutcomeError,
)


def price_for(side: str, pick: random.Random) -> Decimal:
    """Inside the market maker's spread, so that a taker meets this quote first."""
    return MID + TICK * pick.randint(1, 20) * (-1 if side == "buy" else 1)


@dataclass(eq=False)
class Quote:
    """One side of one market. `order` is None while a call for it is under way."""

    symbol: str
    side: str
    order: Order | None = None
    stale: bool = False
    changed: asyncio.Event = field(default_factory=asyncio.Event)


class Bot:
    def __init__(self, tracker: OrderTracker, size: Decimal, seed: int) -> None:
        self.tracker, self.size, self.random = tracker, size, random.Random(seed)
        self.quotes = [Quote(o.symbol or "", o.side.value, o) for o in tracker.open_orders]
        self.counts: Counter[str] = Counter()
        self.errors: list[str] = []
        self.fills: dict[str | None, list[tuple[float, Fill]]] = defaultdict(list)
        self.replaced_at: dict[str | None, float] = {}
        self.ended_at: dict[str | None, float] = {}
        self.quoting = True

    async def listen(self) -> None:
        async for event in self.tracker:
            if isinstance(event, Fill):
                self.fills[event.order_id].append((monotonic(), event))
            elif event.status.is_final:
                self.ended_at.setdefault(event.id, monotonic())
                for quote in self.quotes:
                    if quote.symbol == event.symbol:
                        quote.changed.set()

    def replace_one(self) -> None:
        """It picks by what it knows, so some replacements meet an order that has just filled."""
        if idle := [quote for quote in self.quotes if quote.order and not quote.stale]:
            quote = self.random.choice(idle)
            quote.stale = True
            quote.changed.set()

    def stop(self) -> None:
        self.quoting = False
        for quote in self.quotes:
            quote.changed.set()

    async def keep(self, quote: Quote) -> None:
        while self.quoting:
            order = quote.order
            if order is None or order.id is None or order.id in self.ended_at:
                order = None
            elif not quote.stale:
                quote.changed.clear()
                await quote.changed.wait()
                continue
            quote.order, quote.stale = None, False
            quote.order = await self._renew(quote, order)

    async def _renew(self, quote: Quote, old: Order | None) -> Order | None:
        price = price_for(quote.side, self.random)
        try:
            if old is None:
                return await self.tracker.place(quote.symbol, quote.side, self.size, price=price)
            self.replaced_at.setdefault(old.id, monotonic())
            new = await self.tracker.replace(old, price=price)
        except UnknownOutcomeError as error:  # first, as it may be a refusal too
            self.counts["unknown"] += 1
            self.errors.append(f"{quote.symbol}: {error!r}")
            await asyncio.sleep(1)
        except (RateLimitError, UnavailableError) as error:
            self.counts["unsent"] += 1
            await asyncio.sleep(getattr(error, "retry_after", 0.1))
        except HotcoinError as error:
            self.errors.append(f"{quote.symbol}: {error!r}")
            await asyncio.sleep(1)
        else:
            self.counts["replaced"] += self.quoting
            return new
        return old
