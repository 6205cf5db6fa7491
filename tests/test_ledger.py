"""The pure ledger, fed every kind of disorder. The truth is built here, fill by fill."""

from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from hotcoin_async import (
    Fill,
    HotcoinSpot,
    Market,
    Order,
    OrderRef,
    OrderRequest,
    OrderStatus,
    OrderUpdate,
    Side,
)
from hotcoin_async.client.orders import make_ticket
from hotcoin_async.tracker.ledger import Ledger

EPOCH_MS = 1_800_000_000_000
SYMBOL, CENT, FEE = "eth_usdt", Decimal("0.01"), Decimal("0.00002")
MARKET = Market(
    symbol=SYMBOL, base="ETH", quote="USDT", active=True, price_step=CENT, quantity_step=CENT
)


def started():
    events, venue = [], HotcoinSpot._ABILITIES
    ledger = Ledger([MARKET], venue, events.append, grace=5, remember=60, epoch_ms=EPOCH_MS, now=0)
    ledger.swept(SYMBOL, 0, 0)
    return ledger, events


def send(ledger, name, quantity, now):
    request = OrderRequest(SYMBOL, "buy", quantity, price=100, client_id=name)
    return ledger.sending(make_ticket(request, SYMBOL, HotcoinSpot._ABILITIES), now)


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
