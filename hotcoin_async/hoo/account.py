"""Hoo's signed calls: orders, fills and balances."""

import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from functools import partial
from typing import Any, TypeVar

from ..client.account import Account, Cancel
from ..client.markets import Markets
from ..client.orders import Abilities, Polling, Ticket, checked_id, symbol_of
from ..client.paging import Page, Span, chunks, paged
from ..errors import InvalidRequestError, RejectedError
from ..http.call import Call, Reply, ignore
from ..http.limiter import Priority
from ..http.permit import Permit
from ..http.sender import Sender
from ..models import (
    Balance,
    Fill,
    Order,
    OrderKind,
    OrderRef,
    Side,
)
from . import account_data, market_data, order_data
from .fill_places import FillPlaces

T = TypeVar("T")
log = logging.getLogger("hotcoin_async")

_PAGE = 50
_ALWAYS = Span(None, None)
_SIDE_CODES = {Side.BUY: "1", Side.SELL: "-1"}
_UNSETTLED = (
    "the unit of a market buy on Hoo is unsettled: the server may read its quantity as quote "
    "value; a limit order priced through the book is exact"
)


class HooAccount(Account):
    abilities = Abilities(
        "Hoo",
        (OrderKind.LIMIT, OrderKind.MARKET),
        (),
        Polling(
            calls_per_second=12,  # open orders and balances have no stated limit
            markets_per_beat=8,
            reads_at_once=8,
            lookups_worth_a_history=12,
        ),
        batch_cancel_is_slow=True,
    )

    def __init__(self, prefix: str, rest: Sender, markets: Markets[Any]) -> None:
        super().__init__(rest, markets)
        self._prefix = prefix
        self._warned_of_market_buy = False

    async def balances(self) -> dict[str, Balance]:
        return await self._read(f"{self._prefix}/balance", account_data.balances)

    async def open_orders(self, symbol: str) -> list[Order]:
        read = partial(order_data.open_orders, symbol)
        return await self._read(f"{self._prefix}/orders/last", read, {"symbol": symbol})

    async def place(self, ticket: Ticket, permit: Permit) -> OrderRef:
        buying, at_market = ticket.side is Side.BUY, ticket.kind is OrderKind.MARKET
        if buying and at_market:
            await self._check_market_buy(ticket.symbol, permit.deadline)
        params = {
            "symbol": ticket.symbol,
            "side": _SIDE_CODES[ticket.side],
            "quantity": ticket.quantity,
            "price": ticket.price,
            "order_type": "MARKET" if at_market else "LIMIT",
        }
        call = Call(
            "POST", f"{self._prefix}/orders/place", order_data.placed, params, None, True, True
        )
        call.priority, call.ref, call.permit = Priority.PLACE, ticket.ref(), permit
        placed = await self._rest.send(call)
        return ticket.ref(placed.order_id, placed.trade_no)

    async def _check_market_buy(self, symbol: str, deadline: float) -> None:
        path, read = f"{self._prefix}/depth/market", partial(market_data.book, symbol)
        call = Call("GET", path, read, {"symbol": symbol}, priority=Priority.LOOKUP)
        ask = (await self._rest.send(call, deadline)).best_ask
        if ask is None or ask.price < 1:
            raise InvalidRequestError(f"this could buy far too much {symbol}, as {_UNSETTLED}")
        if not self._warned_of_market_buy:
            self._warned_of_market_buy = True
            log.warning(_UNSETTLED)

    def cancel_on(
        self, symbol: str, action: str, params: Mapping[str, object], ref: OrderRef | None = None
    ) -> Awaitable[None]:
        path, form = f"{self._prefix}/orders/{action}", {"symbol": symbol, **params}
        return self._rest.send(
            Call("POST", path, ignore, form, None, True, True, Priority.CANCEL, ref)
        )

    async def cancel(self, ref: OrderRef) -> None:
        trade_no = ref.trade_no or (await self._for_a_cancel().order(ref)).trade_no
        ids = {
            "order_id": checked_id("order id", ref.id),
            "trade_no": checked_id("trade_no", trade_no),
        }
        try:
            await self.cancel_on(symbol_of(ref), "cancel", ids, ref)
        except RejectedError as error:
            await self._explain_refused_cancel(ref, error)

    def cancels(self, refs: list[OrderRef]) -> list[Cancel]:
        by_symbol: dict[str, list[str]] = {}
        for ref in refs:
            by_symbol.setdefault(symbol_of(ref), []).append(checked_id("order id", ref.id))
        return [
            partial(self.cancel_on, symbol, "batcancel", {"order_ids": ",".join(chunk)})
            for symbol, ids in by_symbol.items()
            for chunk in chunks(list(dict.fromkeys(ids)), 100)
        ]

    async def order(self, ref: OrderRef) -> Order:
        return await self._detail(ref, order_data.order)

    async def order_fills(self, ref: OrderRef) -> list[Fill]:
        return await self._detail(ref, order_data.order_fills)

    def _detail(self, ref: OrderRef, read: Callable[[str, Reply], T]) -> Awaitable[T]:
        symbol = symbol_of(ref)
        params = {"symbol": symbol, "order_id": checked_id("order id", ref.id)}
        path = f"{self._prefix}/orders/detail"
        return self._read(path, partial(read, symbol), params, Priority.LOOKUP)

    async def history(
        self, symbol: str, side: Side | None = None, span: Span = _ALWAYS
    ) -> AsyncIterator[Order]:
        start, end = span.seconds()
        only = {"side": side and _SIDE_CODES[side], "start": start, "end": end}
        fetch = partial(self._page, "/orders", order_data.history, symbol, only)
        async for order in paged(fetch, _PAGE, lambda order: order.id):
            finished = order.status not in ("open", "partially_filled")  # it may list those too
            if finished and side in (None, order.side) and span.holds(order.created_ms):
                yield order

    async def fills(self, symbol: str, span: Span) -> AsyncIterator[Fill]:
        places = FillPlaces()

        async def fetch(number: int) -> Page[tuple[Fill, int | None]]:
            page = await self._page("/orders/detailmore", order_data.fills, symbol, {}, number)
            return places.number(page)

        # The whole row is the key, as both sides of a self-trade may share an id.
        async for fill, _ in paged(fetch, _PAGE, lambda row: row):
            yield fill

    def _page(
        self,
        path: str,
        read: Callable[[str, Reply], Page[T]],
        symbol: str,
        only: Mapping[str, object],
        number: int,
    ) -> Awaitable[Page[T]]:
        params = {"symbol": symbol, "pagenum": number, "pagesize": _PAGE, **only}
        return self._read(self._prefix + path, partial(read, symbol), params)
