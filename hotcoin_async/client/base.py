"""The methods that mean the same on every venue."""

import asyncio
from abc import abstractmethod
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from functools import cache, partial
from typing import ClassVar, Unpack

from ..errors import HotcoinError, InvalidRequestError, UnknownOutcomeError
from ..models import (
    Balance,
    Candle,
    Fill,
    Order,
    OrderRef,
    OrderRequest,
    Side,
    Ticker,
    Trade,
)
from ..models.numbers import Amount
from .core import ClientCore, M_co
from .orders import Abilities, OrderTerms, Ticket, as_ref, check_rules, make_ticket
from .paging import Span, chunks

Placed = OrderRef | HotcoinError
Cancel = Callable[[], Awaitable[object]]


class Client(ClientCore[M_co]):
    """What `HotcoinSpot`, `HotcoinPerpetual` and `Hoo` share. Use it to type a strategy.

    A symbol is the venue's own or "BTC/USDT", in any case. Amounts are Decimal, str, int or
    float, and are never rounded. Every call may raise InvalidRequestError (nothing was sent),
    RejectedError, UnavailableError or ClosedError, and each docstring says which kind it is:

    A read is retried a few times, may raise DecodeError, and is safe to cancel.
    A write is sent at most once, and raises UnknownOutcomeError if it may have taken effect.
    A cancelled write may have taken effect too.

    Options, by keyword:
    base_url, ws_url: where to connect.
    timeout: seconds for a whole call, or for each page or lookup that it needs, with retries
        and waiting for the rate limit (10).
    validate: check symbols, steps and minimums against the cached market list (True).
    rate_limit: True, False, or a RateLimiter shared with other clients.
    transport: "auto" (picows if installed), "websockets" or "picows".
    proxy, ssl: an HTTP proxy URL and an SSLContext, for REST and sockets alike.
    session: your own aiohttp session, which is left open.
    stream: a StreamSettings.
    """

    _ABILITIES: ClassVar[Abilities]
    _BATCH_SIZE: ClassVar[int] = 10
    _FILL_TIME_STEP_MS: ClassVar[int] = 1

    @abstractmethod
    async def tickers(self) -> dict[str, Ticker]:
        """Every market's last 24 hours, by symbol. A read."""

    async def ticker(self, symbol: str) -> Ticker:
        """One market's last 24 hours. A read."""
        spelled = self._markets.spell(symbol).casefold()
        for ticker in (await self.tickers()).values():
            if ticker.symbol.casefold() == spelled:
                return ticker
        raise InvalidRequestError(f"unknown symbol {symbol!r}: the exchange has no ticker for it")

    @abstractmethod
    async def klines(
        self, symbol: str, interval: str, *, start_ms: int | None = None, end_ms: int | None = None
    ) -> list[Candle]:
        """Candles, oldest first: recent ones, or all that start from `start_ms` up to `end_ms`.

        Intervals read "1m", "1h", "1d", "1w". Only Hotcoin spot serves history: elsewhere a
        range that starts before the recent candles raises InvalidRequestError. A read.
        """

    @abstractmethod
    async def trades(self, symbol: str) -> list[Trade]:
        """Recent public trades, oldest first. A read."""

    @abstractmethod
    async def balances(self) -> dict[str, Balance]:
        """Your balances, by upper-case asset. An unlisted asset is zero. A read."""

    async def place_order(
        self,
        symbol: str,
        side: Side | str,
        quantity: Amount | None = None,
        **terms: Unpack[OrderTerms],
    ) -> OrderRef:
        """Place an order of `quantity` base units, or contracts on perpetuals. A write.

        price: needed by every kind but "market".
        kind: "limit" (the default), "market", "post_only", "ioc" or "fok".
        value: size a market order in the quote asset instead (Hotcoin spot).
        client_id: your own name for the order; one is made if omitted (Hotcoin spot).
        close: reduce a position instead of opening one (perpetuals).
        trigger_price, trigger_by: wait for the "mark" or "last" price to reach it (perpetuals).
        position_id: the position to act on in split mode (perpetuals).
        tag: digits that label the order; nothing finds an order by them (perpetuals).

        On Hoo the unit of a market buy is unsettled: `quantity` may be read as quote value,
        so one is refused where the price is below 1 and it could buy too much.
        """
        deadline = self._rest.deadline()
        ticket = await self._ticket(OrderRequest(symbol, side, quantity, **terms))
        return await self._place(ticket, deadline)

    async def place_orders(self, requests: Iterable[OrderRequest]) -> list[OrderRef | HotcoinError]:
        """Place many orders, in order and in batches where the venue can. Writes.

        Gives each request's OrderRef, or its error. A batch that is refused as a whole may have
        been placed in part, so its orders get UnknownOutcomeError. If this is cancelled, any of
        them may have been placed.
        """
        self._rest.deadline()
        # A load for each unknown symbol would send the good orders late.
        refresh_once = cache(lambda: asyncio.create_task(self._markets.refresh()))
        checked: list[Ticket | HotcoinError] = []
        for request in requests:
            try:
                checked.append(await self._ticket(request, refresh_once))
            except HotcoinError as error:
                checked.append(error)
        placed: list[Placed] = []
        for group in self._group([each for each in checked if isinstance(each, Ticket)]):
            placed += await self._place_group(group)
        results = iter(placed)
        return [next(results) if isinstance(each, Ticket) else each for each in checked]

    async def cancel_order(self, ref: OrderRef | Order) -> None:
        """Ask to cancel an order. Fills can still follow, so read its final state. A write."""
        await self._cancel(self._ref(ref))

    async def cancel_orders(self, refs: Iterable[OrderRef | Order]) -> None:
        """Ask to cancel these orders; none sends nothing. Writes.

        If one request fails the rest are still sent, and then its error is raised.
        """
        errors: list[HotcoinError] = []
        for cancel in self._cancels([self._ref(ref) for ref in refs]):
            try:
                await cancel()
            except HotcoinError as error:
                errors.append(error)
        if errors:
            worst = max(errors, key=lambda error: isinstance(error, UnknownOutcomeError))
            for other in errors:
                if other is not worst:
                    worst.add_note(f"also: {other}")
            raise worst

    @abstractmethod
    async def cancel_all(self, symbol: str) -> object:
        """Ask to cancel every open order on a market. A write."""

    async def order(self, ref: OrderRef | Order) -> Order:
        """An order's present state. Raises OrderNotFoundError. A read."""
        return await self._order(self._ref(ref))

    @abstractmethod
    async def open_orders(self, symbol: str) -> list[Order]:
        """Every open order on a market. A read."""

    async def order_history(self, symbol: str) -> AsyncIterator[Order]:
        """A market's finished orders, newest first, each once. Reads a page at a time."""
        async for order in self._history(await self._markets.resolve(symbol)):
            yield order

    async def fills(
        self, symbol: str, *, start_ms: int | None = None, end_ms: int | None = None
    ) -> AsyncIterator[Fill]:
        """Your fills from `start_ms` up to `end_ms`, newest first, each once. Reads by pages.

        Without `start_ms` it goes as far back as the venue does: 61 days on Hotcoin spot.
        Perpetual fills are dated to the second, so there `start_ms` is rounded down to one.
        """
        span = Span.checked(start_ms, end_ms)
        if start_ms is not None:  # a coarse time must not hide the fills just after the start
            span = Span(start_ms - start_ms % self._FILL_TIME_STEP_MS, end_ms)
        async for fill in self._fills(await self._markets.resolve(symbol), span):
            if span.holds(fill.time_ms):
                yield fill

    async def order_fills(self, ref: OrderRef | Order) -> list[Fill]:
        """The fills of one order, oldest first. Raises OrderNotFoundError. A read."""
        return sorted(await self._order_fills(self._ref(ref)), key=lambda fill: fill.time_ms or 0)

    def _ref(self, ref: OrderRef | Order) -> OrderRef:
        checked = as_ref(ref, self._markets.spell)
        if checked.id is None and "client_id" not in self._ABILITIES.terms:
            raise InvalidRequestError(
                f"{self._ABILITIES.venue} finds an order only by its id, and this ref has none; "
                "after an unanswered placement look in open_orders and order_history, or place "
                "through OrderTracker"
            )
        return checked

    async def _ticket(
        self, request: OrderRequest, refresh: Callable[[], Awaitable[object]] | None = None
    ) -> Ticket:
        if not isinstance(request, OrderRequest):
            raise InvalidRequestError(f"expected an OrderRequest, got {type(request).__name__}")
        self._keys.require()
        markets = self._markets
        ticket = make_ticket(request, markets.spell(request.symbol), self._ABILITIES)
        if markets.validate:
            market = markets.cached(ticket.symbol)
            if market is None or not market.active:
                await (refresh or markets.refresh)()
                market = markets.known(request.symbol)
            ticket.symbol = market.symbol
            check_rules(ticket, market)
        self._finish_ticket(ticket)
        return ticket

    def _group(self, tickets: list[Ticket]) -> list[Sequence[Ticket]]:
        """Runs of neighbours that can share a request, so that the order of placing is kept."""
        runs: list[list[Ticket]] = []
        for ticket in tickets:
            key = self._batch_key(ticket)
            if runs and key is not None and key == self._batch_key(runs[-1][0]):
                runs[-1].append(ticket)
            else:
                runs.append([ticket])
        return [group for run in runs for group in chunks(run, self._BATCH_SIZE)]

    async def _place_group(self, group: Sequence[Ticket]) -> Sequence[Placed]:
        try:
            if len(group) == 1:
                return [await self._place(group[0], self._rest.deadline())]
            return await self._place_batch(group)
        except UnknownOutcomeError as error:
            return [
                UnknownOutcomeError(str(error), ref=t.ref(), status=error.status) for t in group
            ]
        except HotcoinError as error:
            return [error] * len(group)

    def _cancel_each(self, refs: Iterable[OrderRef]) -> list[Cancel]:
        return [partial(self._cancel, ref) for ref in refs]

    def _finish_ticket(self, ticket: Ticket) -> None:
        """Apply the venue's own rules."""

    def _batch_key(self, ticket: Ticket) -> str | None:
        """Tickets with one key may share a batch; None goes alone."""
        return None

    async def _place_batch(self, tickets: Sequence[Ticket]) -> Sequence[Placed]:
        raise InvalidRequestError(f"{self._ABILITIES.venue} has no batch placement")

    @abstractmethod
    def _place(self, ticket: Ticket, deadline: float) -> Awaitable[OrderRef]: ...

    @abstractmethod
    async def _cancel(self, ref: OrderRef) -> None: ...

    @abstractmethod
    def _cancels(self, refs: list[OrderRef]) -> list[Cancel]:
        """The requests that cancel these orders. Raises before any is sent if a ref is bad."""

    @abstractmethod
    async def _order(self, ref: OrderRef) -> Order: ...

    @abstractmethod
    async def _order_fills(self, ref: OrderRef) -> list[Fill]: ...

    @abstractmethod
    def _history(self, symbol: str) -> AsyncIterator[Order]: ...

    @abstractmethod
    def _fills(self, symbol: str, span: Span) -> AsyncIterator[Fill]: ...
