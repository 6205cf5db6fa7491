"""Hotcoin spot's signed calls: orders, fills and balances."""

import os
from collections import OrderedDict
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from functools import partial
from typing import Any, TypeVar

import msgspec

from ..access.refusals import contradicts_itself
from ..access.wording import glossed
from ..client.account import Account, Cancel, Placed, is_turned_away
from ..client.markets import Markets
from ..client.orders import Abilities, Polling, Ticket, checked_id
from ..client.paging import Page, Span, chunks, paged
from ..codec.decoding import EXCHANGE_ZONE, NULL
from ..errors import (
    DecodeError,
    InvalidRequestError,
    OrderNotFoundError,
    RejectedError,
    UnknownOutcomeError,
    unproved,
)
from ..http.call import Call, Reply, ignore
from ..http.limiter import Priority
from ..http.permit import Permit
from ..http.sender import Sender
from ..models import (
    Balance,
    CancelCounts,
    Fill,
    Order,
    OrderKind,
    OrderRef,
    Side,
)
from . import account_data, order_data
from .api import BATCH, refusal

T = TypeVar("T")

_MATCH_TYPES = {
    OrderKind.LIMIT: "0",
    OrderKind.MARKET: "1",
    OrderKind.POST_ONLY: "7",
    OrderKind.FOK: "8",
    OrderKind.IOC: "9",
}
_PAGE = 100
_FILLS_KEPT = timedelta(days=60)  # and today
_PAGES_SEARCHED = 20
_CLIENT_IDS_DATED = 4096
_CLOCK_SLACK_MS = 300_000


