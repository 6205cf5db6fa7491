"""The tracker's public face."""

import asyncio
import logging
import math
import os
from collections.abc import AsyncIterator, Iterable
from time import monotonic
from typing import Any, Self, Unpack

from msgspec.structs import replace

from ..client import Client
from ..client.desk import withdraw
from ..client.orders import OrderTerms
from ..errors import ClosedError, HotcoinError, InvalidRequestError, UnavailableError
from ..models import Balance, Fill, Inventory, Order, OrderRef, OrderRequest, OrderStatus, Side
from ..models.numbers import Amount
from ..models.symbols import ByAsset
from .canceller import Canceller, awaiting
from .entry import Entry
from .journal import Journal
from .outbox import Outbox
from .placement import unfilled
from .placer import Placer
from .replacing import new_terms, replace_order
from .tasks import to_the_end
from .watch import Times, Watch

log = logging.getLogger("hotcoin_async")


class OrderTracker:
    """The true state of your orders on some markets, from pushes and polling together.

    Use it with `async with`; entering raises what `subscribe` and `open_orders` raise, and
    leaving withdraws the placements that still wait. Iterate it for each `Order` change and each
    `Fill`, exactly once; only after a restart from a journal can the last one read come again.
    Cancelling a wait for an event loses nothing. Orders that were open before, or are placed
    elsewhere, are tracked too. Once it has stopped, calls raise ClosedError or what stopped it.

    poll: seconds between checks while orders are open; an expected push gets a quarter of it.
    grace: seconds for which an order may be missing before it counts as gone.
    remember: seconds for which a finished order is kept.
    balance_lag: the most seconds by which the exchange's balances are taken to trail a fill.
    maxsize: unread events to keep. Past it the oldest go, and the next read raises HotcoinError.
    cancel_on_exit: leaving, also by an error or a cancellation, cancels the orders that the
        tracker placed, and raises UnknownOutcomeError if it cannot confirm that.
    journal: a SQLite file, so that a restart goes on where a crash left off.
    """

    def __init__(
        self,
        client: Client[Any],
        symbols: str | Iterable[str],
        *,
        poll: float = 2.0,
        grace: float = 5.0,
        remember: float = 300.0,
        balance_lag: float = 5.0,
        maxsize: int = 100_000,
        cancel_on_exit: bool = False,
        journal: str | os.PathLike[str] | None = None,
    ) -> None:
        times = Times(poll, grace, remember, balance_lag)
        for name, value in (*times._asdict().items(), ("maxsize", maxsize)):
            if not (isinstance(value, (int, float)) and 0 < value < math.inf):
                raise InvalidRequestError(f"{name} must be a number above zero, not {value!r}")
        self._symbols = [symbols] if isinstance(symbols, str) else list(symbols)
        if not self._symbols:
            raise InvalidRequestError("an OrderTracker needs at least one symbol")
        self._client = client
        self._cancel_on_exit = cancel_on_exit
        kept = None if journal is None else Journal(journal, client)
        self._outbox = Outbox(maxsize, kept)
        self._watch = Watch(client, times, self._outbox, kept)
        self._placer = Placer(self._watch)

    async def __aenter__(self) -> Self:
        await self._watch.start(self._symbols)
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        causes = (each for each in exc_info if isinstance(each, BaseException))
        await to_the_end(self._leave(next(causes, None)))

    def __aiter__(self) -> AsyncIterator[Order | Fill]:
        return self

    async def __anext__(self) -> Order | Fill:
        outbox = self._outbox
        outbox.asked()
        while True:
            try:
                await self._watch.until(lambda: bool(outbox.events))
            except ClosedError:
                raise StopAsyncIteration from None
            if (event := await outbox.take()) is not None:
                return event

    @property
    def open_orders(self) -> list[Order]:
        """The orders that are not final, by market and then in the order they became known."""
        return [entry.order for page in self._watch.pages() for entry in page.active]

    @property
    def balances(self) -> dict[str, Balance]:
        """The newest balances, by upper-case asset. They may trail fills: see `balances_after`."""
        return ByAsset(self._watch.funds.balances)

    @property
    def inventory(self) -> dict[str, Inventory]:
        """By symbol, what every `Fill` so far adds up to, whether or not it has been read."""
        return self._outbox.inventory(p.market for p in self._watch.pages() if not p.leaving)

    async def add(self, *symbols: str) -> None:
        """Track these markets too. Raises what entering does, and then adds none."""
        await self._watch.add(symbols)

    async def remove(self, *symbols: str) -> None:
        """Stop tracking these markets. Orders that are open there are followed to their end."""
        await self._watch.remove(symbols)

    async def place(
        self,
        symbol: str,
        side: Side | str,
        quantity: Amount | None = None,
        **terms: Unpack[OrderTerms],
    ) -> Order:
        """Place an order as `place_order` does, and return it as it is known so far.

        It is never sent twice. If the reply is lost the order is looked up; on Hotcoin spot one
        that is nowhere after `grace` comes back final, with no id. UnknownOutcomeError is left
        for when the evidence is ambiguous or out of reach. After that error, or if this is
        cancelled, the order is still reported should it turn up.
        """
        slip = self._placer.accept(OrderRequest(symbol, side, quantity, **terms))
        return await self._placer.place(slip)

    async def cancel(self, ref: OrderRef | Order) -> Order:
        """Cancel an order and return its final state, with any fill that raced the cancel.

        It asks again only if the order is seen to be still open. Raises UnknownOutcomeError if
        the order has not ended in `grace` plus twice the client's timeout, and otherwise as
        `wait` does. If this is cancelled, the order may or may not be. A placement that still
        waits is withdrawn, and comes back cancelled with no id.
        """
        self._watch.ledger()
        if withdrawn := await self._withdraw(self._client.internals.account.ref(ref)):
            return withdrawn
        entry = await self._find(ref)
        return entry if isinstance(entry, Order) else await Canceller(self._watch).cancel(entry)

    async def cancel_all(self, symbol: str | None = None) -> list[Order]:
        """Cancel every open order but the stops, on one market or all, and return them final.

        Waiting placements are withdrawn, and orders placed elsewhere are cancelled too. Raises
        UnknownOutcomeError, after doing all that it can, if an order or a placement is in doubt,
        and UnavailableError if the open orders cannot be read. Either way, call it again.
        """
        watch = self._watch
        watch.ledger()
        pages = watch.pages() if symbol is None else [watch.page(symbol, leaving_too=True)]
        return await Canceller(watch).cancel_all([page for page in pages if page.started])

    async def replace(
        self,
        ref: OrderRef | Order,
        *,
        price: Amount | None = None,
        quantity: Amount | None = None,
        send_within: float | None = None,
    ) -> Order | None:
        """Check the new terms, cancel the order, confirm that, and then place what is unfilled.

        `quantity` is the new total, fills included; `send_within` counts from this call. Returns
        the new order, or None if less than the market's minimum is left. If the old order's end
        or its fills are unknown, it raises UnknownOutcomeError and places nothing. Otherwise it
        raises as `cancel` and `place` do.
        """
        called_at = monotonic()
        entry = await self._find(ref)
        if isinstance(entry, Order):
            raise InvalidRequestError(f"order {entry.id} ended too long ago to be replaced")
        request = new_terms(entry, price, quantity, send_within)
        return await replace_order(self._watch, self._placer, entry, request, called_at)

    async def wait(self, ref: OrderRef | Order) -> Order:
        """Wait until an order is final, for as long as the exchange confirms that it is open.

        Raises UnavailableError once it has not done so for `grace` plus twice the client's
        timeout, OrderNotFoundError for an order that nobody knows, and InvalidRequestError for
        one on another market. Safe to cancel, so `asyncio.timeout` can bound it.
        """
        entry = await self._find(ref)
        if isinstance(entry, Order):
            return entry
        watch = self._watch
        patience, page = (
            watch.patience + watch.times.poll,
            watch.page(entry.market.symbol, leaving_too=True),
        )
        deadline = monotonic() + patience
        while not await watch.until(lambda: entry.finished_at is not None, deadline):
            deadline = entry.heard_at + patience
            if deadline > monotonic():
                continue
            if page.trouble or entry.was_asked_in_vain():
                raise UnavailableError(
                    f"no word of order {entry.order.id} for {patience:g} s"
                    f"{watch.trouble(entry.order)}"
                )
            # Our own backlog is not the exchange's silence.
            page.hinted_at = monotonic()
            deadline = page.hinted_at + watch.times.poll
        return entry.order

    async def balances_after(self, fill: Fill | Order) -> dict[str, Balance]:
        """Wait for balances that include this Fill, or all that this Order has filled so far.

        An order that is not final is first read afresh, and a market, IOC or FOK one awaited.
        Then it takes a reading whose totals moved by just those fills, or else the first one
        taken `balance_lag` after them. Raises UnavailableError if none can be had. Safe to cancel.
        """
        watch, funds, lag = self._watch, self._watch.funds, self._watch.times.balance_lag
        if isinstance(fill, Fill):
            entry = watch.ledger().find(OrderRef(id=fill.order_id))
            delivered = (fill.id or "").startswith(f"{fill.order_id}:")
        else:
            entry, delivered = watch.ledger().find(fill), False
        if entry is not None and not delivered:
            await self._catch_up(entry)
        # Where the fills are not ours to add up, only time tells.
        if entry is None or entry.order.status is OrderStatus.TRIGGERED:
            not_before = monotonic() + lag
        else:
            not_before = entry.known_at + lag if entry.has_past else -math.inf
        order_id = entry and entry.order.id
        ids = [key for key, (_, _, each) in funds.pending.items() if each.order_id == order_id]

        def included() -> bool:
            return funds.read_at >= not_before and funds.pending.keys().isdisjoint(ids)

        state = watch.poller().state
        state.balance_waiters += 1
        try:
            if not await watch.until(included, monotonic() + lag + watch.patience):
                raise UnavailableError("the balances could not be read after the fill")
        finally:
            state.balance_waiters -= 1
        return self.balances

    async def _catch_up(self, entry: Entry) -> None:
        """Wait until every fill that the order has had so far is known."""
        now = monotonic()
        entry.overdue_since = entry.overdue_since or now

        def caught_up() -> bool:
            fresh = min(entry.listed_at, entry.heard_at) > now and not entry.is_fleeting()
            return fresh or entry.finished_at is not None

        watch = self._watch
        with awaiting(entry):
            if not await watch.until(caught_up, now + watch.patience):
                raise UnavailableError(
                    f"no word of order {entry.order.id}{watch.trouble(entry.order)}"
                )

    async def _withdraw(self, ref: OrderRef) -> Order | None:
        """The placement that a client id names, if it was kept from leaving."""
        if ref.id is not None:
            return None
        await asyncio.sleep(0)  # a placement whose task was only just made came first too
        watch, slips = self._watch, self._client.internals.desk.slips_named_by(ref)
        for slip in withdraw(slips, "it was cancelled while it waited"):
            await slip.ended()
        lost = [p for page in watch.pages() for p in page.unanswered()]
        lost = [p for p in lost if p.order.client_id == ref.client_id]
        await watch.until(lambda: all(p.is_settled for p in lost), monotonic() + watch.patience)
        entry = watch.ledger().find(ref)
        if (
            not slips
            or any(slip.may_exist() for slip in slips)
            or (entry and not entry.finished_at)
        ):
            return None
        ticket = slips[-1].ticket
        return replace(unfilled(ticket, ticket.symbol), status=OrderStatus.CANCELLED)

    async def _find(self, given: OrderRef | Order) -> Entry | Order:
        """The tracked order; or the order itself, if it was over before our time."""
        ledger, ref = self._watch.ledger(), self._client.internals.account.ref(given)
        if entry := ledger.find(ref):
            return entry
        if isinstance(given, Order) and given.status.is_final:
            return given
        if ref.symbol is None:
            raise InvalidRequestError("an order that is not tracked yet needs its symbol")
        page, asked_at = self._watch.page(ref.symbol, leaving_too=True), monotonic()
        with self._watch.keeping(page):
            order = await self._client.order(ref)
            await self._watch.poller().reader(page).take_in(order, asked_at)
        found = ledger.find(order)
        if found is None and not order.status.is_final:
            raise InvalidRequestError(f"order {order.id} is not tracked: its market was removed")
        return found or order

    async def _leave(self, cause: BaseException | None) -> None:
        try:
            await self._placer.close()
            if self._cancel_on_exit:
                await self._watch.revive()
                await Canceller(self._watch).cancel_own(self._watch.pages())
        except HotcoinError as error:
            log.error("the tracker closed with orders that may be live: %s", error)
            if cause is None:
                raise
            cause.add_note(f"the tracker closed with orders that may be live: {error}")
        finally:
            await self._watch.stop()
