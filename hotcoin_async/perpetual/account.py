"""The perpetual venue's signed calls: orders, fills and balances."""

from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from typing import TypeVar

from ..client.account import Account, Cancel, Holds, Placed, is_turned_away
from ..client.orders import Abilities, Polling, Ticket, symbol_of
from ..client.paging import Page, Span, chunks, paged
from ..errors import (
    DecodeError,
    HotcoinError,
    InvalidRequestError,
    OrderNotFoundError,
    RejectedError,
    UnavailableError,
    UnknownOutcomeError,
)
from ..http.call import Call, Reply
from ..http.limiter import Priority
from ..http.permit import Permit
from ..models import (
    Balance,
    Contract,
    Fill,
    Market,
    Order,
    OrderKind,
    OrderRef,
    Side,
)
from ..models.numbers import Amount, positive, whole
from . import account_data, market_data, order_data
from .api import PAGE, PREFIX, confirmed, path_of

T = TypeVar("T")


def _fee_asset(market: Market, side: Side) -> str | None:
    return market.margin_asset if isinstance(market, Contract) else None


class PerpetualAccount(Account):
    abilities = Abilities(
        "Hotcoin perpetual",
        (OrderKind.LIMIT, OrderKind.MARKET, OrderKind.POST_ONLY, OrderKind.IOC),
        ("close", "trigger_price", "trigger_by", "position_id", "tag"),
        Polling(
            calls_per_second=2,
            markets_per_beat=1,
            reads_at_once=3,
            lookups_worth_a_history=1,
            lists_all_fills=True,
        ),
        fees_only_rise=False,
        spot_balances=False,
        fill_time_step_ms=1000,
        fee_asset=_fee_asset,
    )

    async def balances(self) -> dict[str, Balance]:
        return await self._read(f"{PREFIX}/account/assets", account_data.balances)

    async def holds(self) -> Holds:
        """Orders that close a position lock no margin, and a position's own says nothing."""
        locked = await self._read(f"{PREFIX}/account/assets", account_data.order_margins)
        positions = await self._read(f"{PREFIX}/position/list-all", account_data.open_positions)
        return Holds(locked, [position.symbol for position in positions])

    async def open_orders(self, symbol: str) -> list[Order]:
        read = partial(order_data.open_orders, symbol)
        return await self._read(path_of("/products/{}/list", symbol), read)

    def finish(self, ticket: Ticket) -> None:
        request, ticket.conditional = ticket.request, ticket.trigger_price is not None
        whole("quantity, in contracts,", ticket.quantity or 0)
        for name, value in (("position_id", request.position_id), ("tag", request.tag)):
            # A tag may come back as a number, and "01" would then pass for another order's "1".
            if value is not None and str(_number(value, name)) != value:
                raise InvalidRequestError(f"{name} must have no leading zero; got {value!r}")
        order_data.watched_price(request)
        if ticket.trigger_price is None:
            if request.trigger_by is not None:
                raise InvalidRequestError("trigger_by= needs trigger_price=")
        elif ticket.kind not in (OrderKind.LIMIT, OrderKind.MARKET) or request.tag is not None:
            raise InvalidRequestError("a trigger fires a limit or a market order, with no tag")

    async def place(self, ticket: Ticket, permit: Permit) -> OrderRef:
        if ticket.kind is not OrderKind.IOC and ticket.request.tag is None:
            return await self._place_alone(ticket, permit)
        # Only batches are documented to heed these, and an ignored `ioc` would leave it resting.
        [result] = await self.place_batch([ticket], permit)
        if not isinstance(result, OrderRef):
            raise result
        return result

    async def _place_alone(self, ticket: Ticket, permit: Permit, **more: object) -> OrderRef:
        path = path_of("/products/{}/order", ticket.symbol)
        body = order_data.order_body(ticket, in_batch=False) | more
        call = Call("POST", path, order_data.order_id, None, body, True, True)
        call.priority, call.ref, call.permit = Priority.PLACE, ticket.ref(), permit
        return ticket.ref(await self._rest.send(call))

    async def place_exit(
        self, purpose: str, current_price: Amount | None, ticket: Ticket, permit: Permit
    ) -> OrderRef:
        symbol, trigger_by = ticket.symbol, order_data.watched_price(ticket.request)
        if current_price is None:
            path, read = path_of("/public/{}/premiumIndex", symbol), market_data.funding
            call = Call("GET", path, partial(read, symbol), priority=Priority.LOOKUP)
            prices = await self._rest.send(call, permit.deadline)
            current_price = getattr(prices, f"{trigger_by}_price")
        if current_price is None:
            raise InvalidRequestError(f"{symbol} has no {trigger_by} price; pass current_price=")
        now = positive("current_price", current_price)
        trigger = positive("trigger_price", ticket.trigger_price or 0)
        # The server tells the two kinds apart only by this comparison.
        below = (ticket.side is Side.SELL) == (purpose == "stop-loss")
        if not (trigger < now if below else trigger > now):
            raise InvalidRequestError(
                f"a {purpose} that {ticket.side}s must trigger {'below' if below else 'above'} "
                f"the {trigger_by} price {now:f}, not at {trigger:f}"
            )
        return await self._place_alone(ticket, permit, currentPrice=now)

    def may_join(self, batch: Sequence[Ticket], ticket: Ticket) -> bool:
        """A repeated tag starts a new batch, since tags tell the results apart."""
        first, tag = batch[0], ticket.request.tag
        if first.symbol != ticket.symbol or first.conditional or ticket.conditional:
            return False
        return tag is None or all(other.request.tag != tag for other in batch)

    async def place_batch(self, tickets: Sequence[Ticket], permit: Permit) -> Sequence[Placed]:
        """Results may come in any order or not at all, so each is found by its tag."""
        taken = {ticket.request.tag for ticket in tickets}
        spare = (tag for tag in map(str, count(1)) if tag not in taken)
        tags = [ticket.request.tag or next(spare) for ticket in tickets]
        body = [
            order_data.order_body(ticket, in_batch=True) | {"tag": tag}
            for ticket, tag in zip(tickets, tags, strict=True)
        ]
        path = path_of("/products/{}/batch-order", tickets[0].symbol)
        call = Call("POST", path, order_data.accepted, None, body, True, True)
        call.priority, call.ref, call.permit = Priority.PLACE, tickets[0].ref(), permit
        try:
            rows = await self._rest.send(call)
        except RejectedError as error:
            if len(tickets) == 1 or is_turned_away(error):
                raise
            # Nothing says that a batch is atomic: the orders ahead of the bad one may stand.
            text = f"part of the batch may have been placed: {error}"
            raise UnknownOutcomeError(text, status=error.status) from error
        if len(rows) == len(tickets) == 1:
            rows[0].tag = tags[0]
        echoes = Counter(row.tag for row in rows)
        ids = {row.tag: row.order_id or row.id for row in rows if echoes[row.tag] == 1}
        return [
            ticket.ref(ids[tag])
            if ids.get(tag)
            else UnknownOutcomeError(f"{call} gave no id for an order", ref=ticket.ref())
            for ticket, tag in zip(tickets, tags, strict=True)
        ]

    def delete(
        self, symbol: str, what: str, ids: object = None, ref: OrderRef | None = None
    ) -> Awaitable[None]:
        path = path_of("/products/{}/" + what, symbol)
        call = Call("DELETE", path, confirmed, None, ids, True, True, Priority.CANCEL, ref)
        return self._rest.send(call)

    async def cancel(self, ref: OrderRef) -> None:
        symbol, number = symbol_of(ref), _number(ref.id)
        what = "order/condition" if ref.conditional else "order"
        try:
            await self.delete(symbol, f"{what}/{number}", ref=ref)
        except RejectedError as error:
            if is_turned_away(error) or not await self._cancel_unmarked(symbol, [ref]):
                await self._explain_refused_cancel(ref, error)
        else:
            await self._cancel_unmarked(symbol, [ref])

    def cancels(self, refs: list[OrderRef]) -> list[Cancel]:
        by_symbol: dict[str, list[int]] = {}
        for ref in refs:
            symbol, number = symbol_of(ref), _number(ref.id)
            if not ref.conditional:
                by_symbol.setdefault(symbol, []).append(number)
        cancels: list[Cancel] = [
            partial(self.delete, symbol, "batch-delete-order", chunk)
            for symbol, ids in by_symbol.items()
            for chunk in chunks(list(dict.fromkeys(ids)), 50)
        ]
        # The batch call for conditional orders may ignore its ids, and remove every stop.
        cancels += [partial(self.cancel, ref) for ref in dict.fromkeys(refs) if ref.conditional]
        return cancels + [partial(self._cancel_unmarked, symbol, refs) for symbol in by_symbol]

    async def _cancel_unmarked(self, symbol: str, refs: list[OrderRef]) -> bool:
        """Cancel the conditional orders among refs that do not say which kind they name.

        An ordinary cancel may pass over one in silence. Returns whether there were any.
        """
        ids = {_number(r.id) for r in refs if r.conditional is None and r.symbol == symbol}
        if not ids:
            return False
        try:
            found = [o for o in await self._waiting_orders(symbol) if _number(o.id) in ids]
        except HotcoinError as error:
            text = f"a cancel was sent, but a conditional order with that id may be live: {error}"
            raise UnknownOutcomeError(text, ref=refs[0] if len(refs) == 1 else None) from error
        for order in found:
            await self.cancel(self.ref(order))
        return bool(found)

    async def cancel_conditional(self, symbol: str) -> None:
        # The server may or may not heed the ids, so name all that it lists.
        ids = [_number(order.id) for order in await self._waiting_orders(symbol)]
        await self.delete(symbol, "orders/condition", ids)

    async def _waiting_orders(self, symbol: str) -> list[Order]:
        return [each for each in await self._for_a_cancel().open_orders(symbol) if each.conditional]

    async def order(self, ref: OrderRef) -> Order:
        symbol, number = symbol_of(ref), _number(ref.id)
        read = partial(order_data.order, bool(ref.conditional), symbol)
        detail = partial(self._detail, ref, read)
        path = path_of(f"/products/{{}}/{number}", symbol)
        current = partial(self._read, path, read, None, Priority.LOOKUP)
        # One may know only finished orders and the other only open ones, so an order that
        # finishes between the two is missed by both. Neither's words for "none" are known.
        missing = OrderNotFoundError(f"{symbol} has no order {number}")
        doubts: dict[object, HotcoinError] = {}
        for ask in (detail, current, detail):
            doubts.pop(ask, None)
            try:
                if order := await ask():
                    return order
            except OrderNotFoundError as error:
                missing = error
            except (RejectedError, DecodeError, UnavailableError) as error:
                if is_turned_away(error) or error.status is None:
                    raise
                doubts[ask] = error
        if ref.conditional:  # neither is documented to know these
            for order in await self.open_orders(symbol):
                if order.id == str(number):
                    return order
        raise next(iter(doubts.values()), missing)

    async def order_fills(self, ref: OrderRef) -> list[Fill]:
        symbol = symbol_of(ref)
        with suppress(InvalidRequestError):  # a delisted contract's fills have no value
            await self._markets.resolve(symbol)
        read = partial(order_data.order_fills, self._markets.cached, symbol)
        try:
            if (fills := await self._detail(ref, read)) is not None:
                return fills
        except RejectedError as error:
            if is_turned_away(error):
                raise
        # That endpoint may not know an order that is still open.
        if (await self.order(ref)).filled == 0:
            return []
        with suppress(OrderNotFoundError):
            if (fills := await self._detail(ref, read)) is not None:
                return fills
        raise UnavailableError(f"order {ref.id} has traded, but its fills are not listed yet")

    def _detail(self, ref: OrderRef, read: Callable[[Reply], T]) -> Awaitable[T]:
        path = path_of("/products/{}/orderDetail", symbol_of(ref))
        return self._read(path, read, {"orderId": _number(ref.id)}, Priority.LOOKUP)

    def history(self, symbol: str) -> AsyncIterator[Order]:
        path = path_of("/products/{}/history-list", symbol)
        fetch = partial(self._page, path, partial(order_data.history, symbol), {})
        return paged(fetch, PAGE, lambda order: order.id)

    def fills(self, symbol: str | None, span: Span) -> AsyncIterator[Fill]:
        # Rows are dated to the second, so ask for whole seconds and let the span choose.
        dates = {"startDate": span.start_ms or None, "endDate": span.end_ms and span.end_ms + 999}
        path, read = f"{PREFIX}/bills/deal-record", partial(order_data.fills, symbol)
        fetch = partial(self._page, path, read, {"contractCode": symbol, **dates})
        return paged(fetch, PAGE, lambda fill: (fill.id, fill.order_id))

    def fills_everywhere(self, start_ms: int) -> AsyncIterator[Fill]:
        return self.fills(None, Span(start_ms - start_ms % 1000, None))

    def _page(
        self, path: str, read: Callable[[Reply], Page[T]], params: Mapping[str, object], number: int
    ) -> Awaitable[Page[T]]:
        return self._read(path, read, {**params, "page": number, "pageSize": PAGE})


def _number(value: str | None, name: str = "order id") -> int:
    """Ids go into paths beside words such as `list`, and into arrays as integers."""
    if not (isinstance(value, str) and value.isascii() and value.isdigit() and len(value) <= 64):
        raise InvalidRequestError(f"{name} must be text of digits only, not {value!r}")
    return int(value)
