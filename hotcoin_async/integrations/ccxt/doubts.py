"""Placements that ended without an answer, and what that means for the next one.

An engine that gets an error places its order anew. So the lost one is looked for first, and if
it exists, the retry gets that order and nothing is sent.
"""

import asyncio
from collections import defaultdict
from time import monotonic
from typing import Any

import ccxt
from msgspec.structs import replace

from ...client import Client
from ...errors import HotcoinError, OrderNotFoundError, RejectedError
from ...models import Order, OrderKind, OrderRef, OrderRequest, OrderStatus, Side
from ...models.numbers import ZERO, Amount, amount
from ...tracker.placement import CLOCK_SLACK_MS, Placement
from .lookup import Lookup
from .memory import Doubt, Memory
from .window import Window

_SECONDS_FOR_A_RETRY = 300  # the same terms any later are a new wish, as in a daily purchase


def as_placed(request: OrderRequest) -> Order:
    """An order with these terms, before anything has happened to it."""

    def exact(value: Amount | None) -> Any:
        return None if value is None else amount("a term", value)

    conditional = request.trigger_price is not None
    return Order(
        symbol=request.symbol,
        id=None,
        client_id=request.client_id,
        side=Side(request.side),
        kind=OrderKind(request.kind),
        status=OrderStatus.UNTRIGGERED if conditional else OrderStatus.OPEN,
        price=exact(request.price),
        quantity=exact(request.quantity),
        filled=ZERO,
        filled_value=ZERO,
        average_price=None,
        fee=ZERO,
        created_ms=None,
        close=request.close,
        conditional=conditional,
        trigger_price=exact(request.trigger_price),
    )


class Doubts:
    def __init__(self, client: Client[Any], memory: Memory, lookup: Lookup, grace: float) -> None:
        self._client, self._memory, self._lookup, self._grace = client, memory, lookup, grace
        self._settling: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def stand_in_for(self, request: OrderRequest, *, any_terms: bool) -> Order | None:
        """Settle this market's doubts. Gives the lost order if `request` is a retry of it."""
        async with self._settling[request.symbol]:
            doubts = [d for d in self._memory.doubts if d.request.symbol == request.symbol]
            rivals = [doubt for doubt in doubts if _direction(doubt.request) == _direction(request)]
            try:
                for doubt in doubts:
                    if doubt.order is None:
                        await self._search(doubt)
                    elif doubt in rivals:
                        doubt.order = await self._lookup.order(_ref(doubt.order))
            except HotcoinError as error:
                for doubt in doubts:
                    doubt.raised_at = monotonic()
                raise ccxt.RequestTimeout(
                    f"hotcoin sent nothing, as an earlier order on {request.symbol} may exist "
                    f"and cannot be looked up: {error}"
                ) from error
            for doubt in doubts:
                if doubt.order is None or _came_to_nothing(doubt.order):
                    self._memory.doubts.remove(doubt)
            rivals = [doubt for doubt in rivals if doubt in self._memory.doubts]
            if not rivals:
                return None
            doubt = next((each for each in rivals if each.request == request), rivals[0])
            self._memory.doubts.remove(doubt)
            recent = monotonic() - doubt.raised_at < _SECONDS_FOR_A_RETRY
            if any_terms or (recent and doubt.request == request):
                return doubt.order
            raise ccxt.InvalidOrder(
                f"hotcoin sent nothing: an earlier {request.side} on {request.symbol}, whose reply "
                f"was lost, exists as order {doubt.order and doubt.order.id}. "
                "Call again to place this one as well"
            )

    async def claim(self, doubt: Doubt) -> Order | None:
        """The lost order, for the call that sent it."""
        async with self._settling[doubt.request.symbol]:
            if doubt in self._memory.doubts and doubt.order is None:
                await self._search(doubt)
            if doubt in self._memory.doubts and doubt.order is not None:
                self._memory.doubts.remove(doubt)
            return doubt.order

    async def _search(self, doubt: Doubt) -> None:
        """Look until the order is found, or has had `grace` to appear."""
        while True:
            asked = monotonic()
            if found := await self._find(doubt):
                terms = as_placed(doubt.request)
                self._memory.note(replace(found, kind=terms.kind))
                doubt.order = await self._lookup.order(_ref(found))
                return
            if asked - doubt.failed_at >= self._grace:
                return
            await asyncio.sleep(self._grace / 5)

    async def _find(self, doubt: Doubt) -> Order | None:
        symbol, since = doubt.request.symbol, doubt.sent_ms - CLOCK_SLACK_MS
        taken = self._memory.handed_out
        if doubt.client_id is not None:
            try:
                order = await self._client.order(OrderRef(symbol, client_id=doubt.client_id))
            except OrderNotFoundError:
                return None
            except RejectedError:
                pass  # that search gives up on a long history, and the one below ends by time
            else:
                # The program's own id may have been used before; then only the lists can tell.
                old = order.id in taken or (order.created_ms or since) < since
                if doubt.request.client_id is None or not old:
                    return order
        rows = await self._client.open_orders(symbol)
        history = self._client.order_history(symbol)
        rows += await Window(since, None, None).read(history, lambda order: order.created_ms)
        claimed = {other.order.id for other in self._memory.doubts if other.order}
        placement = Placement(as_placed(doubt.request), 0, doubt.sent_ms, unique=False)
        for row in rows:
            free = row.id not in taken and row.id not in claimed
            named = doubt.client_id is None or row.client_id in (None, doubt.client_id)
            alike = placement.looks_like(replace(row, client_id=None))
            if free and named and alike and placement.is_borne_out_by(row):
                return row
        return None


def _ref(order: Order) -> OrderRef:
    return OrderRef(order.symbol, order.id, conditional=order.conditional)


def _direction(request: OrderRequest) -> tuple[object, ...]:
    return request.side, request.close, request.trigger_price is None


def _came_to_nothing(order: Order) -> bool:
    return order.status in (OrderStatus.CANCELLED, OrderStatus.GONE) and order.filled == 0
