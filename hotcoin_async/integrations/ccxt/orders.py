"""Placing and cancelling on one venue: through the tracker, or by REST while it cannot run."""

import asyncio
from contextlib import suppress
from time import monotonic
from typing import Any

import ccxt
from msgspec.structs import asdict, replace

from ...client import Client
from ...errors import HotcoinError, OrderNotFoundError, UnknownOutcomeError
from ...models import Order, OrderKind, OrderRef, OrderRequest
from ...perpetual import HotcoinPerpetual
from ...tracker import OrderTracker
from .doubts import Doubts, as_placed
from .lookup import Lookup
from .memory import Doubt, Memory
from .order_terms import Terms
from .tracking import Tracking

_FLEETING = (OrderKind.MARKET, OrderKind.IOC, OrderKind.FOK)


class Orders:
    def __init__(self, client: Client[Any], memory: Memory, tracking: Tracking) -> None:
        self.lookup = Lookup(client, memory, tracking.grace)
        self._client, self._memory, self._tracking = client, memory, tracking
        self._doubts = Doubts(client, memory, self.lookup, tracking.grace)

    async def place(self, terms: Terms, *, any_retry: bool) -> Order:
        request = terms.request
        tracker = await self._tracking.if_possible(request.symbol)
        order = await self._doubts.stand_in_for(request, any_terms=any_retry)
        if order is None:
            order = await self._send(terms, None if terms.protection else tracker)
        self._memory.handed_out[order.id] = monotonic()
        now_ms = self._client.internals.rest.clock.now_ms()
        order = self._memory.note(replace(order, created_ms=order.created_ms or now_ms))
        try:
            return await self._refreshed(order, tracker)
        except asyncio.CancelledError:  # the caller will never hear of it
            self._memory.doubts.append(Doubt(request, now_ms, None, order=order))
            raise

    async def cancel(self, ref: OrderRef) -> Order:
        """Gives the order as it ended, which may be filled."""
        known = self._memory.get(ref.id)
        if known and known.status.is_final and known.filled:
            return known
        if tracker := await self._tracking.if_possible(ref.symbol or ""):
            return self._memory.note(await tracker.cancel(ref))
        with suppress(OrderNotFoundError, UnknownOutcomeError):  # the reading below settles both
            await self._client.cancel_order(ref)
        deadline = monotonic() + self._tracking.grace
        try:
            while not (order := await self.lookup.order(ref)).status.is_final:
                if monotonic() > deadline:
                    raise UnknownOutcomeError(f"order {order.id} is still open")
                await asyncio.sleep(self._tracking.grace / 25)
        except OrderNotFoundError:
            raise
        except HotcoinError as error:
            raise UnknownOutcomeError(f"the cancel is not confirmed: {error}", ref=ref) from error
        return order

    async def cancel_all(self, symbol: str, *, conditional: bool) -> list[Order]:
        if not conditional and (tracker := await self._tracking.if_possible(symbol)):
            return [self._memory.note(o) for o in await tracker.cancel_all(symbol) if o.id]
        listed = map(self._memory.note, await self._client.open_orders(symbol))
        refs = [
            self._client.internals.account.ref(o) for o in listed if o.conditional == conditional
        ]
        return await self.cancel_each(refs)

    async def cancel_each(self, refs: list[OrderRef]) -> list[Order]:
        """One failure does not stop the others."""
        results = await asyncio.gather(*map(self.cancel, refs), return_exceptions=True)
        errors = [each for each in results if isinstance(each, BaseException)]
        if errors:
            raise min(errors, key=lambda error: not isinstance(error, UnknownOutcomeError))
        return [each for each in results if isinstance(each, Order)]

    async def _send(self, terms: Terms, tracker: OrderTracker | None) -> Order:
        request, clock = terms.request, self._client.internals.rest.clock
        started = monotonic()

        def doubt(client_id: str | None) -> Doubt:
            # Dated afterwards, as the call itself may have set the clock.
            sent_ms = clock.now_ms() - round((monotonic() - started) * 1000)
            self._memory.doubts.append(Doubt(request, sent_ms, client_id or request.client_id))
            return self._memory.doubts[-1]

        try:
            if tracker is not None:
                order = await tracker.place(**asdict(request))
            else:
                ref = await self._send_by_rest(request, terms.protection)
                order = replace(as_placed(request), id=ref.id, client_id=ref.client_id)
        except UnknownOutcomeError as error:
            lost = doubt(error.ref.client_id if error.ref else None)
            if tracker is not None:  # it has looked already
                raise
            return await self._recover(lost, error)
        except asyncio.CancelledError:
            doubt(None)
            raise
        if order.id is None:
            doubt(order.client_id).failed_at = started  # one more look costs little
            raise ccxt.ExchangeNotAvailable(_NOT_PLACED)
        return order

    async def _recover(self, lost: Doubt, error: UnknownOutcomeError) -> Order:
        try:
            order = await self._doubts.claim(lost)
        except HotcoinError as trouble:
            raise ccxt.RequestTimeout(
                f"hotcoin {error}; and no lookup worked: {trouble}"
            ) from error
        if order is not None:
            return order
        if lost.client_id is None:
            raise error
        raise ccxt.ExchangeNotAvailable(f"{_NOT_PLACED}: {error}") from error

    async def _send_by_rest(self, request: OrderRequest, protection: str | None) -> OrderRef:
        client, fields = self._client, asdict(request)
        if protection is None or not isinstance(client, HotcoinPerpetual):
            return await client.place_order(**fields)
        place = (
            client.place_stop_loss if protection == "stopLossPrice" else client.place_take_profit
        )
        if request.kind is not OrderKind.MARKET and request.price is None:
            raise ccxt.InvalidOrder("hotcoin needs a price for a limit order")
        names = (
            "symbol",
            "side",
            "quantity",
            "price",
            "trigger_price",
            "trigger_by",
            "position_id",
        )
        return await place(**{name: fields[name] for name in names if fields[name] is not None})

    async def _refreshed(self, order: Order, tracker: OrderTracker | None) -> Order:
        """The venue answers with an id alone. The order exists, so a failed read is no error."""
        if order.status.is_final or order.conditional:
            return order
        fleeting, grace = order.kind in _FLEETING, self._tracking.grace
        with suppress(HotcoinError, TimeoutError):
            async with asyncio.timeout(grace if fleeting else grace / 5):
                with suppress(OrderNotFoundError):
                    ref = self._client.internals.account.ref(order)
                    order = await self.lookup.read(ref)
                if fleeting and tracker is not None and not order.status.is_final:
                    order = self._memory.note(await tracker.wait(order))
        return order


_NOT_PLACED = (
    "hotcoin did not confirm the order, and a search shows that it neither rests nor traded"
)
