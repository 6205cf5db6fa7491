"""The Hotcoin perpetual client: its orders, on top of the market and account calls."""

from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from typing import Literal, TypedDict, Unpack

from ..client.base import Cancel, Placed
from ..client.orders import Abilities, Ticket, symbol_of
from ..client.paging import Span, chunks, paged
from ..errors import (
    AuthenticationError,
    HotcoinError,
    InvalidRequestError,
    OrderNotFoundError,
    RateLimitError,
    RejectedError,
    UnknownOutcomeError,
)
from ..http.call import Call
from ..models import (
    Contract,
    Fill,
    Market,
    Order,
    OrderKind,
    OrderRef,
    OrderRequest,
    PositionSide,
    Side,
)
from ..models.enums import choice
from ..models.numbers import Amount, positive, whole
from . import order_data
from .account import PerpetualAccount
from .api import confirmed
from .base import PAGE, path_of

_OPEN = "/products/{}/list"


class ExitTerms(TypedDict, total=False):
    price: Amount | None
    trigger_by: Literal["mark", "last"]
    current_price: Amount | None
    position_id: str | None


def _fee_asset(market: Market, side: Side) -> str | None:
    return market.margin_asset if isinstance(market, Contract) else None


class HotcoinPerpetual(PerpetualAccount):
    """Hotcoin's perpetual futures. Symbols read "btcusdt", and quantities count contracts.

    A buy opens a long and a sell opens a short; with `close=True` they reduce the opposite
    position instead. Public data needs no keys.

    `sign_host` is the host named in signatures. Which one the exchange accepts is unsettled,
    and an AuthenticationError names the others. `Client` lists the other options. Raises
    InvalidRequestError for a bad one.
    """

    _ABILITIES = Abilities(
        "Hotcoin perpetual",
        (OrderKind.LIMIT, OrderKind.MARKET, OrderKind.POST_ONLY, OrderKind.IOC),
        ("close", "trigger_price", "trigger_by", "position_id", "tag"),
        polls_per_second=2,
        fees_only_rise=False,
        spot_balances=False,
        fee_asset=_fee_asset,
    )
    _FILL_TIME_STEP_MS = 1000

    async def place_stop_loss(
        self,
        symbol: str,
        side: Side | str,
        quantity: Amount,
        *,
        trigger_price: Amount,
        **terms: Unpack[ExitTerms],
    ) -> OrderRef:
        """Close `quantity` contracts when the price moves against you to `trigger_price`.

        `side` is the closing order's: "sell" protects a long. A write, after a read of the price.

        price: close by a limit order at this price, instead of at market.
        trigger_by: watch the "mark" (default) or the "last" price.
        current_price: the present price, to save the read.
        position_id: the position to close in split mode.

        A trigger that the price has already passed raises InvalidRequestError.
        """
        return await self._place_exit("stop-loss", symbol, side, quantity, trigger_price, **terms)

    async def place_take_profit(
        self,
        symbol: str,
        side: Side | str,
        quantity: Amount,
        *,
        trigger_price: Amount,
        **terms: Unpack[ExitTerms],
    ) -> OrderRef:
        """As `place_stop_loss`, for a price that moves in your favour. A write."""
        return await self._place_exit("take-profit", symbol, side, quantity, trigger_price, **terms)

    async def close_position(self, symbol: str, side: PositionSide | str) -> list[OrderRef]:
        """Close the whole "long" or "short" position at market, and return its orders. A write."""
        code, chosen = self._markets.spell(symbol), choice("side", side, PositionSide)
        path = path_of(f"/products/{{}}/{chosen}/closePosition", code)
        call = Call("POST", path, order_data.order_ids, None, {}, True, True, urgent=True)
        return [OrderRef(code, each, conditional=False) for each in await self._rest.send(call)]

    async def cancel_all(self, symbol: str) -> None:
        """Ask to cancel every ordinary order on a contract. A write.

        Stops and other conditional orders may stay live: see `cancel_all_conditional`.
        """
        await self._delete(self._markets.spell(symbol), "orders")

    async def cancel_all_conditional(self, symbol: str) -> None:
        """Ask to cancel every trigger order, stop-loss and take-profit on a contract.

        A read, then a write. The server may spare one that `open_orders` does not list:
        `cancel_order` is the surer way.
        """
        code = self._markets.spell(symbol)
        # The server may or may not heed the ids, so name all that it lists.
        ids = [_number(order.id) for order in await self._waiting_orders(code)]
        await self._delete(code, "orders/condition", ids)

    async def open_orders(self, symbol: str) -> list[Order]:
        """Every open order on a contract, with any conditional ones the server lists. A read."""
        return await self._ask(symbol, _OPEN, order_data.open_orders)

    def _finish_ticket(self, ticket: Ticket) -> None:
        request, ticket.conditional = ticket.request, ticket.trigger_price is not None
        whole("quantity, in contracts,", ticket.quantity or 0)
        for name, value in (("position_id", request.position_id), ("tag", request.tag)):
            # A tag may come back as a number, and "01" would then pass for another order's "1".
            if value is not None and str(_number(value, name)) != value:
                raise InvalidRequestError(f"{name} must have no leading zero; got {value!r}")
        if request.trigger_by not in (None, "mark", "last"):
            raise InvalidRequestError(
                f"trigger_by must be mark or last; got {request.trigger_by!r}"
            )
        if ticket.trigger_price is None:
            if request.trigger_by is not None:
                raise InvalidRequestError("trigger_by= needs trigger_price=")
        elif ticket.kind not in (OrderKind.LIMIT, OrderKind.MARKET) or request.tag is not None:
            raise InvalidRequestError("a trigger fires a limit or a market order, with no tag")

    async def _place(self, ticket: Ticket, deadline: float) -> OrderRef:
        if ticket.kind is not OrderKind.IOC and ticket.request.tag is None:
            return await self._place_alone(ticket, deadline)
        # Only batches are documented to heed these, and an ignored `ioc` would leave it resting.
        [result] = await self._place_batch([ticket], deadline)
        if not isinstance(result, OrderRef):
            raise result
        return result

    async def _place_alone(self, ticket: Ticket, deadline: float, **more: object) -> OrderRef:
        path = path_of("/products/{}/order", ticket.symbol)
        body = order_data.order_body(ticket, in_batch=False) | more
        call = Call("POST", path, order_data.order_id, None, body, True, True, ref=ticket.ref())
        return ticket.ref(await self._rest.send(call, deadline))

    async def _place_exit(
        self,
        purpose: str,
        symbol: str,
        side: Side | str,
        quantity: Amount,
        trigger_price: Amount,
        *,
        price: Amount | None = None,
        trigger_by: str = "mark",
        current_price: Amount | None = None,
        position_id: str | None = None,
    ) -> OrderRef:
        deadline = self._rest.deadline()
        request = OrderRequest(
            symbol,
            side,
            quantity,
            price=price,
            kind="market" if price is None else "limit",
            close=True,
            trigger_price=trigger_price,
            trigger_by=trigger_by,
            position_id=position_id,
        )
        ticket = await self._ticket(request)
        if current_price is None:
            prices = await self.funding(ticket.symbol)
            current_price = prices.last_price if trigger_by == "last" else prices.mark_price
        if current_price is None:
            raise InvalidRequestError(f"{symbol} has no {trigger_by} price; pass current_price=")
        now, trigger = (
            positive("current_price", current_price),
            positive("trigger_price", trigger_price),
        )
        # The server tells the two kinds apart only by this comparison.
        below = (ticket.side is Side.SELL) == (purpose == "stop-loss")
        if not (trigger < now if below else trigger > now):
            raise InvalidRequestError(
                f"a {purpose} that {ticket.side}s must trigger {'below' if below else 'above'} "
                f"the {trigger_by} price {now:f}, not at {trigger:f}"
            )
        return await self._place_alone(ticket, deadline, currentPrice=now)

    def _batch_key(self, ticket: Ticket) -> str | None:
        return ticket.symbol if ticket.trigger_price is None else None

    async def _place_batch(
        self, tickets: Sequence[Ticket], deadline: float | None = None
    ) -> Sequence[Placed]:
        """Results may come in any order or not at all, so each is found by its tag."""
        taken = {ticket.request.tag for ticket in tickets}
        spare = (tag for tag in map(str, count(1)) if tag not in taken)
        tags = [ticket.request.tag or next(spare) for ticket in tickets]
        body = [
            order_data.order_body(ticket, in_batch=True) | {"tag": tag}
            for ticket, tag in zip(tickets, tags, strict=True)
        ]
        path = path_of("/products/{}/batch-order", tickets[0].symbol)
        call = Call("POST", path, order_data.accepted, None, body, True, True, ref=tickets[0].ref())
        try:
            rows = await self._rest.send(call, deadline)
        except RejectedError as error:
            if len(tickets) == 1 or isinstance(error, (AuthenticationError, RateLimitError)):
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

    def _group(self, tickets: list[Ticket]) -> list[Sequence[Ticket]]:
        """A repeated tag starts a new batch, since tags tell the results apart."""
        groups: list[Sequence[Ticket]] = []
        for group in super()._group(tickets):
            groups.append([])
            for ticket in group:
                tag = ticket.request.tag
                if tag is not None and any(other.request.tag == tag for other in groups[-1]):
                    groups.append([])
                groups[-1] = [*groups[-1], ticket]
        return groups

    def _delete(
        self, symbol: str, what: str, ids: object = None, ref: OrderRef | None = None
    ) -> Awaitable[None]:
        path = path_of("/products/{}/" + what, symbol)
        call = Call("DELETE", path, confirmed, None, ids, True, True, urgent=True, ref=ref)
        return self._rest.send(call)

    async def _cancel(self, ref: OrderRef) -> None:
        symbol, number = symbol_of(ref), _number(ref.id)
        what = "order/condition" if ref.conditional else "order"
        try:
            await self._delete(symbol, f"{what}/{number}", ref=ref)
        except RejectedError as error:
            in_doubt = not isinstance(error, (AuthenticationError, RateLimitError))
            if not (in_doubt and await self._cancel_unmarked(symbol, [ref])):
                raise
        else:
            await self._cancel_unmarked(symbol, [ref])

    def _cancels(self, refs: list[OrderRef]) -> list[Cancel]:
        by_symbol: dict[str, list[int]] = {}
        for ref in refs:
            symbol, number = symbol_of(ref), _number(ref.id)
            if not ref.conditional:
                by_symbol.setdefault(symbol, []).append(number)
        cancels: list[Cancel] = [
            partial(self._delete, symbol, "batch-delete-order", chunk)
            for symbol, ids in by_symbol.items()
            for chunk in chunks(list(dict.fromkeys(ids)), 50)
        ]
        # The batch call for conditional orders may ignore its ids, and remove every stop.
        cancels += self._cancel_each(ref for ref in dict.fromkeys(refs) if ref.conditional)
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
        await self.cancel_orders(found)
        return bool(found)

    async def _waiting_orders(self, symbol: str) -> list[Order]:
        """For cancels, so it jumps the queue and does not depend on the market list."""
        call = self._market_call(symbol, _OPEN, partial(order_data.open_orders, symbol), {})
        call.urgent = True
        return [order for order in await self._rest.send(call) if order.conditional]

    async def _order(self, ref: OrderRef) -> Order:
        symbol, number = symbol_of(ref), _number(ref.id)
        read = partial(order_data.order, bool(ref.conditional))
        detail = partial(self._ask, symbol, "/products/{}/orderDetail", read, orderId=number)
        current = partial(self._ask, symbol, f"/products/{{}}/{number}", read)
        # One may know only finished orders and the other only open ones, so an order that
        # finishes between the two is missed by both.
        for ask in (detail, current):
            with suppress(OrderNotFoundError):
                if order := await ask():
                    return order
        if order := await detail():
            return order
        raise OrderNotFoundError(f"{symbol} has no order {number}")

    async def _order_fills(self, ref: OrderRef) -> list[Fill]:
        symbol, number = await self._markets.resolve(symbol_of(ref)), _number(ref.id)
        read = partial(order_data.order_fills, self._markets.cached(symbol))
        fills = await self._ask(symbol, "/products/{}/orderDetail", read, orderId=number)
        if fills is None:
            raise OrderNotFoundError(f"{symbol} has no order {number}")
        return fills

    def _history(self, symbol: str) -> AsyncIterator[Order]:
        path = "/products/{}/history-list"
        return paged(
            lambda page: self._ask(symbol, path, order_data.history, page=page, pageSize=PAGE),
            PAGE,
            lambda order: order.id,
        )

    def _fills(self, symbol: str, span: Span) -> AsyncIterator[Fill]:
        # Rows are dated to the second, so ask for whole seconds and let the span choose.
        ask = partial(
            self._ask,
            symbol,
            "/bills/deal-record",
            order_data.fills,
            contractCode=symbol,
            startDate=span.start_ms or None,
            endDate=span.end_ms and span.end_ms + 999,
            pageSize=PAGE,
        )
        return paged(lambda page: ask(page=page), PAGE, lambda fill: (fill.id, fill.order_id))


def _number(value: str | None, name: str = "order id") -> int:
    """Ids go into paths beside words such as `list`, and into arrays as integers."""
    if not (isinstance(value, str) and value.isascii() and value.isdigit() and len(value) <= 64):
        raise InvalidRequestError(f"{name} must be text of digits only, not {value!r}")
    return int(value)
