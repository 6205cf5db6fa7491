import asyncio
from decimal import Decimal

import pytest

from hotcoin_async import (
    ClosedError,
    Fill,
    HotcoinError,
    InsufficientFundsError,
    InvalidRequestError,
    Order,
    OrderRef,
    OrderTracker,
    UnavailableError,
    UnknownOutcomeError,
)
from hotcoin_async.sandbox import Sandbox
from tests.helpers import VENUES, collect, first, sent, until
from tests.trouble import shorten_backoff

SPOT = VENUES["spot"]
ANONYMOUS = pytest.mark.parametrize("venue", ["hoo", "perpetual"], indirect=True)


def track(sandbox, venue, **options):
    client = venue.client(sandbox)
    return OrderTracker(client, ["ETH/USDT"], **{"poll": 0.05, "grace": 0.15} | options)


def bid(tracker, venue, price=2500, lots=2, **terms):
    return tracker.place(venue.symbol, "buy", lots * venue.size, price=price, **terms)


def story(events):
    return [
        ("fill", e.quantity, e.price) if isinstance(e, Fill) else (e.status, e.filled)
        for e in events
    ]


def placements(sandbox, venue):
    return [r for r in sent(sandbox, venue.place_path) if r.method == "POST"]


@pytest.mark.parametrize("fault", ["lose_pushes", "repeat_pushes", "reorder_pushes", None])
async def test_each_change_and_fill_comes_once(sandbox, venue, fault):
    if fault:
        setattr(sandbox.faults, fault, 1)
    size = venue.size
    async with track(sandbox, venue) as tracker:
        order = await bid(tracker, venue)
        assert (order.status, order.side, order.symbol) == ("open", "buy", venue.symbol)
        sandbox.trade(venue.symbol, "sell", size)
        await until(lambda: tracker.open_orders[0].filled)
        sandbox.trade(venue.symbol, "sell", size)
        assert (await tracker.wait(order)).status == "filled"
        assert tracker.open_orders == []
    # A total that a push left out may be added by a later reading.
    assert list(dict.fromkeys(story(events := await collect(tracker)))) == [
        ("open", 0),
        ("fill", size, 2500),
        ("partially_filled", size),
        ("filled", 2 * size),
    ]
    assert [e.quantity for e in events if isinstance(e, Fill)] == [size, size]


async def test_a_fee_cut_short_by_rest_is_no_refund(sandbox):
    async with track(sandbox, SPOT) as tracker:
        order = await tracker.place("eth_usdt", "buy", "0.0301", price=2500)
        sandbox.trade("eth_usdt", "sell", "0.03")
        assert (await first(tracker, Fill)).fee == Decimal("0.00006")
        sandbox.faults.lose_pushes = 1
        no_lists = '{"code":200,"data":{"entrutsCur":[],"entrutsHis":[]}}'
        sandbox.faults.reply("/entrust", no_lists, times=10**6)  # they give the fee in full
        sandbox.trade("eth_usdt", "sell", "0.0001")  # the lookup says 0.0000
        fill = await first(tracker, Fill)
        assert (fill.fee, fill.fee_asset) == (0, "ETH")
        assert (await tracker.wait(order)).fee == Decimal("0.00006")


async def test_old_orders_are_adopted_without_their_old_fills(sandbox, venue):
    other = venue.client(sandbox)
    await venue.bid(other, "2501")
    ref = await other.place_order(venue.symbol, "buy", 3 * venue.size, price=2500)
    sandbox.trade(venue.symbol, "sell", venue.size)
    async with track(sandbox, venue) as tracker:
        assert [order.id for order in tracker.open_orders] == [ref.id]
        sandbox.trade(venue.symbol, "sell", 2 * venue.size)
        await tracker.wait(ref)
    assert story(await collect(tracker)) == [
        ("partially_filled", venue.size),
        ("fill", 2 * venue.size, 2500),
        ("filled", 3 * venue.size),
    ]


@pytest.mark.parametrize("lose_pushes", [0, 1])
async def test_an_order_placed_elsewhere_is_reported(sandbox, venue, lose_pushes):
    sandbox.faults.lose_pushes = lose_pushes
    async with track(sandbox, venue) as tracker:
        other = venue.client(sandbox)
        await other.place_order("BTC/USDT", "sell", 1, price=50_000)
        ref = await venue.bid(other, "2501")
        fill = await first(tracker, Fill)
    assert (fill.order_id, fill.symbol, fill.side) == (ref.id, venue.symbol, "buy")
    assert (fill.quantity, fill.price) == (venue.size, Decimal("2500.25"))


async def test_a_fill_during_a_disconnect_is_found_without_waiting_for_the_beat(sandbox, venue):
    async with track(sandbox, venue, poll=3) as tracker:
        order = await bid(tracker, venue)
        sandbox.faults.disconnect()
        sandbox.trade(venue.symbol, "sell", 2 * venue.size)
        assert (await tracker.wait(order)).status == "filled"
    history = [r for r in sandbox.requests if r.path.endswith(("/orders", "history-list"))]
    history += [r for r in sent(sandbox, "/entrust") if r.params["type"] == "2"]
    assert len(history) >= 2  # a beat reads only the open orders


