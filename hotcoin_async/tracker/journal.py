"""What the ledger and the outbox keep in the journal's rows, and how they resume from them."""

import asyncio
import contextlib
import logging
import os
import uuid
from decimal import Decimal
from typing import Any

from msgspec import Struct, json

from ..client import Client
from ..errors import ClosedError, HotcoinError
from ..models import Fill, Order, OrderRef
from .entry import Entry
from .inventory import Holding
from .journal_file import JournalFile, Rows, Table
from .ledger import Ledger
from .page import NEVER, Page
from .placement import CLOCK_SLACK_MS, Placement
from .tasks import NAME

log = logging.getLogger("hotcoin_async")

_FLAGS = ("ours", "maybe_ours", "silent", "has_past", "seen", "cancel_sent", "inferred", "replaced")
_UNREAD = "unread"  # the consumer has yet to hear of the order's end

Key = tuple[Table, str]


class _MarketRow(Struct):
    horizon_ms: int | None  # None while the market is not tracked
    holding: Holding | None


class _OrderRow(Struct):
    order: Order
    booked_value: Decimal
    booked_fee: Decimal
    flags: list[str]
    extras: dict[str, str]


class _IntentRow(Struct):
    order: Order
    sent_ms: int
    timeout: float
    unique: bool
    lookalikes: list[str]
    extras: dict[str, str]


class _Contents(Struct):
    markets: dict[str, _MarketRow] = {}
    orders: dict[str, _OrderRow] = {}
    intents: dict[str, _IntentRow] = {}
    fills: dict[str, Fill] = {}


def _decode(rows: Rows) -> _Contents:
    def table(name: Table, kind: type[Any]) -> dict[str, Any]:
        return {key: json.decode(row, type=kind) for key, row in rows[name].items()}

    return _Contents(
        table("markets", _MarketRow),
        table("orders", _OrderRow),
        table("intents", _IntentRow),
        table("fills", Fill),
    )


