"""The tracker's public face."""

import asyncio
import contextlib
import math
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable
from time import monotonic
from typing import Any, Self, Unpack

from ..client import Client
from ..client.orders import OrderTerms
from ..errors import (
    AuthenticationError,
    ClosedError,
    HotcoinError,
    InvalidRequestError,
    OrderNotFoundError,
    RateLimitError,
    RejectedError,
    UnavailableError,
    UnknownOutcomeError,
)
from ..models import Balance, Fill, Order, OrderRef, OrderRequest, OrderStatus, Side
from ..models.numbers import Amount
from .entry import Entry
from .watch import Watch


class OrderTracker:
    """The true state of your orders on some markets, from pushes and polling together.

    Use it with `async with`; entering raises what `subscribe` and `open_orders` raise, and
    leaving cancels no order. Iterate it for each `Order` change and each `Fill`, exactly once.
    Cancelling a wait for an event loses nothing. Orders that were open before, or are placed
    elsewhere, are tracked too. Once it has stopped, calls raise ClosedError or what stopped it.

    poll: seconds between checks while orders are open; an expected push gets a quarter of it.
    grace: seconds for which an order may be missing before it counts as gone.
    remember: seconds for which a finished order is kept.
    balance_lag: the most seconds by which the exchange's balances are taken to trail a fill.
    maxsize: unread events to keep. Past it the oldest go, and the next read raises HotcoinError.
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
    ) -> None:
        self._times = {"poll": poll, "grace": grace, "remember": remember, "lag": balance_lag}
        names = "poll", "grace", "remember", "balance_lag", "maxsize"
        for name, value in zip(names, (*self._times.values(), maxsize), strict=True):
            if not (isinstance(value, (int, float)) and 0 < value < math.inf):
                raise InvalidRequestError(f"{name} must be a number above zero, not {value!r}")
        self._symbols = [symbols] if isinstance(symbols, str) else list(symbols)
        if not self._symbols:
            raise InvalidRequestError("an OrderTracker needs at least one symbol")
        self._client = client
        self._patience = grace + 2 * client._rest.timeout
        self._events: deque[Order | Fill] = deque(maxlen=math.ceil(maxsize))
        self._dropped = 0
        self._changed = asyncio.Event()
        self._watch = Watch(client, self._on_event, self._wake, **self._times)

    async def __aenter__(self) -> Self:
        await self._watch.start(self._symbols)
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await self._watch.stop()

    def __aiter__(self) -> AsyncIterator[Order | Fill]:
        return self

    async def __anext__(self) -> Order | Fill:
        try:
            await self._until(lambda: bool(self._events))
        except ClosedError:
            raise StopAsyncIteration from None
        if self._dropped:
            dropped, self._dropped = self._dropped, 0
            raise HotcoinError(f"the tracker dropped {dropped} unread events; raise its maxsize")
        return self._events.popleft()

    @property
    def open_orders(self) -> list[Order]:
        """The orders that are not final, by market and then in the order they became known."""
        return [entry.order for page in self._watch.pages() for entry in page.active]

    @property
    def balances(self) -> dict[str, Balance]:
        """The newest balances, by upper-case asset. They may trail fills: see `balances_after`."""
        return dict(self._watch.funds.balances)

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
        ledger, client = self._watch.ledger(), self._client
        desk = client.internals.desk
        slip = desk.accept(OrderRequest(symbol, side, quantity, **terms))
        await desk.check(slip)
        self._watch.poller(slip.ticket.symbol)
        placement = ledger.sending(slip.ticket, monotonic())
        try:
            ref = await desk.send(slip)
        except UnknownOutcomeError as error:
            placement.failed_at, unknown = monotonic(), error
        except HotcoinError:
            ledger.withdraw(placement)
            raise
        except BaseException:
            placement.failed_at = monotonic()
            raise
        else:
            return ledger.accepted(placement, ref, monotonic()).order
        with contextlib.suppress(HotcoinError):  # a stopped tracker leaves the outcome unknown
            await self._until(lambda: placement.is_settled, monotonic() + self._patience)
        if placement.entry is not None:
            return placement.entry.order
        why = placement.ambiguity or f"it could not be looked up{self._trouble(placement.order)}"
        raise UnknownOutcomeError(f"{unknown}; {why}", ref=unknown.ref, status=unknown.status)

    async def cancel(self, ref: OrderRef | Order) -> Order:
        """Cancel an order and return its final state, with any fill that raced the cancel.

        It asks again only if the order is seen to be still open. Raises UnknownOutcomeError if
        the order has not ended in `grace` plus twice the client's timeout, and otherwise as
        `wait` does. If this is cancelled, the order may or may not be.
        """
        entry = await self._find(ref)
        if isinstance(entry, Order):
            return entry
        deadline, refusal = monotonic() + self._patience, ""
        while entry.finished_at is None:
            if monotonic() >= deadline:
                raise UnknownOutcomeError(
                    f"order {entry.order.id} is not known to have ended"
                    f"{refusal or self._trouble(entry.order)}",
                    ref=self._client.internals.account.ref(entry.order),
                )
            refusal = await self._cancel_once(entry, deadline)
        return entry.order

    async def wait(self, ref: OrderRef | Order) -> Order:
        """Wait until an order is final, for as long as the exchange confirms that it is open.

        Raises UnavailableError once it has not done so for `grace` plus twice the client's
        timeout, OrderNotFoundError for an order that nobody knows, and InvalidRequestError for
        one on another market. Safe to cancel, so `asyncio.timeout` can bound it.
        """
        entry = await self._find(ref)
        if isinstance(entry, Order):
            return entry
        patience = self._patience + self._times["poll"]
        deadline = monotonic() + patience
        while not await self._until(lambda: entry.finished_at is not None, deadline):
            deadline = entry.heard_at + patience
            if deadline <= monotonic():
                raise UnavailableError(
                    f"no word of order {entry.order.id} for {patience:g} s"
                    f"{self._trouble(entry.order)}"
                )
        return entry.order

    async def balances_after(self, fill: Fill | Order) -> dict[str, Balance]:
        """Wait for balances that include this Fill, or all that this Order has filled so far.

        An order that is not final is first read afresh, and a market, IOC or FOK one awaited.
        Then it takes a reading whose totals moved by just those fills, or else the first one
        taken `balance_lag` after them. Raises UnavailableError if none can be had. Safe to cancel.
        """
        watch, funds, lag = self._watch, self._watch.funds, self._times["lag"]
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

        watch.balance_waiters += 1
        try:
            if not await self._until(included, monotonic() + lag + self._patience):
                raise UnavailableError("the balances could not be read after the fill")
        finally:
            watch.balance_waiters -= 1
        return self.balances

    async def _catch_up(self, entry: Entry) -> None:
        """Wait until every fill that the order has had so far is known."""
        now = monotonic()
        entry.overdue_since = entry.overdue_since or now

        def caught_up() -> bool:
            fresh = min(entry.listed_at, entry.heard_at) > now and not entry.is_fleeting()
            return fresh or entry.finished_at is not None

        if not await self._until(caught_up, now + self._patience):
            raise UnavailableError(f"no word of order {entry.order.id}{self._trouble(entry.order)}")

    async def _cancel_once(self, entry: Entry, deadline: float) -> str:
        """Send one cancel, and wait for the end or a reason to send another. Gives any refusal."""
        ledger, poll = self._watch.ledger(), self._times["poll"]
        sent, answered, refusal, pause = True, False, "", 0.0
        try:
            await self._client.cancel_order(entry.order)
        except UnknownOutcomeError:
            pass
        except asyncio.CancelledError:
            ledger.cancelling(entry, monotonic(), sent=True, answered=False)
            raise
        except AuthenticationError:
            raise
        except (RateLimitError, UnavailableError) as error:  # it never reached the book
            wait = max(getattr(error, "retry_after", 0), poll / 4)
            await self._until(
                lambda: entry.finished_at is not None, min(monotonic() + wait, deadline)
            )
            return f": {error}"
        except RejectedError as error:
            sent, answered, refusal = False, isinstance(error, OrderNotFoundError), f": {error}"
        else:
            answered, pause = True, poll  # the exchange only queues a cancel
        ledger.cancelling(entry, monotonic(), sent=sent, answered=answered)
        after = monotonic() + pause

        def ended_or_still_open() -> bool:
            still_open = entry.listed_at > after and entry.order.status != OrderStatus.CANCELLING
            return still_open or entry.finished_at is not None

        await self._until(ended_or_still_open, deadline)
        return refusal

    async def _find(self, given: OrderRef | Order) -> Entry | Order:
        """The tracked order; or the order itself, if it was over before our time."""
        ledger, ref = self._watch.ledger(), self._client.internals.account.ref(given)
        if entry := ledger.find(ref):
            return entry
        if isinstance(given, Order) and given.status.is_final:
            return given
        if ref.symbol is None:
            raise InvalidRequestError("an order that is not tracked yet needs its symbol")
        poller, asked_at = self._watch.poller(ref.symbol), monotonic()
        order = await self._client.order(ref)
        await poller.take_in(order, asked_at)
        return ledger.find(order) or order

    def _trouble(self, order: Order) -> str:
        error = self._watch.poller(order.symbol or "").trouble
        return f": {error}" if error else ""

    async def _until(self, condition: Callable[[], bool], deadline: float | None = None) -> bool:
        while not condition():
            self._watch.ledger()
            if deadline is not None and monotonic() >= deadline:
                return False
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(deadline and deadline - monotonic()):
                    await self._changed.wait()
        return True

    def _on_event(self, event: Order | Fill) -> None:
        self._dropped += len(self._events) == self._events.maxlen
        self._events.append(event)
        self._wake()

    def _wake(self) -> None:
        self._changed.set()
        self._changed.clear()