@pytest.mark.parametrize("lose_pushes", [0, 1])
async def test_a_lost_reply_is_resolved_and_never_resent(sandbox, venue, lose_pushes):
    sandbox.faults.lose_pushes, sandbox.faults.lose_replies = lose_pushes, 1
    async with track(sandbox, venue) as tracker:
        order = await bid(tracker, venue)
    assert [each.id for each in sandbox.orders] == [order.id]
    assert len(placements(sandbox, venue)) == 1


async def test_on_spot_an_order_that_never_arrived_is_gone_and_reported_if_it_comes_late(sandbox):
    async with track(sandbox, SPOT) as tracker:
        sandbox.faults.drop("/place", executed=False)
        order = await bid(tracker, SPOT, client_id="late")
        assert (order.status, order.id, order.client_id) == ("gone", None, "late")
        sandbox.faults.lose_pushes = 1
        ref = await SPOT.bid(SPOT.client(sandbox), client_id="late")
        assert (await first(tracker, Order, id=ref.id)).status == "open"
        assert (await tracker.cancel(order)).id == ref.id


@ANONYMOUS
async def test_without_a_client_id_nothing_is_guessed(sandbox, venue):
    async with track(sandbox, venue) as tracker:
        sandbox.faults.drop(venue.place_path, executed=False)
        with pytest.raises(UnknownOutcomeError, match="no order with its terms"):
            await bid(tracker, venue, 2300)
        sandbox.faults.drop(venue.place_path, executed=False)
        sandbox.faults.drop(venue.place_path)
        twins = await asyncio.gather(*(bid(tracker, venue) for _ in "ab"), return_exceptions=True)
        assert all("cannot be told from others" in str(error) for error in twins)
        assert [order.id for order in tracker.open_orders] == [sandbox.orders[0].id]


async def test_a_cancelled_placement_is_still_reported(sandbox, venue):
    async with track(sandbox, venue) as tracker:
        sandbox.faults.lose_pushes = 1
        sandbox.faults.hang(venue.place_path)
        placing = asyncio.create_task(bid(tracker, venue))
        await until(lambda: sandbox.orders)
        placing.cancel()
        assert (await first(tracker, Order)).id == sandbox.orders[0].id


async def test_a_refusal_passes_through(sandbox, venue):
    async with track(sandbox, venue) as tracker:
        with pytest.raises(InsufficientFundsError):
            await bid(tracker, venue, lots=10**7)
        with pytest.raises(InvalidRequestError, match="the tracker covers"):
            await tracker.place("BTC/USDT", "buy", 1, price=50_000)
    assert await collect(tracker) == sandbox.orders == []


async def test_cancel_returns_a_fill_that_raced_it(sandbox, venue):
    sandbox.faults.lose_pushes = 1
    async with track(sandbox, venue) as tracker:
        for lots, status in ((1, "cancelled"), (2, "filled")):
            order = await bid(tracker, venue)
            sandbox.trade(venue.symbol, "sell", lots * venue.size)
            final = await tracker.cancel(order)
            assert (final.status, final.filled) == (status, lots * venue.size)


async def test_a_cancel_that_was_lost_is_repeated_once_the_order_is_seen_open(sandbox):
    async with track(sandbox, SPOT) as tracker:
        order = await bid(tracker, SPOT)
        sandbox.faults.drop("/cancel", executed=False)
        assert (await tracker.cancel(order)).status == "cancelled"
    calls = [request.path.rpartition("/")[2] for request in sandbox.requests]
    assert calls.count("cancel") == 2
    assert "entrust" in calls[calls.index("cancel") :]


async def test_an_erased_order_ends_as_cancelled_or_gone(sandbox):
    sandbox.faults.lose_pushes = 1
    async with track(sandbox, SPOT) as tracker:
        assert (await tracker.cancel(await bid(tracker, SPOT))).status == "cancelled"
        for kind in ("ioc", "fok"):
            assert (await tracker.wait(await bid(tracker, SPOT, kind=kind))).status == "cancelled"
        order = await bid(tracker, SPOT)
        await SPOT.client(sandbox).cancel_order(order)
        assert (await tracker.wait(order)).status == "gone"
        sandbox.faults.phantom_orders = 1
        assert (await tracker.wait(await bid(tracker, SPOT))).status == "gone"
        assert (await tracker.cancel(await bid(tracker, SPOT))).status == "gone"


async def test_a_market_order_by_value_gets_its_quantity(sandbox):
    sandbox.faults.lose_pushes = 1
    async with track(sandbox, SPOT) as tracker:
        order = await tracker.place("eth_usdt", "buy", kind="market", value="250.025")
        assert (await tracker.wait(order)).filled == Decimal("0.1")


async def test_a_trigger_gives_no_fill_of_its_own(sandbox):
    async with track(sandbox, VENUES["perpetual"]) as tracker:
        order = await tracker.place("ethusdt", "buy", 5, kind="market", trigger_price=2600)
        assert order.status == "untriggered"
        sandbox.set_price("ethusdt", 2601)
        assert (await tracker.wait(order)).status == "triggered"
        fill = await first(tracker, Fill)
    assert (fill.quantity, fill.fee_asset) == (5, "USDT")
    assert fill.order_id != order.id


