"""The Hotcoin spot client."""

import os
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from functools import partial
from typing import Literal, TypeVar, Unpack

import msgspec

from ..client.base import Cancel, Client, Placed
from ..client.candles import within
from ..client.options import ClientOptions, checked_host
from ..client.orders import Abilities, Ticket, checked_id
from ..client.paging import Page, Span, chunks, paged
from ..codec.decoding import EXCHANGE_ZONE
from ..errors import (
    AuthenticationError,
    DecodeError,
    HotcoinError,
    InvalidRequestError,
    OrderNotFoundError,
    RateLimitError,
    RejectedError,
    UnknownOutcomeError,
)
from ..http.call import Call, Reply, ignore
from ..models import (
    Balance,
    Book,
    CancelCounts,
    Candle,
    Fill,
    Market,
    Order,
    OrderKind,
    OrderRef,
    Side,
    Ticker,
    Trade,
)
from ..models.enums import choice
from ..stream.dialect import interval_code
from . import account_data, market_data
from .api import BATCH, SpotApi, refusal
from .dialect import SpotDialect

T = TypeVar("T")

_BASE_URL = "https://api.hotcoinfin.com"
_WS_URL = "wss://wss.hotcoinfin.com/trade/multiple"
_MATCH_TYPES = {
    OrderKind.LIMIT: "0",
    OrderKind.MARKET: "1",
    OrderKind.POST_ONLY: "7",
    OrderKind.FOK: "8",
    OrderKind.IOC: "9",
}
_STEPS = {"1m": 60, "5m": 300, "15m": 900, "30m": 1800, "1h": 3600, "4h": 14400}
_STEPS |= {"1d": 86400, "1w": 604800, "1mo": 2592000}
_PAGE = 100
_FILLS_KEPT = timedelta(days=60)  # and today


