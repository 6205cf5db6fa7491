"""Which reads are due: a pure function of the tracker's state and the time.

A beat is the tracker's `poll`. Hints only ever hasten a read; the routine goes on without them.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from ..http.limiter import Priority
from .entry import Entry
from .funds import Funds
from .ledger import Ledger
from .page import NEVER, Page

_BEATS_BETWEEN_SWEEPS = 5
_BEATS_BETWEEN_IDLE_BALANCES = 15
_BEATS_BETWEEN_IDLE_FILLS = 2.5
_LOOKUPS_WORTH_A_CHECK = 3
_WEIGHT_OF_A_TOUCH = 8


class Kind(Enum):
    FILLS = auto()  # of all markets, in one call
    BALANCES = auto()
    LOOK_UP = auto()  # the orders of one market that are known to have news
    CHECK = auto()  # one market's open orders, and lookups of those that are missing
    SWEEP = auto()  # a check that reads the recent history too


class Read(NamedTuple):
    kind: Kind
    priority: Priority
    symbol: str = ""


@dataclass(eq=False)
class State:
    ledger: Ledger
    funds: Funds
    beat: float
    running: set[Read] = field(default_factory=set)
    balance_waiters: int = 0
    fills_failing: bool = False
    # When the last of each was begun.
    fills_at: float = NEVER
    balances_at: float = NEVER
    routine_check_at: float = NEVER
    routine_sweep_at: float = NEVER

    def begin(self, read: Read, now: float) -> None:
        self.running.add(read)
        if read.kind is Kind.FILLS:
            self.fills_at = now
        elif read.kind is Kind.BALANCES:
            self.balances_at = now
        elif read.priority is Priority.ROUTINE and read.kind is Kind.SWEEP:
            self.routine_sweep_at = now
        elif read.priority is Priority.ROUTINE:
            self.routine_check_at = now


def due(state: State, now: float) -> list[Read]:
    """The reads to begin now: the widest first, then the markets that have waited longest."""
    pages = [page for page in state.ledger.pages.values() if page.started]
    pages.sort(key=lambda page: page.checked_at)
    trading = any(page.active or page.placements for page in pages)
    wanted = [*_wide_reads(state, trading, now)]
    pages = [p for p in pages if now - p.failed_at >= state.beat / 2]
    strays = _newest_strays(state, now)
    for page in pages:
        stray_at = max(strays.get(None, NEVER), strays.get(page.symbol, NEVER))
        wanted += _market_reads(state, page, stray_at, now)
    wanted += _routine_reads(state, pages, now)
    return _those_with_room(state, wanted)


def _wide_reads(state: State, trading: bool, now: float) -> Iterator[Read]:
    venue, funds = state.ledger.venue, state.funds
    beats = 1 / 2 if trading else _BEATS_BETWEEN_IDLE_FILLS
    if venue.polling.lists_all_fills and now - state.fills_at >= beats * state.beat:
        yield Read(Kind.FILLS, Priority.POLL)
    if state.balance_waiters:
        beats, priority = 1 / 8 if venue.spot_balances else 1 / 2, Priority.LOOKUP
    elif venue.spot_balances and trading:
        beats, priority = 1 / 4, Priority.POLL  # a total that moved shows which market filled
    elif funds.stirred_at > funds.read_at or funds.may_be_trailing():
        # An open position stirs a perpetual account without end.
        beats, priority = 1 / 2 if venue.spot_balances else 2.5, Priority.ROUTINE
    else:
        beats, priority = _BEATS_BETWEEN_IDLE_BALANCES, Priority.ROUTINE
    if now - state.balances_at >= beats * state.beat:
        yield Read(Kind.BALANCES, priority)


def _newest_strays(state: State, now: float) -> dict[str | None, float]:
    """By market. A young one is usually just ahead of its placement's reply."""
    strays = state.ledger.strays.values()
    return {s.latest.symbol: s.first_at for s in strays if now - s.first_at >= state.beat / 4}


