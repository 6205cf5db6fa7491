"""The pure polling schedule. Times are made up, and worked out by hand for a beat of 2 s."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotcoin_async import (
    Balance,
    Market,
    OrderRef,
    OrderRequest,
    OrderStatus,
    OrderUpdate,
    Side,
    Trade,
)
from hotcoin_async.client.orders import make_ticket
from hotcoin_async.hoo.account import HooAccount
from hotcoin_async.http.limiter import Priority
from hotcoin_async.perpetual.account import PerpetualAccount
from hotcoin_async.spot.account import SpotAccount
from hotcoin_async.tracker import hints
from hotcoin_async.tracker.funds import Funds
from hotcoin_async.tracker.ledger import Ledger
from hotcoin_async.tracker.schedule import Kind, Read, State, due

VENUES = {
    "spot": SpotAccount.abilities,
    "hoo": HooAccount.abilities,
    "perpetual": PerpetualAccount.abilities,
}
LOOKUP, POLL, ROUTINE = Priority.LOOKUP, Priority.POLL, Priority.ROUTINE
on_every_venue = pytest.mark.parametrize("venue", VENUES)
on_spot_venues = pytest.mark.parametrize("venue", ["spot", "hoo"])


def started(venue, markets=2):
    """Markets m0, m1, ... of the coins M0, M1, ..., with everything read at time 0."""
    steps = {"price_step": Decimal(1), "quantity_step": Decimal(1)}
    listed = [
        Market(symbol=f"m{n}", base=f"M{n}", quote="USDT", active=True, **steps)
        for n in range(markets)
    ]
    ledger = Ledger(listed, VENUES[venue], lambda _: None, grace=5, remember=60, epoch_ms=0, now=0)
    for page in ledger.pages.values():
        ledger.swept(page.symbol, 0, 0)
        page.checked_at = 0
    funds = Funds(5, fills_move_totals=venue != "perpetual")
    funds.read({}, 0)
    return State(ledger, funds, 2, fills_at=0, balances_at=0, routine_sweep_at=0)


def send(state, symbol, now=0, **terms):
    ledger, request = state.ledger, OrderRequest(symbol, "buy", 1, **terms or {"price": 100})
    return ledger.sending(ledger.prepare(make_ticket(request, symbol, ledger.venue), now), now)


def place(state, symbol, now=0, *, pushed=True, **terms):
    ledger = state.ledger
    ref = OrderRef(symbol, f"{symbol}-{len(ledger.pages[symbol].active)}")
    entry = ledger.accepted(send(state, symbol, now, **terms), ref, now)
    if pushed:
        push(state, ref.id, now)
    return entry


def push(state, order_id, now, symbol=None):
    totals = dict.fromkeys(("filled", "filled_value", "fee"), Decimal(0)) | {"quantity": Decimal(1)}
    update = OrderUpdate(id=order_id, symbol=symbol, status=OrderStatus.OPEN, **totals)
    state.ledger.pushed(update, now)


def hastened(state, now):
    """The reads of single markets that are more than routine."""
    return [read for read in due(state, now) if read.symbol and read.priority is not ROUTINE]


def play(state, seconds, each_tick=lambda now: None):
    """Answers each read at once and with no news, and gives the reads with their times."""
    log = []
    for now in (tick / 16 for tick in range(1, 16 * seconds + 1)):
        each_tick(now)
        for read in due(state, now):
            state.begin(read, now)
            if read.kind in (Kind.CHECK, Kind.SWEEP):
                state.ledger.pages[read.symbol].checked_at = now
            if read.kind is Kind.SWEEP:
                state.ledger.pages[read.symbol].swept_at = now
            log.append((now, read))
        state.running.clear()
    return log


def times(log, kind, priority=None):
    return [now for now, read in log if read.kind is kind and priority in (None, read.priority)]


@on_every_venue
def test_an_idle_tracker_sweeps_its_markets_in_turn_and_little_else(venue):
    log = play(started(venue), 30)
    assert [(now, read) for now, read in log if read.symbol] == [
        (10, Read(Kind.SWEEP, ROUTINE, "m0")),
        (20, Read(Kind.SWEEP, ROUTINE, "m1")),
        (30, Read(Kind.SWEEP, ROUTINE, "m0")),
    ]
    assert times(log, Kind.BALANCES) == [30]
    assert times(log, Kind.FILLS) == ([5, 10, 15, 20, 25, 30] if venue == "perpetual" else [])


@on_every_venue
def test_an_open_order_brings_on_the_venues_widest_read(venue):
    state = started(venue)
    place(state, "m0")
    wide = [(now, read) for now, read in play(state, 2) if not read.symbol]
    if venue == "perpetual":
        assert wide == [(now, Read(Kind.FILLS, POLL)) for now in (1, 2)]
    else:
        assert wide == [(now, Read(Kind.BALANCES, POLL)) for now in (0.5, 1, 1.5, 2)]


@on_spot_venues
def test_a_placement_whose_push_is_overdue_is_checked_after_a_quarter_of_a_beat(venue):
    state = started(venue)
    entry = place(state, "m1", 1, pushed=False)
    assert hastened(state, 1.49) == []
    assert hastened(state, 1.5) == [Read(Kind.CHECK, POLL, "m1")]
    push(state, entry.order.id, 1.4)
    assert hastened(state, 1.5) == []


def test_on_perpetuals_the_list_of_fills_covers_a_resting_order_that_had_no_push():
    state = started("perpetual")
    place(state, "m1", 1, pushed=False)
    assert hastened(state, 1.5) == []


@on_every_venue
def test_a_market_order_whose_end_is_overdue_is_checked(venue):
    state = started(venue)
    place(state, "m1", 1, kind="market")
    assert hastened(state, 1.49) == []
    assert hastened(state, 1.5) == [Read(Kind.CHECK, POLL, "m1")]


@on_every_venue
def test_an_overdue_cancel_is_checked_and_ahead_of_placements_if_someone_waits(venue):
    state = started(venue)
    entry = place(state, "m1")
    state.ledger.cancelling(entry, 1, sent=True, answered=True)
    assert hastened(state, 1.49) == []
    assert hastened(state, 1.5) == [Read(Kind.CHECK, POLL, "m1")]
    entry.waiters = 1
    assert hastened(state, 1.5) == [Read(Kind.CHECK, LOOKUP, "m1")]


@on_every_venue
@pytest.mark.parametrize("waiters", [0, 1])
def test_what_stays_overdue_is_asked_about_ever_less_but_each_beat_for_a_waiter(venue, waiters):
    state = started(venue)
    entry = place(state, "m1")
    state.ledger.cancelling(entry, 0, sent=True, answered=True)
    entry.waiters = waiters
    for age, wait in ((1, 0.5), (3, 1), (30, 2 if waiters else 10)):
        state.ledger.pages["m1"].checked_at = age
        assert hastened(state, age + wait - 0.01) == []
        assert [read.kind for read in hastened(state, age + wait)] == [Kind.CHECK]


@on_every_venue
def test_orders_with_news_are_looked_up_at_once_unless_one_list_is_cheaper(venue):
    state = started(venue)
    for kind in (Kind.LOOK_UP, Kind.LOOK_UP, Kind.LOOK_UP, Kind.CHECK):
        place(state, "m0").wants_lookup = True
        assert hastened(state, 0) == [Read(kind, POLL, "m0")]


@on_every_venue
def test_a_lost_reply_is_swept_for_each_half_beat_until_it_is_settled(venue):
    state = started(venue)
    placement = send(state, "m1")
    assert hastened(state, 1) == []
    placement.failed_at = 0.1
    assert times(play(state, 3), Kind.SWEEP, LOOKUP) == [0.25, 1.25, 2.25]
    placement.ambiguity = "it has a twin"
    assert hastened(state, 4) == []


@pytest.mark.parametrize(("symbol", "swept"), [("m1", ["m1"]), (None, ["m0", "m1"])])
def test_a_push_of_an_unknown_order_brings_a_sweep_wherever_it_could_be(symbol, swept):
    state = started("spot")
    state.ledger.pages["m1"].horizon_ms = 1  # so that an undated push is not adopted
    push(state, "77", 3, symbol)
    assert hastened(state, 3.49) == []
    assert hastened(state, 3.5) == [Read(Kind.SWEEP, POLL, each) for each in swept]


@on_spot_venues
def test_a_total_that_moved_hastens_the_check_of_that_coins_market_once(venue):
    state = started(venue)
    place(state, "m0"), place(state, "m1")

    def held(coin, free, locked):
        return Balance(coin, Decimal(free), Decimal(locked), Decimal(free + locked))

    before = {"M0": held("M0", 5, 0), "M1": held("M1", 5, 0)}
    after = [held("M0", 4, 1), held("M1", 6, 0), held("USDT", 1, 0)]
    hints.note_balances(state.ledger.pages.values(), before, after, 1)
    assert hastened(state, 1) == [Read(Kind.CHECK, POLL, "m1")]
    state.ledger.pages["m1"].checked_at = 1.1
    assert hastened(state, 5) == []


@pytest.mark.parametrize(
    ("price", "first"),
    [
        (101, Read(Kind.CHECK, ROUTINE, "m0")),
        (100, Read(Kind.CHECK, ROUTINE, "m1")),
        (99, Read(Kind.CHECK, POLL, "m1")),
    ],
)
def test_a_public_trade_at_or_through_a_bid_of_100_puts_its_market_first(price, first):
    state = started("spot")
    place(state, "m0"), place(state, "m1")
    page = state.ledger.pages["m1"]
    page.checked_at = 1
    trade = Trade(symbol="m1", price=Decimal(price), quantity=Decimal(1), side=Side.SELL, time_ms=0)
    hints.note_trade(page, trade, 2)
    assert next(read for read in due(state, 2) if read.symbol) == first


@on_every_venue
def test_hints_without_end_on_one_market_leave_no_other_unchecked(venue):
    state = started(venue, 10)
    for symbol in state.ledger.pages:
        place(state, symbol)

    def hint(now):
        page = state.ledger.pages["m0"]
        page.hinted_at = page.touched_at = now

    checked = {read.symbol for _, read in play(state, 25, hint) if read.symbol}
    assert checked == set(state.ledger.pages)


@pytest.mark.parametrize(("venue", "most"), [("spot", 50), ("hoo", 40), ("perpetual", 5)])
def test_routine_checks_do_not_grow_with_the_markets(venue, most):
    state = started(venue, 100)
    for symbol in state.ledger.pages:
        place(state, symbol)
    state.routine_sweep_at = 2
    checks = [now for now in times(play(state, 12), Kind.CHECK) if now < 12]
    assert 0.8 * most <= len(checks) <= most


def test_checks_come_twice_as_often_while_the_list_of_fills_fails():
    state = started("perpetual", 10)
    for symbol in state.ledger.pages:
        place(state, symbol)
    state.fills_failing = True
    assert times(play(state, 5), Kind.CHECK) == [2, 3, 4, 5]


@on_every_venue
def test_a_market_that_failed_rests_for_half_a_beat(venue):
    state = started(venue)
    place(state, "m0").wants_lookup = True
    state.ledger.pages["m0"].failed_at = 3
    assert [read for read in due(state, 3.99) if read.symbol] == []
    assert hastened(state, 4) == [Read(Kind.LOOK_UP, POLL, "m0")]


@on_every_venue
def test_a_read_is_not_begun_twice_unless_it_has_become_more_urgent(venue):
    state = started(venue)
    entry = place(state, "m0")
    entry.wants_lookup = True
    state.begin(Read(Kind.LOOK_UP, POLL, "m0"), 0)
    assert hastened(state, 0) == []
    entry.waiters = 1
    assert hastened(state, 0) == [Read(Kind.LOOK_UP, LOOKUP, "m0")]


@pytest.mark.parametrize(("venue", "room"), [("spot", 8), ("hoo", 1), ("perpetual", 1)])
def test_after_a_gap_the_longest_unchecked_markets_are_swept_a_few_at_a_time(venue, room):
    state = started(venue, 20)
    for n, page in enumerate(state.ledger.pages.values()):
        page.checked_at, page.sweep_wanted_at = -n, 1
    assert hastened(state, 1) == [Read(Kind.SWEEP, POLL, f"m{19 - n}") for n in range(room)]


MOMENTS = st.floats(0, 20)
PAGE_TIMES = st.sampled_from(["checked_at", "hinted_at", "touched_at", "sweep_wanted_at"])


@given(
    st.sampled_from(list(VENUES)),
    st.lists(st.tuples(st.integers(0, 11), MOMENTS, st.booleans(), PAGE_TIMES), max_size=20),
    st.floats(20, 40),
)
def test_asking_changes_nothing_and_what_was_begun_is_not_due_again(venue, steps, now):
    state = started(venue, 12)
    for n, moment, pushed, name in steps:
        place(state, f"m{n}", moment, pushed=pushed)
        setattr(state.ledger.pages[f"m{n}"], name, moment)
    before, reads = repr(state) + repr(state.ledger.pages), due(state, now)
    assert repr(state) + repr(state.ledger.pages) == before
    for read in reads:
        state.begin(read, now)
    assert len(set(reads)) == len(reads) and set(reads).isdisjoint(due(state, now))