class Journal:
    """Each commit holds all that has changed since the last, so the file is always consistent."""

    def __init__(self, path: str | os.PathLike[str], client: Client[Any]) -> None:
        parts = client.internals
        key = parts.keys.require()[0]
        self._file = JournalFile(
            path, venue=parts.account.abilities.venue, zone=parts.zone, key=key
        )
        self._timeout = parts.rest.timeout
        self._stored = _Contents()
        self._ledger: Ledger | None = None
        self._holdings: dict[str, Holding] = {}
        self._intents: dict[Placement, str] = {}
        self._unread_ends: dict[str, Order] = {}
        self._about_to_leave: set[Placement] = set()
        self._dirty: dict[Key, Entry | Placement | Fill | None] = {}
        self._commit: asyncio.Task[HotcoinError | None] | None = None  # the newest
        self._queued = self._failing = self._closed = False

    async def open(self) -> list[str]:
        """Take the file, and return the symbols that it knows."""
        self._stored = stored = _decode(await self._file.open(_decode))
        intended = (row.order.symbol or "" for row in stored.intents.values())
        return list(dict.fromkeys((*stored.markets, *intended)))

    def resume(
        self, ledger: Ledger, holdings: dict[str, Holding], now: float
    ) -> list[Order | Fill]:
        """Fill these from the file, and return the events that are still to be delivered."""
        stored, self._stored = self._stored, _Contents()
        self._ledger, self._holdings = ledger, holdings
        for symbol, market in stored.markets.items():
            if market.holding is not None:
                holdings[symbol] = market.holding
            if (page := ledger.pages.get(symbol)) and market.horizon_ms is not None:
                page.horizon_ms, page.opened_at, page.started_at = market.horizon_ms, NEVER, now
        events: list[Order | Fill] = list(stored.fills.values())
        for row in stored.orders.values():
            if _UNREAD in row.flags:
                events.append(row.order)
            if page := ledger.pages.get(row.order.symbol or ""):
                ledger.restore(_entry_of(row, page, ledger, now))
            elif not row.order.status.is_final:
                log.warning(
                    "cannot resume order %s: %s is not listed", row.order.id, row.order.symbol
                )
        for key, intent in stored.intents.items():
            if page := ledger.pages.get(intent.order.symbol or ""):
                sent_at = now - max(0, ledger.ms(now) - intent.sent_ms) / 1000
                placement = Placement(
                    intent.order, sent_at, intent.sent_ms, intent.unique, intent.extras
                )
                # It left before its call timed out, so a long downtime counts towards `grace`.
                placement.failed_at = min(now, sent_at + intent.timeout + CLOCK_SLACK_MS / 1000)
                found = (ledger.find(OrderRef(id=each)) for each in intent.lookalikes)
                placement.lookalikes += filter(None, found)
                page.placements.append(placement)
                self._intents[placement] = key
        return events

    def changed(self, what: Entry | Placement | Page) -> None:
        if isinstance(what, Page):
            self._mark(("markets", what.symbol), None)
        elif isinstance(what, Entry):
            if what.order.id is not None:
                self._mark(("orders", what.order.id), what)
        elif what in self._intents:
            self._mark(("intents", self._intents[what]), what)

    def filled(self, fill: Fill) -> None:
        self._mark(("fills", fill.id or ""), fill)
        self._mark(("markets", fill.symbol), None)

    def ended(self, order: Order) -> None:
        """`open_orders` would not show this after a restart, so the event itself must last."""
        if order.id is not None:
            self._unread_ends[order.id] = order
            self._order_changed(order)

    def delivered(self, event: Order | Fill) -> None:
        if self._closed:
            return
        if isinstance(event, Fill):
            self._mark(("fills", event.id or ""), None)
        elif event.id is not None and self._unread_ends.get(event.id) is event:
            del self._unread_ends[event.id]
            self._order_changed(event)

    def keeps_for_the_next_run(self, fill: Fill) -> bool:
        """Once closed, it could not record a delivery."""
        return self._closed and ("fills", fill.id) not in self._dirty

    async def intend(self, placement: Placement) -> None:
        """Raises UnavailableError if the intent cannot be stored."""
        self._intents[placement] = uuid.uuid4().hex
        self._about_to_leave.add(placement)
        self.changed(placement)
        await self._flush()

    def release(self, placement: Placement) -> None:
        """From here on its intent stays only for as long as the ledger waits for its order."""
        self._about_to_leave.discard(placement)
        self.changed(placement)

    async def flush_if_possible(self) -> None:
        with contextlib.suppress(HotcoinError):  # a fill matters more than its record
            await self._flush()

    async def close(self) -> None:
        try:
            await self.flush_if_possible()
            self._closed = True
            if self._commit is not None:  # the consumer may have finished a fill meanwhile
                await asyncio.wait([self._commit])
        finally:
            self._closed = True
            await self._file.close()

    def _order_changed(self, order: Order) -> None:
        entry = self._ledger.find(order) if self._ledger else None
        self._mark(("orders", order.id or ""), entry)

    def _mark(self, key: Key, source: Entry | Placement | Fill | None) -> None:
        self._dirty[key] = source
        self._queue_a_commit()

    def _queue_a_commit(self) -> None:
        # A shutdown may have cancelled the queued one.
        waiting = self._queued and self._commit is not None and not self._commit.done()
        if self._dirty and not (waiting or self._closed):
            self._queued = True
            self._commit = asyncio.create_task(self._commit_after(self._commit), name=NAME)

    async def _flush(self) -> None:
        if self._closed:
            raise ClosedError("the tracker is closed")
        self._queue_a_commit()
        if (commit := self._commit) is None:
            return
        if not commit.done():
            await asyncio.wait([commit])
        if commit.cancelled():
            self._commit = None if self._commit is commit else self._commit
            await self._flush()
        elif error := commit.result():
            raise error.with_traceback(None)

    async def _commit_after(self, previous: asyncio.Task[Any] | None) -> HotcoinError | None:
        if previous is not None and not previous.done():
            await asyncio.wait([previous])
        batch, self._dirty, self._queued = self._dirty, {}, False
        changes = {key: self._row(key, source) for key, source in batch.items()}
        try:
            await self._file.write(changes)
        except HotcoinError as error:
            self._dirty = batch | self._dirty
            if not self._failing:
                log.error("no order can be placed until the journal can be written: %s", error)
            self._failing = True
            return error
        except asyncio.CancelledError:
            self._dirty = batch | self._dirty
            raise
        self._failing = False
        return None

    def _row(self, key: Key, source: Entry | Placement | Fill | None) -> bytes | None:
        ledger, row = self._ledger, None
        if ledger is None:
            return None
        if key[0] == "markets":
            page, holding = ledger.pages.get(key[1]), self._holdings.get(key[1])
            horizon_ms = page.horizon_ms if page and page.started else None
            row = json.encode(_MarketRow(horizon_ms, holding)) if horizon_ms or holding else None
        elif isinstance(source, Fill):
            row = json.encode(source)
        elif isinstance(source, Entry) and ledger.find(source.order) is source:
            flags = [flag for flag in _FLAGS if getattr(source, flag)]
            if key[1] in self._unread_ends and source.order.status.is_final:
                flags.append(_UNREAD)
            row = json.encode(
                _OrderRow(
                    source.order, source.booked_value, source.booked_fee, flags, source.extras
                )
            )
        elif isinstance(source, Placement):
            row = self._intent_row(source, ledger)
        return row

    def _intent_row(self, placement: Placement, ledger: Ledger) -> bytes | None:
        page = ledger.pages.get(placement.order.symbol or "")
        if not (placement in self._about_to_leave or (page and placement in page.placements)):
            self._intents.pop(placement, None)
            return None
        ids = [entry.order.id for entry in placement.lookalikes if entry.order.id]
        order, sent_ms = placement.order, placement.sent_ms
        return json.encode(
            _IntentRow(order, sent_ms, self._timeout, placement.unique, ids, placement.extras)
        )


def _entry_of(row: _OrderRow, page: Page, ledger: Ledger, now: float) -> Entry:
    entry = Entry(row.order, page.market, ledger.venue, now, now, extras=row.extras, resumed=True)
    entry.booked_value, entry.booked_fee = row.booked_value, row.booked_fee
    for flag in _FLAGS:
        setattr(entry, flag, flag in row.flags)
    entry.replaced &= row.order.status.is_final  # or else its successor was not sent yet
    return entry