def _market_reads(state: State, page: Page, stray_at: float, now: float) -> Iterator[Read]:
    beat, symbol = state.beat, page.symbol
    idle, unswept = now - page.checked_at, now - page.swept_at
    asking = [entry for entry in page.active if entry.wants_lookup]
    if asking or page.leads:
        wide = len(asking) > _LOOKUPS_WORTH_A_CHECK
        yield Read(Kind.CHECK if wide else Kind.LOOK_UP, _priority_of(asking), symbol)
    if idle < beat / 8:
        return
    if lost := [placement.failed_at or now for placement in page.unanswered()]:
        if max(lost) > page.swept_at or unswept >= beat / 2:
            yield Read(Kind.SWEEP, Priority.LOOKUP, symbol)
    elif page.sweep_wanted_at > page.swept_at or (
        unswept >= beat and (stray_at > page.swept_at or page.swept_at < page.watch_until)
    ):
        yield Read(Kind.SWEEP, Priority.POLL, symbol)
    overdue = [entry for entry in page.active if _is_overdue(state, entry, idle, now)]
    if overdue or (page.active and page.hinted_at > page.checked_at):
        yield Read(Kind.CHECK, _priority_of(overdue), symbol)


def _priority_of(entries: list[Entry]) -> Priority:
    return Priority.LOOKUP if any(entry.waiters for entry in entries) else Priority.POLL


def _is_overdue(state: State, entry: Entry, idle: float, now: float) -> bool:
    """An expected push gets a quarter of a beat. What stays overdue is asked about ever less."""
    patience = state.beat / 4
    if entry.overdue_since is None or min(idle, now - entry.overdue_since) < patience:
        return False
    only_unseen = not (entry.seen or entry.waiters or entry.cancel_wanted or entry.is_fleeting())
    if only_unseen and state.ledger.venue.polling.lists_all_fills:
        return False  # the list of fills covers it, and calls are scarce there
    return now - entry.overdue_since <= 4 * idle or (entry.waiters > 0 and idle >= state.beat)


def _routine_reads(state: State, pages: list[Page], now: float) -> Iterator[Read]:
    beat = state.beat
    # Sweeps in turn find the orders placed elsewhere of which no push came.
    if pages and now - state.routine_sweep_at >= _BEATS_BETWEEN_SWEEPS * beat:
        turn = min(pages, key=lambda p: max(p.swept_at, p.failed_at))
        yield Read(Kind.SWEEP, Priority.ROUTINE, turn.symbol)
    per_beat = state.ledger.venue.polling.markets_per_beat * (2 if state.fills_failing else 1)
    if now - state.routine_check_at < beat / per_beat:
        return

    def need(page: Page) -> float:
        weight = _WEIGHT_OF_A_TOUCH if page.touched_at > page.checked_at else 1
        return weight * (now - page.checked_at)

    busy = {read.symbol for read in state.running if read.kind is Kind.CHECK}
    waiting = [p for p in pages if p.active and p.symbol not in busy and need(p) >= beat]
    if waiting:
        yield Read(Kind.CHECK, Priority.ROUTINE, max(waiting, key=need).symbol)


def _those_with_room(state: State, wanted: list[Read]) -> list[Read]:
    """A read never waits behind a less urgent one, and a few at a time keep the queues short."""
    polling, chosen = state.ledger.venue.polling, []
    taken: dict[tuple[Kind, str], Priority] = {}
    load: Counter[tuple[Priority, bool]] = Counter()

    def take(read: Read) -> None:
        key = read.kind, read.symbol
        taken[key] = min(read.priority, taken.get(key, read.priority))
        load[read.priority, read.kind is Kind.SWEEP] += bool(read.symbol)

    for read in state.running:
        take(read)
    for read in wanted:
        ahead, sweep = taken.get((read.kind, read.symbol)), read.kind is Kind.SWEEP
        room = 1 if sweep and not polling.history_is_cheap else polling.reads_at_once
        if read.symbol and load[read.priority, sweep] >= room:
            continue
        if ahead is None or read.priority < ahead:
            take(read)
            chosen.append(read)
    return chosen