class HotcoinSpot(Client[Market]):
    """Hotcoin's spot market. Symbols read "btc_usdt". Public data needs no keys.

    `sign_host` is the host named in signatures, whatever `base_url` is. `Client` lists the
    other options. Raises InvalidRequestError for a bad one.
    """

    _ENV_PREFIX = "HOTCOIN"
    _ABILITIES = Abilities(
        "Hotcoin spot",
        _MATCH_TYPES,
        ("value", "client_id"),
        polls_per_second=8,
        fee_asset=account_data.fee_asset,
    )

    def __init__(
        self,
        key: str | None = None,
        secret: str | None = None,
        *,
        sign_host: str = "api.hotcoinfin.com",
        **options: Unpack[ClientOptions],
    ) -> None:
        super().__init__(
            key,
            secret,
            options,
            lambda keys: (SpotApi(keys, checked_host(sign_host)), SpotDialect(keys)),
            lambda base_url, ws_url: (base_url or _BASE_URL, ws_url or _WS_URL),
        )

    async def tickers(self) -> dict[str, Ticker]:
        return await self._rest.send(Call("GET", "/v1/market/ticker", market_data.tickers))

    async def klines(
        self, symbol: str, interval: str, *, start_ms: int | None = None, end_ms: int | None = None
    ) -> list[Candle]:
        """Candles, oldest first: recent ones, or all that start from `start_ms` up to `end_ms`.

        `end_ms` alone gives the last 500 or so before it.
        Intervals: 1m 5m 15m 30m 1h 4h 1d 1w 1mo. There is no history of 4h, so a range that
        starts before the recent ones raises InvalidRequestError. Reads, by pages.
        """
        span, step = Span.checked(start_ms, end_ms), interval_code(interval, _STEPS)
        if span != (None, None) and interval != "4h":
            return await self._past_candles(await self._markets.resolve(symbol), interval, span)
        read = partial(market_data.recent_candles, interval)
        return within(await self._ask(symbol, "/v1/ticker", read, step=step), span)

    async def depth(self, symbol: str) -> Book:
        return await self._ask(symbol, "/v1/depth", market_data.book)

    async def trades(self, symbol: str, *, count: int = 60) -> list[Trade]:
        """The last `count` public trades, oldest first. A read."""
        if type(count) is not int or count < 1:
            raise InvalidRequestError(f"count must be a whole number above zero, not {count!r}")
        return await self._ask(symbol, "/v1/trade", market_data.trades, count=count)

    async def balances(self, *, version: Literal[1, 3] = 3) -> dict[str, Balance]:
        """Your balances, by upper-case asset. `version=1` asks the older endpoint. A read."""
        if version not in (1, 3):
            raise InvalidRequestError(f"version must be 1 or 3, not {version!r}")
        read = account_data.balances if version == 3 else account_data.balances_v1
        return await self._read(f"/v{version}/balance", read)

    async def cancel_all(
        self, symbol: str, *more: str, side: Side | str | None = None
    ) -> CancelCounts:
        """Ask to cancel every open order, or one side's, on up to 10 markets. A write."""
        if len(more) > 9:
            raise InvalidRequestError("cancel_all takes at most 10 symbols")
        params = {
            "symbol": ",".join(map(self._markets.spell, (symbol, *more))),
            "side": None if side is None else choice("side", side, Side),
        }
        return await self._write(
            "/v1/order/batchCancelOpenOrders", account_data.cancel_counts, params
        )

    async def open_orders(self, symbol: str) -> list[Order]:
        fetch = partial(self._order_page, await self._markets.resolve(symbol), False)
        orders = {order.id: order async for order in paged(fetch, _PAGE, lambda order: order.id)}
        # An order that closes meanwhile pulls another onto a page already read. Reading the
        # pages again from the last to the first follows that drift.
        for number in range(len(orders) // _PAGE, 0, -1):
            orders.update((order.id, order) for order in (await fetch(number)).rows)
        return list(orders.values())

    def _markets_call(self) -> Call[list[Market]]:
        return Call("GET", "/v1/common/symbols", market_data.markets)

    def _market_call(
        self, symbol: str, path: str, read: Callable[[Reply], T], params: Mapping[str, object]
    ) -> Call[T]:
        return Call("GET", path, read, {"symbol": symbol, **params})

    @staticmethod
    def _respell(symbol: str) -> str:
        return symbol.replace("/", "_").lower()

    def _read(
        self, path: str, read: Callable[[Reply], T], params: Mapping[str, object] | None = None
    ) -> Awaitable[T]:
        return self._rest.send(Call("GET", path, read, params, signed=True))

    def _write(
        self,
        path: str,
        read: Callable[[Reply], T],
        params: Mapping[str, object] | None,
        body: object = None,
        ref: OrderRef | None = None,
    ) -> Awaitable[T]:
        return self._rest.send(Call("POST", path, read, params, body, True, True, ref=ref))

    async def _past_candles(self, symbol: str, interval: str, span: Span) -> list[Candle]:
        read = partial(market_data.past_candles, interval)
        found: dict[int, Candle] = {}
        to = span.end_ms if span.end_ms is not None else self._rest.clock.now_ms() + 60_000
        while True:
            page = await self._ask(
                symbol, "/v1/market/candles", read, interval=interval, to=to, limit=500
            )
            if page and page[0].time_ms >= to and page[-1].time_ms > to:
                raise DecodeError(f"GET /v1/market/candles gives only candles later than {to}")
            found.update((candle.time_ms, candle) for candle in page)
            if not page or span.start_ms is None or not span.start_ms < page[0].time_ms < to:
                return [found[start] for start in sorted(found) if span.holds(start)]
            to = page[0].time_ms  # `to` may be inclusive or not; an overlap suits both

    def _finish_ticket(self, ticket: Ticket) -> None:
        if ticket.client_id is None:
            ticket.client_id = os.urandom(16).hex()
        else:
            _check_client_id(ticket.client_id)

    async def _place(self, ticket: Ticket, deadline: float) -> OrderRef:
        params = _order_fields(ticket)
        params["matchType"] = _MATCH_TYPES[ticket.kind]
        if ticket.kind is OrderKind.MARKET:
            params["marketUnit"] = "amount" if ticket.value is None else "funds"
        call = Call("POST", "/v1/order/place", account_data.order_id, params, None, True, True)
        call.ref = ticket.ref()
        return ticket.ref(await self._rest.send(call, deadline))

    def _batch_key(self, ticket: Ticket) -> str | None:
        # A batch may ignore `matchType`, and leave an IOC order resting.
        return "limit" if ticket.kind is OrderKind.LIMIT else None

    async def _place_batch(self, tickets: Sequence[Ticket]) -> Sequence[Placed]:
        read, body = partial(account_data.batch, len(tickets)), list(map(_order_fields, tickets))
        items = await self._write(BATCH, read, None, body)
        return [self._batch_result(*pair) for pair in zip(tickets, items, strict=True)]

    def _batch_result(self, ticket: Ticket, item: account_data.BatchItem) -> Placed:
        failed = item.errcode not in (None, "0", "200")
        if item.id is not None and not failed:
            return ticket.ref(item.id)
        errcode = self._keys.redact(item.errcode or "none", 20)
        code = int(errcode) if failed and errcode.isdecimal() and len(errcode) < 20 else None
        message = self._keys.redact(item.errmsg or "")
        kind = refusal(code, message).kind
        said = f"{message or 'no id and no reason'} (code {errcode})"
        if kind is None or item.id is not None or code is None:
            text = f"an order of a batch may have been placed: {said}"
            return UnknownOutcomeError(text, ref=ticket.ref(item.id))
        return kind(f"an order of a batch was refused: {said}", code=code, message=message)

    async def _cancel(self, ref: OrderRef) -> None:
        ref = msgspec.structs.replace(ref, id=await self._id_of(ref))
        try:
            await self._write("/v1/order/cancel", ignore, {"id": ref.id}, ref=ref)
        except RejectedError as error:
            # A missing order shares its code with refusals that leave the order standing.
            if type(error) is RejectedError and error.code == 300 and await self._is_over(ref):
                raise OrderNotFoundError(
                    str(error),
                    code=300,
                    message=error.message,
                    status=error.status,
                    body=error.body,
                ) from None
            raise

    async def _is_over(self, ref: OrderRef) -> bool:
        try:
            return (await self._order(ref)).status.is_final
        except HotcoinError as error:
            return isinstance(error, OrderNotFoundError)

    def _cancels(self, refs: list[OrderRef]) -> list[Cancel]:
        unnamed = [ref for ref in refs if ref.id is None]
        for ref in unnamed:
            _check_client_id(ref.client_id)
        ids = list(dict.fromkeys(ref.id for ref in refs if ref.id is not None))
        batches: list[Cancel] = [
            partial(self._write, "/v1/order/batchCancelOrders", ignore, {"orderIds": ",".join(c)})
            for c in chunks(ids, 100)
        ]
        return batches + self._cancel_each(unnamed)

    async def _id_of(self, ref: OrderRef) -> str:
        return checked_id("order id", ref.id or (await self._order(ref)).id)

    async def _order(self, ref: OrderRef) -> Order:
        read = partial(account_data.order, ref.symbol)
        if ref.id is not None:
            order = await self._read("/v1/order/detailById", read, {"id": ref.id})
        else:
            order = await self._order_by_client_id(ref, read)
        return msgspec.structs.replace(order, client_id=order.client_id or ref.client_id)

    async def _order_by_client_id(self, ref: OrderRef, read: Callable[[Reply], Order]) -> Order:
        _check_client_id(ref.client_id)
        try:
            return await self._read("/v1/order/detailByClOrdId", read, {"clOrdId": ref.client_id})
        except (RejectedError, DecodeError) as error:
            if ref.symbol is None or isinstance(error, (AuthenticationError, RateLimitError)):
                raise
            doubt = error
        # Nobody has seen that endpoint succeed, so its word is not final.
        for order in await self.open_orders(ref.symbol):
            if order.client_id == ref.client_id:
                return order
        finished = await self._order_page(ref.symbol, True, 1)
        for order in finished.rows:
            if order.client_id == ref.client_id:
                return order
        # "Not found" invites a second order, so an unreadable yes or a partial scan is no proof.
        partial_scan = finished.size >= _PAGE and not isinstance(doubt, OrderNotFoundError)
        if partial_scan or isinstance(doubt, DecodeError):
            raise doubt
        raise OrderNotFoundError(f"no order has the client id {ref.client_id!r}", code=40010)

    async def _order_fills(self, ref: OrderRef) -> list[Fill]:
        params = {"id": await self._id_of(ref)}
        return await self._read("/v1/order/counterpartiesById", account_data.order_fills, params)

    async def _order_page(self, symbol: str, finished: bool, number: int) -> Page[Order]:
        params = {"symbol": symbol, "type": 2 if finished else 1, "page": number, "count": _PAGE}
        read = partial(account_data.orders, symbol, finished)
        rows = await self._read("/v1/order/entrust", read, params)
        return Page(rows, len(rows))

    def _history(self, symbol: str) -> AsyncIterator[Order]:
        return paged(partial(self._order_page, symbol, True), _PAGE, lambda order: order.id)

    async def _fills(self, symbol: str, span: Span) -> AsyncIterator[Fill]:
        read = partial(account_data.fills, symbol, self._markets.cached(symbol))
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
        "type": ticket.side.value,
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