async def test_nothing_waits_for_ever_on_an_exchange_that_is_down(
    sandbox, venue, monkeypatch, caplog
):
    shorten_backoff(monkeypatch)
    async with track(sandbox, venue) as tracker:
        order = await bid(tracker, venue)
        sandbox.faults.reply(status=502, times=10**6)
        await until(lambda: "cannot check the orders" in caplog.text)
        tracker._watch.patience /= 100  # a client timeout this short would race every request
        calls = tracker.wait(order), tracker.cancel(order), bid(tracker, venue)
        errors = await asyncio.gather(*calls, return_exceptions=True)
    assert list(map(type, errors)) == [UnavailableError, UnknownOutcomeError, UnknownOutcomeError]
    assert [error for error in errors if "HTTP 502" not in str(error)] == []
    assert "for 0.2515 s" in str(errors[0])  # (grace + 2 * timeout) / 100 + poll


@pytest.mark.parametrize(("balance_lag", "extra"), [(30, 0), (0.3, 7)])
async def test_a_caller_can_wait_for_balances_that_reflect_a_fill(sandbox, balance_lag, extra):
    """The totals prove it, unless a deposit muddles them; then only time does."""
    async with track(sandbox, SPOT, balance_lag=balance_lag) as tracker:
        sandbox.faults.balance_lag = 0.2
        sandbox.set_balance("ETH", 100 + extra)
        await bid(tracker, SPOT, 2501)
        fill = await first(tracker, Fill)
        assert tracker.balances["ETH"].total <= 100 + extra
        async with asyncio.timeout(10):
            balances = await tracker.balances_after(fill)
    assert balances["ETH"].total == Decimal("100.1996") + extra


async def test_a_late_balance_push_never_replaces_a_newer_reading(sandbox):
    async with track(sandbox, SPOT) as tracker:
        sandbox.set_balance("ETH", 7)
        await until(lambda: tracker.balances["ETH"].total == 7)
        readings = len(sent(sandbox, "/balance"))
        sandbox.faults.send_frame(
            '{"ch":"market.trade.asset.balance",'
            '"data":{"assets":[{"currency":"ETH","free":"100","frozen":"0"}]}}'
        )
        seen = set()
        await until(
            lambda: (
                seen.add(tracker.balances["ETH"].total)
                or len(sent(sandbox, "/balance")) > readings + 1
            )
        )
    assert seen == {7}


async def test_polling_costs_lists_and_not_a_lookup_for_each_order(sandbox, venue):
    sandbox.faults.lose_pushes = 1
    async with track(sandbox, venue) as tracker:
        orders = [await bid(tracker, venue, lots=1) for _ in range(40)]
        sandbox.trade(venue.symbol, "sell", 40 * venue.size)
        assert {(await tracker.wait(order)).status for order in orders} == {"filled"}
    assert [r.path for r in sandbox.requests if "detail" in r.path.lower()] == []


async def test_polling_keeps_to_its_share_of_the_rate_limit():
    venue = VENUES["perpetual"]
    async with Sandbox(live=False) as sandbox, track(sandbox, venue, poll=0.01) as tracker:
        await bid(tracker, venue)
        start = len(sandbox.requests)
        await until(lambda: len(sandbox.requests) >= start + 4)
        times = [request.time for request in sandbox.requests[start:]]
    assert all(later - earlier >= 1 for earlier, later in zip(times, times[2:], strict=False))


async def test_unread_events_are_bounded_and_their_loss_is_raised(sandbox):
    async with track(sandbox, SPOT, maxsize=2) as tracker:
        orders = [await bid(tracker, SPOT) for _ in range(5)]
        with pytest.raises(HotcoinError, match="dropped 3 unread"):
            await anext(tracker)
        assert (await anext(tracker)).id == orders[3].id


async def test_closing_the_client_ends_every_wait_and_task(sandbox, venue):
    client = venue.client(sandbox)
    async with OrderTracker(client, venue.symbol) as tracker:
        waiting = asyncio.create_task(tracker.wait(await bid(tracker, venue)))
        await client.close()
        with pytest.raises(ClosedError):
            await waiting
    assert [t for t in asyncio.all_tasks() if "hotcoin_async" in t.get_name()] == []


async def test_misuse_is_named(sandbox):
    client = sandbox.spot()
    with pytest.raises(InvalidRequestError, match="grace must be"):
        OrderTracker(client, ["eth_usdt"], grace=0)
    with pytest.raises(InvalidRequestError, match="at least one symbol"):
        OrderTracker(client, [])
    with pytest.raises(InvalidRequestError, match="async with"):
        await OrderTracker(client, ["eth_usdt"]).wait(OrderRef("eth_usdt", "1"))
    with pytest.raises(InvalidRequestError, match="unknown symbol"):
        await OrderTracker(client, ["nope_usdt"]).__aenter__()
