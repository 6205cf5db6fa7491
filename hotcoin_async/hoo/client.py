"""The Hoo client."""

import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from functools import partial
from typing import Literal, TypeVar, Unpack

from yarl import URL

from ..client.base import Cancel, Client
from ..client.candles import within
from ..client.options import ClientOptions
from ..client.orders import Abilities, Ticket, checked_id, symbol_of
from ..client.paging import Span, chunks, paged
from ..errors import HotcoinError, InvalidRequestError
from ..http.call import Call, Reply, ignore
from ..models import (
    Balance,
    Book,
    Candle,
    FeeRate,
    Fill,
    Market,
    Order,
    OrderKind,
    OrderRef,
    Side,
    Ticker,
    Trade,
)
from ..stream.dialect import interval_code
from . import wire
from .api import ZONES, HooApi
from .dialect import HooDialect
from .wallet import HooWallet

T = TypeVar("T")
log = logging.getLogger("hotcoin_async")

_SOCKET_PATHS = {"spot": "/ws", "innovation": "/wsi"}
_PAGE = 50
_UNSETTLED = (
    "the unit of a market buy on Hoo is unsettled: the server may read its quantity as quote "
    "value; a limit order priced through the book is exact"
)


class Hoo(Client[Market]):
    """A server that speaks Hoo's protocol. Symbols read "BTC-USDT". Streams need keys.

    Hoo closed in 2022, so there is no default host: pass `base_url`, from which the socket's
    address follows, or `ws_url` alone for streams. Look-alike venues on which `side` 1 means
    sell are not supported. `zone` is "spot" or "innovation"; `Client` lists the other options.
    Raises InvalidRequestError for a bad one.

    A market buy's `quantity` may be read as quote value, so it first reads the book, and raises
    InvalidRequestError if that reading would buy more than was asked: below a price of 1.

    Where a method takes `signed=True`, it asks the signed twin of the public endpoint.
    """

    _ENV_PREFIX = "HOO"
    _ABILITIES = Abilities("Hoo", (OrderKind.LIMIT, OrderKind.MARKET), (), polls_per_second=4)

    def __init__(
        self,
        key: str | None = None,
        secret: str | None = None,
        *,
        zone: Literal["spot", "innovation"] = "spot",
        **options: Unpack[ClientOptions],
    ) -> None:
        if zone not in ZONES:
            raise InvalidRequestError(f'zone must be "spot" or "innovation", not {zone!r}')
        self._prefix = ZONES[zone]
        self._warned_of_market_buy = False
        super().__init__(
            key,
            secret,
            options,
            lambda keys: (HooApi(keys, self._prefix), HooDialect(keys)),
            partial(_urls, _SOCKET_PATHS[zone]),
        )
        self._wallet = HooWallet(self._rest)

    @property
    def wallet(self) -> HooWallet:
        """Coins, deposits and withdrawals."""
        return self._wallet

    async def server_time(self) -> int:
        """The server's time in UTC milliseconds, to the second. A read."""
        return await self._rest.server_time()

    async def tickers(self, *, signed: bool = False) -> dict[str, Ticker]:
        """Every market's last 24 hours, by symbol, with no bid or ask. A read."""
        path = self._prefix + ("/tickers" if signed else "/tickers/market")
        return await self._rest.send(Call("GET", path, wire.tickers, signed=signed))

    async def depth(self, symbol: str, *, signed: bool = False) -> Book:
        """The order book. A read."""
        return await self._ask(symbol, "/depth" if signed else "/depth/market", wire.book)

    async def trades(self, symbol: str, *, signed: bool = False) -> list[Trade]:
        """Recent public trades, oldest first; the last five if `signed`. A read."""
        return await self._ask(symbol, "/tickers/trade" if signed else "/trade/market", wire.trades)

    async def klines(
        self,
        symbol: str,
        interval: str,
        *,
        start_ms: int | None = None,
        end_ms: int | None = None,
        signed: bool = False,
    ) -> list[Candle]:
        """Recent candles, oldest first, that start from `start_ms` up to `end_ms`. A read.

        Intervals: 1m 5m 15m 30m 1h 2h 4h 6h 12h 1d 1w. There is no history, so a range that
        starts earlier raises InvalidRequestError.
        """
        span, path = Span.checked(start_ms, end_ms), "/kline" if signed else "/kline/market"
        period, read = interval_code(interval, wire.PERIODS), partial(wire.candles, interval)
        return within(await self._ask(symbol, path, read, type=period), span)

    async def balances(self) -> dict[str, Balance]:
        call = Call("GET", f"{self._prefix}/balance", wire.balances, signed=True)
        return await self._rest.send(call)

    async def fee_rate(self, symbol: str) -> FeeRate:
        """Your fees on a market. A read."""
        try:
            return await self._ask(symbol, "/fee-rate", wire.fee_rate)
        except HotcoinError as error:
            if error.status != 404:
                raise
        return await self._ask(symbol, "/orders/fee-rate", wire.fee_rate)  # the document has both

    async def cancel_all(self, symbol: str) -> None:
        await self._cancel_on(self._markets.spell(symbol), "batcancel", {})

    async def open_orders(self, symbol: str) -> list[Order]:
        return await self._ask(symbol, "/orders/last", wire.open_orders)

    def _markets_call(self) -> Call[list[Market]]:
        return Call("GET", f"{self._prefix}/tickers/market", wire.markets)

    def _market_call(
        self, symbol: str, path: str, read: Callable[[Reply], T], params: Mapping[str, object]
    ) -> Call[T]:
        signed = not path.endswith("/market")
        return Call("GET", self._prefix + path, read, {"symbol": symbol, **params}, signed=signed)

    @staticmethod
    def _respell(symbol: str) -> str:
        return symbol.replace("/", "-").upper()

    async def _place(self, ticket: Ticket, deadline: float) -> OrderRef:
        buying, at_market = ticket.side is Side.BUY, ticket.kind is OrderKind.MARKET
        if buying and at_market:
            await self._check_market_buy(ticket.symbol, deadline)
        params = {
            "symbol": ticket.symbol,
            "side": "1" if buying else "-1",
            "quantity": ticket.quantity,
            "price": ticket.price,
            "order_type": "MARKET" if at_market else "LIMIT",
        }
        call = Call("POST", f"{self._prefix}/orders/place", wire.placed, params, None, True, True)
        call.ref = ticket.ref()
        placed = await self._rest.send(call, deadline)
        return ticket.ref(placed.order_id, placed.trade_no)

    async def _check_market_buy(self, symbol: str, deadline: float) -> None:
        call = self._market_call(symbol, "/depth/market", partial(wire.book, symbol), {})
        ask = (await self._rest.send(call, deadline)).best_ask
        if ask is None or ask.price < 1:
            raise InvalidRequestError(f"this could buy far too much {symbol}, as {_UNSETTLED}")
        if not self._warned_of_market_buy:
            self._warned_of_market_buy = True
            log.warning(_UNSETTLED)

    def _cancel_on(
        self, symbol: str, action: str, params: Mapping[str, object], ref: OrderRef | None = None
    ) -> Awaitable[None]:
        path, form = f"{self._prefix}/orders/{action}", {"symbol": symbol, **params}
        return self._rest.send(Call("POST", path, ignore, form, None, True, True, ref=ref))

    async def _cancel(self, ref: OrderRef) -> None:
        trade_no = ref.trade_no or (await self._order(ref)).trade_no
        ids = {
            "order_id": checked_id("order id", ref.id),
            "trade_no": checked_id("trade_no", trade_no),
        }
        await self._cancel_on(symbol_of(ref), "cancel", ids, ref)

    def _cancels(self, refs: list[OrderRef]) -> list[Cancel]:
        by_symbol: dict[str, list[str]] = {}
        for ref in refs:
            by_symbol.setdefault(symbol_of(ref), []).append(checked_id("order id", ref.id))
        return [
            partial(self._cancel_on, symbol, "batcancel", {"order_ids": ",".join(chunk)})
            for symbol, ids in by_symbol.items()
            for chunk in chunks(list(dict.fromkeys(ids)), 100)
        ]

    async def _order(self, ref: OrderRef) -> Order:
        return await self._detail(ref, wire.order)

    async def _order_fills(self, ref: OrderRef) -> list[Fill]:
        return await self._detail(ref, wire.order_fills)

    def _detail(self, ref: OrderRef, read: Callable[[str, Reply], T]) -> Awaitable[T]:
        """A cancel may need this, so it must not depend on the market list."""
        symbol, params = symbol_of(ref), {"order_id": checked_id("order id", ref.id)}
        call = self._market_call(symbol, "/orders/detail", partial(read, symbol), params)
        return self._rest.send(call)

    async def _history(self, symbol: str) -> AsyncIterator[Order]:
        async for order in paged(
            lambda page: self._ask(symbol, "/orders", wire.history, pagenum=page, pagesize=_PAGE),
            _PAGE,
            lambda order: order.id,
        ):
            if order.status not in ("open", "partially_filled"):  # the list may hold those too
                yield order

    async def _fills(self, symbol: str, span: Span) -> AsyncIterator[Fill]:
        path = "/orders/detailmore"
        async for fill, _ in paged(
            lambda page: self._ask(symbol, path, wire.fills, pagenum=page, pagesize=_PAGE),
            _PAGE,
            lambda row: row,  # both sides of a self-trade may share an id
        ):
            yield fill


def _urls(socket_path: str, base_url: str | None, ws_url: str | None) -> tuple[str | None, str]:
    if ws_url is not None:
        return base_url, ws_url + socket_path if URL(ws_url).path == "/" else ws_url
    if base_url is None:
        raise InvalidRequestError(
            "Hoo has no default host: it closed in 2022 and nobody knows who holds its domains "
            "now, so signed requests must not go there. Pass base_url= for a server you trust"
        )
    return base_url, "ws" + base_url.removeprefix("http") + socket_path