class SpotAccount(Account):
    abilities = Abilities(
        "Hotcoin spot",
        _MATCH_TYPES,
        ("value", "client_id"),
        Polling(
            calls_per_second=16,  # each endpoint has ten of its own
            markets_per_beat=10,
            reads_at_once=8,
            lookups_worth_a_history=3,
            history_is_cheap=True,
        ),
        erases_unfilled=True,
        lookup_cuts_fees=True,
        fee_asset=order_data.fee_asset,
    )

    def __init__(self, rest: Sender, markets: Markets[Any]) -> None:
        super().__init__(rest, markets)
        self._first_used_ms: OrderedDict[str, int] = OrderedDict()  # ends a search by client id

    async def balances(self, version: int = 3) -> dict[str, Balance]:
        read = account_data.balances if version == 3 else account_data.balances_v1
        return await self._read(f"/v{version}/balance", read)

    async def open_orders(self, symbol: str) -> list[Order]:
        fetch = partial(self._order_page, symbol, False)
        orders = {order.id: order async for order in paged(fetch, _PAGE, lambda order: order.id)}
        # An order that closes meanwhile pulls another onto a page already read. Reading the
        # pages again from the last to the first follows that drift.
        for number in range(len(orders) // _PAGE, 0, -1):
            orders.update((order.id, order) for order in (await fetch(number)).rows)
        return list(orders.values())

    def finish(self, ticket: Ticket) -> None:
        if ticket.client_id is None:
            ticket.client_id = os.urandom(16).hex()
        else:
            _check_client_id(ticket.client_id)
        self._first_used_ms.setdefault(ticket.client_id, self._rest.clock.now_ms())
        if len(self._first_used_ms) > _CLIENT_IDS_DATED:
            self._first_used_ms.popitem(last=False)

    async def place(self, ticket: Ticket, permit: Permit) -> OrderRef:
        params = _order_fields(ticket)
        params["matchType"] = _MATCH_TYPES[ticket.kind]
        if ticket.kind is OrderKind.MARKET:
            params["marketUnit"] = "amount" if ticket.value is None else "funds"
        path, read, ref = "/v1/order/place", order_data.order_id, ticket.ref()
        call = Call("POST", path, read, params, None, True, True, Priority.PLACE, ref, permit)
        return ticket.ref(await self._rest.send(call))

    def may_join(self, batch: Sequence[Ticket], ticket: Ticket) -> bool:
        # A batch may ignore `matchType`, and leave an IOC order resting.
        return batch[0].kind is ticket.kind is OrderKind.LIMIT

    async def place_batch(self, tickets: Sequence[Ticket], permit: Permit) -> Sequence[Placed]:
        read, body = partial(order_data.batch, len(tickets)), list(map(_order_fields, tickets))
        call = Call("POST", BATCH, read, None, body, True, True, Priority.PLACE, None, permit)
        items = await self._rest.send(call)
        return [self._batch_result(*pair) for pair in zip(tickets, items, strict=True)]

    def _batch_result(self, ticket: Ticket, item: order_data.BatchItem) -> Placed:
        failed = item.errcode not in (None, "0", "200")
        if item.id is not None and not failed:
            return ticket.ref(item.id)
        errcode = self._rest.keys.redact(item.errcode or "none", 20)
        code = int(errcode) if failed and errcode.isdecimal() and len(errcode) < 20 else None
        message = self._rest.keys.redact(item.errmsg or "")
        verdict = refusal(code, message)
        said = f"{glossed(message) or 'no id and no reason'} (code {errcode})"
        in_doubt = f"an order of a batch may have been placed: {said}"
        if verdict.kind is None or item.id is not None or code is None:
            return UnknownOutcomeError(in_doubt, ref=ticket.ref(item.id))
        error = verdict.kind(f"an order of a batch was refused: {said}", code=code, message=message)
        proved = verdict.proves_no_order() and not contradicts_itself(verdict, NULL, write=True)
        return error if proved else unproved(error, in_doubt, ticket.ref())

    async def cancel(self, ref: OrderRef) -> None:
        ref = msgspec.structs.replace(ref, id=await self._id_of(ref))
        try:
            await self._cancel_by("/v1/order/cancel", ignore, {"id": ref.id}, ref=ref)
        except RejectedError as error:
            await self._explain_refused_cancel(ref, error)

    def _may_mean_no_order(self, error: RejectedError) -> bool:
        return type(error) is RejectedError and error.code == 300

    def cancel_all(self, symbols: list[str], side: Side | None) -> Awaitable[CancelCounts]:
        path, params = (
            "/v1/order/batchCancelOpenOrders",
            {"symbol": ",".join(symbols), "side": side},
        )
        return self._cancel_by(path, order_data.cancel_counts, params)

    def _cancel_by(
        self,
        path: str,
        read: Callable[[Reply], T],
        params: Mapping[str, object],
        ref: OrderRef | None = None,
    ) -> Awaitable[T]:
        return self._rest.send(
            Call("POST", path, read, params, None, True, True, Priority.CANCEL, ref)
        )

    def cancels(self, refs: list[OrderRef]) -> list[Cancel]:
        unnamed = [ref for ref in refs if ref.id is None]
        for ref in unnamed:
            _check_client_id(ref.client_id)
        ids = list(dict.fromkeys(ref.id for ref in refs if ref.id is not None))
        batches: list[Cancel] = [
            partial(
                self._cancel_by, "/v1/order/batchCancelOrders", ignore, {"orderIds": ",".join(c)}
            )
            for c in chunks(ids, 100)
        ]
        return batches + [partial(self.cancel, ref) for ref in unnamed]

    async def _id_of(self, ref: OrderRef) -> str:
        return checked_id("order id", ref.id or (await self._for_a_cancel().order(ref)).id)

    async def order(self, ref: OrderRef) -> Order:
        read = partial(order_data.order, ref.symbol)
        if ref.id is not None:
            order = await self._read("/v1/order/detailById", read, {"id": ref.id}, Priority.LOOKUP)
        else:
            order = await self._order_by_client_id(ref, read)
        return msgspec.structs.replace(order, client_id=order.client_id or ref.client_id)

    async def _order_by_client_id(self, ref: OrderRef, read: Callable[[Reply], Order]) -> Order:
        _check_client_id(ref.client_id)
        try:
            return await self._read(
                "/v1/order/detailByClOrdId", read, {"clOrdId": ref.client_id}, Priority.LOOKUP
            )
        except (RejectedError, DecodeError) as error:
            if ref.symbol is None or is_turned_away(error):
                raise
            doubt = error
        # Nobody has seen that endpoint succeed, so its word is not final.
        for order in await self.open_orders(ref.symbol):
            if order.client_id == ref.client_id:
                return order
        if found := await self._search_history(ref.symbol, ref.client_id or "", doubt):
            return found
        if isinstance(doubt, DecodeError):  # it may have been a yes
            raise doubt
        raise OrderNotFoundError(f"no order has the client id {ref.client_id!r}", code=40010)

    async def _search_history(
        self, symbol: str, client_id: str, doubt: RejectedError | DecodeError
    ) -> Order | None:
        """None invites a second order, so a search that stops short raises instead."""
        since_ms = self._first_used_ms.get(client_id, 0) - _CLOCK_SLACK_MS
        for number in range(1, _PAGES_SEARCHED + 1):
            rows = (await self._order_page(symbol, True, number)).rows
            for order in rows:
                if order.client_id == client_id:
                    return order
            if len(rows) < _PAGE or all((row.created_ms or since_ms) < since_ms for row in rows):
                return None
        if isinstance(doubt, DecodeError):
            raise doubt
        raise RejectedError(
            f"the client id {client_id!r} is not among the last {_PAGES_SEARCHED * _PAGE} finished "
            f"orders, and may be in order_history further back; {doubt}",
            code=doubt.code,
            message=doubt.message,
            status=doubt.status,
        )

    async def order_fills(self, ref: OrderRef) -> list[Fill]:
        params = {"id": await self._id_of(ref)}
        return await self._read(
            "/v1/order/counterpartiesById", order_data.order_fills, params, Priority.LOOKUP
        )

    async def _order_page(self, symbol: str, finished: bool, number: int) -> Page[Order]:
        params = {"symbol": symbol, "type": 2 if finished else 1, "page": number, "count": _PAGE}
        read = partial(order_data.orders, symbol, finished)
        rows = await self._read("/v1/order/entrust", read, params)
        return Page(rows, len(rows))

    def history(self, symbol: str) -> AsyncIterator[Order]:
        return paged(partial(self._order_page, symbol, True), _PAGE, lambda order: order.id)

    async def fills(self, symbol: str, span: Span) -> AsyncIterator[Fill]:
        read = partial(order_data.fills, symbol, self._markets.cached(symbol))
        seen: set[str | None] = set()
        for first, last in _two_day_windows(span, self._rest.clock.now_ms()):
            params: dict[str, object] = {"symbol": symbol, "types": "0,1", "size": _PAGE}
            params |= {"startDate": str(first), "endDate": str(last), "direct": "next"}
            cursors: set[str | None] = set()
            while page := await self._read("/v1/order/matchresults", read, params):
                for fill in page:
                    if fill.id not in seen:
                        seen.add(fill.id)
                        yield fill
                if len(page) < _PAGE:
                    break
                if page[-1].id in cursors:
                    raise DecodeError("GET /v1/order/matchresults repeats a page of fills")
                cursors.add(page[-1].id)
                params["from"] = page[-1].id


def _order_fields(ticket: Ticket) -> dict[str, object]:
    return {
        "symbol": ticket.symbol,
        "type": str(ticket.side),
        "tradePrice": ticket.price and f"{ticket.price:f}",
        "tradeAmount": f"{ticket.quantity or ticket.value:f}",
        "clientOrderId": ticket.client_id,
    }


def _check_client_id(client_id: str | None) -> None:
    if client_id is None:
        raise InvalidRequestError("an OrderRef needs an id or a client_id")
    if not isinstance(client_id, str) or not 0 < len(client_id) <= 64:
        raise InvalidRequestError(f"client_id must be 1 to 64 characters, not {client_id!r:.80}")
    # Their encoding in a signature is unsettled, so a batch could place what no lookup can name.
    if any(character in client_id for character in " *~"):
        raise InvalidRequestError(f"client_id cannot hold a space, * or ~, as {client_id!r} does")


def _two_day_windows(span: Span, now_ms: int) -> list[tuple[date, date]]:
    """Newest first. They cover the span whether the server's days are UTC or UTC+8."""
    oldest = datetime.fromtimestamp(now_ms // 1000, EXCHANGE_ZONE).date() - _FILLS_KEPT
    end_ms = now_ms if span.end_ms is None else min(span.end_ms, now_ms)
    last = datetime.fromtimestamp(end_ms // 1000, EXCHANGE_ZONE).date()
    earliest = datetime.fromtimestamp((span.start_ms or end_ms) // 1000, EXCHANGE_ZONE)
    if earliest.date() < oldest:
        raise InvalidRequestError(f"Hotcoin spot keeps fills only from {oldest} (UTC+8)")
    first = max(earliest.astimezone(UTC).date(), oldest) if span.start_ms else oldest
    ends = (last - timedelta(days) for days in range(0, (last - first).days + 1, 2))
    return [(max(end - timedelta(1), first), end) for end in ends]
