"""The pure ledger, fed every kind of disorder. The truth is built here, fill by fill."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from hotcoin_async import (
    Fill,
    Market,
    Order,
    OrderKind,
    OrderRef,
    OrderRequest,
    OrderStatus,
    OrderUpdate,
    Side,
)
from hotcoin_async.client.orders import make_ticket
from hotcoin_async.spot.account import SpotAccount
from hotcoin_async.tracker.ledger import Ledger

EPOCH_MS = 1_800_000_000_000
SYMBOL, CENT, FEE = "eth_usdt", Decimal("0.01"), Decimal("0.00002")
MARKET = Market(
    symbol=SYMBOL, base="ETH", quote="USDT", active=True, price_step=CENT, quantity_step=CENT
)


def started():
    events, venue = [], SpotAccount.abilities
    ledger = Ledger([MARKET], venue, events.append, grace=5, remember=60, epoch_ms=EPOCH_MS, now=0)
    ledger.swept(SYMBOL, 0, 0)
    return ledger, events


def send(ledger, name, quantity, now, **terms):
    request = OrderRequest(SYMBOL, "buy", quantity, **{"price": 100, "client_id": name} | terms)
    ticket = make_ticket(request, SYMBOL, SpotAccount.abilities)
    return ledger.sending(ledger.prepare(ticket, now), now)


def totals(name, status, quantity, trades):
    filled = sum((Decimal(size) for size, _ in trades), Decimal(0))
    return {
        "id": name,
        "status": OrderStatus(status),
        "quantity": Decimal(quantity),
        "filled": filled,
        "filled_value": sum((Decimal(size * price) for size, price in trades), Decimal(0)),
        "fee": filled * FEE,
    }


def row(state, created_ms=EPOCH_MS):
    cut = state["fee"].quantize(Decimal("0.0001"), "ROUND_DOWN")
    terms = {"side": Side.BUY, "price": Decimal(100), "average_price": None, "fee": cut}
    return Order(symbol=SYMBOL, client_id=state["id"], created_ms=created_ms, **state | terms)


@st.composite
def lives(draw, name):
    """The states of one order, and what reaches the ledger of them."""
    trades = draw(st.lists(st.tuples(st.integers(1, 9), st.integers(90, 100)), max_size=4))
    left = draw(st.integers(0 if trades else 1, 2))
    quantity = sum(size for size, _ in trades) + left
    states = [totals(name, "open", quantity, [])]
    states += [
        totals(name, "partially_filled", quantity, trades[:n]) for n in range(1, len(trades))
    ]
    states.append(totals(name, "cancelled" if left else "filled", quantity, trades))
    reports = st.tuples(st.sampled_from(["push", "named push", "read"]), st.sampled_from(states))
    reply = draw(st.sampled_from(["reply", "no reply"])), states[0]
    return states[-1], [*draw(st.lists(reports, max_size=8)), reply]


@given(st.tuples(lives("a"), lives("b"), lives("c")), st.data())
def test_fills_add_up_and_state_never_moves_back(orders, data):
    ledger, events = started()
    sending = {last["id"]: send(ledger, last["id"], last["quantity"], 1) for last, _ in orders}
    for placement in sending.values():
        placement.unique = data.draw(st.booleans())
    steps = data.draw(st.permutations([step for _, steps in orders for step in steps]))
    for now, (how, state) in enumerate([*steps, *(("read", last) for last, _ in orders)], 2):
        name = state["id"]
        if how == "reply":
            ledger.accepted(sending[name], OrderRef(SYMBOL, name), now)
        elif how == "no reply":
            sending[name].failed_at = now
        elif how == "read":
            ledger.read(row(state), now, now)
        else:
            ledger.pushed(OrderUpdate(client_id=name if "named" in how else None, **state), now)
    for last, _ in orders:
        fills = [e for e in events if isinstance(e, Fill) and e.order_id == last["id"]]
        states = [e for e in events if isinstance(e, Order) and e.id == last["id"]]
        assert sending[last["id"]].entry.order.id == last["id"]
        assert sum(fill.quantity for fill in fills) == states[-1].filled == last["filled"]
        assert sum(fill.value for fill in fills) == last["filled_value"]
        assert all(fill.quantity > 0 <= fill.fee and 90 <= fill.price <= 100 for fill in fills)
        assert row(last).fee <= sum(fill.fee for fill in fills) <= last["fee"] or not fills
        assert states[-1].status == last["status"]
        progress = [(each.status.is_final, each.filled, each.fee) for each in states]
        assert progress == sorted(progress)
        assert len(set(states)) == len(states)


def test_a_finished_order_is_forgotten_and_not_replayed():
    ledger, events = started()
    done = row(totals("a", "filled", 3, [(3, 100)]))
    ledger.read(done, 1, 1)
    ledger.swept(SYMBOL, 60, 60)
    assert ledger.find(done) is not None
    ledger.swept(SYMBOL, 62, 62)
    assert ledger.find(done) is None
    ledger.read(done, 63, 63)
    ledger.pushed(OrderUpdate(**totals("a", "open", 3, [])), 63)
    assert list(map(type, events)) == [Fill, Order]


def test_only_new_evidence_reopens_a_gone_order():
    ledger, events = started()
    entry = ledger.accepted(send(ledger, "a", 3, 0), OrderRef(SYMBOL, "a"), 0)
    resting = totals("a", "open", 3, [])
    for now, status in ((1, "open"), (5.9, "open"), (6, "gone")):
        ledger.not_found(entry, now, now)
        assert entry.order.status == status
    ledger.pushed(OrderUpdate(**resting), 7)
    ledger.read(row(resting), 5, 7)
    assert entry.order.status == "gone"
    ledger.read(row(resting), 8, 8)
    assert [event.status for event in events] == ["open", "gone", "open"]


def test_a_reused_client_id_does_not_claim_the_older_order():
    ledger, _ = started()
    older = row(totals("a", "filled", 3, [(3, 100)]), EPOCH_MS - 60_000)
    placement = send(ledger, "a", 3, 1)
    placement.failed_at = 2
    ledger.read(older, 8, 8)
    ledger.swept(SYMBOL, 8, 8)
    assert (placement.entry.order.id, placement.entry.order.status) == (None, "gone")
    ledger.read(older, 9, 9)
    assert placement.entry.order.id is None


def test_a_row_without_its_client_id_is_claimed_once_a_lookup_names_it():
    ledger, _ = started()
    twins = {name: send(ledger, name, 3, 1) for name in "ab"}
    for name, placement in twins.items():
        placement.failed_at = 2
        ledger.read(replace(row(totals(name, "open", 3, [])), client_id=None), 3, 3)
    ledger.swept(SYMBOL, 3, 3)
    for name, placement in twins.items():
        ledger.read(row(totals(name, "open", 3, [])), 4, 4)
        assert (placement.entry.order.id, placement.ambiguity) == (name, None)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [({"kind": "market", "price": None}, None), ({"kind": "ioc"}, OrderKind.POST_ONLY)],
)
def test_an_order_of_another_kind_is_not_claimed(ours, theirs):
    ledger, _ = started()
    placement = send(ledger, None, 3, 1, **ours)
    placement.failed_at = 2
    ledger.read(replace(row(totals("x", "open", 3, [])), client_id=None, kind=theirs), 3, 3)
    ledger.swept(SYMBOL, 8, 8)
    assert placement.entry is None
    assert placement.ambiguity


def test_a_row_whose_fills_are_unclear_still_reopens_a_gone_order():
    ledger, _ = started()
    entry = ledger.accepted(send(ledger, "a", 3, 0), OrderRef(SYMBOL, "a"), 0)
    for now in (1, 6):
        ledger.not_found(entry, now, now)
    ledger.read(replace(row(totals("a", "cancelled", 3, [(1, 100)])), filled=None), 7, 7)
    assert not entry.order.status.is_final


@pytest.mark.parametrize(("trades", "answered"), [([(1, 100)], True), ([], False)])
def test_one_miss_does_not_end_an_order_that_has_traded_or_whose_cancel_was_lost(trades, answered):
    ledger, _ = started()
    entry = ledger.accepted(send(ledger, "a", 3, 0), OrderRef(SYMBOL, "a"), 0)
    ledger.pushed(OrderUpdate(**totals("a", "open", 3, trades)), 1)
    ledger.cancelling(entry, 2, sent=True, answered=answered)
    ledger.not_found(entry, 3, 3)
    assert not entry.order.status.is_final
    ledger.not_found(entry, 8, 8)
    assert entry.order.status == "cancelled"


def test_a_push_with_no_price_is_not_booked_at_the_limit():
    ledger, events = started()
    ledger.accepted(send(ledger, "a", 3, 0), OrderRef(SYMBOL, "a"), 0)
    done = totals("a", "filled", 3, [(3, 90)])
    ledger.pushed(OrderUpdate(**done | {"filled_value": None}), 1)
    ledger.read(row(done), 2, 2)
    assert [event.price for event in events if isinstance(event, Fill)] == [90]


def test_an_order_that_stays_missing_is_asked_about_ever_less():
    ledger, _ = started()
    entry = ledger.accepted(send(ledger, "a", 3, 0), OrderRef(SYMBOL, "a"), 0)
    entry.order, lookups = replace(entry.order, conditional=True), 0
    for now in range(1, 3600):
        if entry.is_worth_a_lookup(now, ledger.grace):
            entry.looked_up_at, lookups = now, lookups + 1
            ledger.not_found(entry, now, now)
    assert not entry.order.status.is_final
    assert lookups < 20
