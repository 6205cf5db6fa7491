"""An order's state as ccxt programs expect it: with its whole fee, and also once it is erased."""

import asyncio
from contextlib import suppress
from functools import reduce
from time import monotonic
from typing import Any

from msgspec.structs import replace

from ...client import Client
from ...errors import InvalidRequestError, OrderNotFoundError
from ...models import Order, OrderRef, OrderStatus, Side
from ...models.numbers import EXACT, ZERO, average
from ...tracker.placement import CLOCK_SLACK_MS
from .memory import Memory
from .window import PAGE


class Lookup:
    def __init__(self, client: Client[Any], memory: Memory, grace: float) -> None:
        self._client, self._memory, self._grace = client, memory, grace
        self._venue = client.internals.account.abilities

    async def order(self, ref: OrderRef) -> Order:
        """An order that is missing gets time to become visible before it counts as erased."""
        first_asked = monotonic()
        while True:
            asked = monotonic()
            try:
                return await self.read(ref)
            except OrderNotFoundError:
                known = self._memory.get(ref.id)
                if known and (known.status.is_final or not self._venue.erases_unfilled):
                    return known
                # Only an order with no fill is erased, and a client id may never have been used.
                if not self._venue.erases_unfilled or ref.id is None or (known and known.filled):
                    raise
            young = asked - self._memory.handed_out.get(ref.id, -self._grace) < self._grace
            if not young and asked - first_asked >= self._grace / 5:
                erased = known or _bare(ref)
                return self._memory.note(replace(erased, status=OrderStatus.CANCELLED))
            await asyncio.sleep(self._grace / 5)

    async def read(self, ref: OrderRef) -> Order:
        order = await self._client.order(ref)
        if order.symbol != ref.symbol:
            order = replace(order, symbol=ref.symbol)
        if self._venue.lookup_cuts_fees and order.filled != 0:
            order = await self._with_whole_fee(order)
        return self._memory.note(await self.with_fills(order))

    async def with_fills(self, order: Order) -> Order:
        """Where a row leaves open how much is filled, its fills say."""
        if order.filled is not None or order.conditional:
            return order
        fills = await self._client.order_fills(order)
        if not fills:
            return order
        market = await self._client.market(order.symbol or "")
        filled = reduce(EXACT.add, (fill.quantity for fill in fills))
        paid = reduce(EXACT.add, (EXACT.multiply(f.quantity, f.price) for f in fills))
        value = reduce(EXACT.add, (market.to_value(f.quantity, f.price) for f in fills))
        if value * 1_000_001 < (order.filled_value or 0) * 1_000_000:
            return order  # the list of fills has not caught up with the row
        return replace(
            order, filled=filled, filled_value=value, average_price=average(paid, filled)
        )

    async def _with_whole_fee(self, order: Order) -> Order:
        """A fee cut to four decimals would have an engine sell coins that it never got."""
        symbol = order.symbol or ""
        if not order.status.is_final:
            for row in await self._client.open_orders(symbol):
                if row.id == order.id:
                    return row
        seen = 0
        async for row in self._client.order_history(symbol):
            if row.id == order.id:
                return row
            if (seen := seen + 1) == PAGE:
                break
        start_ms = order.created_ms and order.created_ms - CLOCK_SLACK_MS
        filled, fee = ZERO, ZERO
        with suppress(InvalidRequestError):  # older than the fills that are kept
            async for fill in self._client.fills(symbol, start_ms=start_ms):
                if fill.order_id == order.id and fill.fee is not None:
                    filled, fee = EXACT.add(filled, fill.quantity), EXACT.add(fee, fill.fee)
        return replace(order, fee=fee if filled == order.filled else None)


def _bare(ref: OrderRef) -> Order:
    """All that can be said of an order that was erased before this program knew it."""
    return Order(
        symbol=ref.symbol,
        id=ref.id,
        side=Side.UNKNOWN,
        status=OrderStatus.CANCELLED,
        price=None,
        quantity=None,
        filled=ZERO,
        filled_value=ZERO,
        average_price=None,
        fee=ZERO,
        created_ms=None,
    )
