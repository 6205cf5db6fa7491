"""Where the evidence is thin, the tracker must not say more than it knows."""

import asyncio
import json
from decimal import Decimal

import pytest

from hotcoin_async import Fill, Order, UnavailableError, UnknownOutcomeError
from tests.helpers import VENUES, first, sent, until

from .test_tracker import SPOT, bid, track

PERPETUAL = VENUES["perpetual"]
BOUGHT = Decimal("0.0998")  # 0.1 ETH, less the fee


def buy(trader):
    place = getattr(trader, "place", None) or trader.place_order
    return place("eth_usdt", "buy", "0.1", kind="market")


@pytest.mark.parametrize("terms", [{"kind": "market"}, {"price": 2501}])
async def test_balances_wait_for_the_fills_of_an_order_just_placed(sandbox, terms):
    async with track(sandbox, SPOT, balance_lag=0.2) as tracker:
        sandbox.faults.lose_pushes, sandbox.faults.balance_lag = 1, 0.1
        order = await tracker.place("eth_usdt", "buy", "0.1", **terms)
        assert (await tracker.balances_after(order))["ETH"].total == 100 + BOUGHT


async def test_balances_wait_for_a_fill_that_the_tracker_has_not_met(sandbox):
    client = sandbox.spot()
    async with track(sandbox, SPOT, balance_lag=0.2) as tracker:
        sandbox.faults.lose_pushes, sandbox.faults.balance_lag = 1, 0.1
        [fill] = await client.order_fills(await buy(client))
        assert (await tracker.balances_after(fill))["ETH"].total == 100 + BOUGHT


@pytest.mark.parametrize("before_the_start", [True, False])
async def test_an_equal_earlier_fill_does_not_pass_for_ours(sandbox, before_the_start):
    other, faults = sandbox.spot(), sandbox.faults
    faults.lose_pushes, faults.balance_lag = 1, 0.15
    if before_the_start:
        await buy(other)
    async with track(sandbox, SPOT, poll=0.2, balance_lag=0.5) as tracker:
        if not before_the_start:
            await buy(other)
        faults.lose_pushes, faults.balance_lag = 0, 0.4
        await buy(tracker)
        balances = await tracker.balances_after(await first(tracker, Fill))
    assert balances["ETH"].total == 100 + 2 * BOUGHT


@pytest.mark.parametrize("client_id", [None, "mine"])
async def test_a_clock_that_steps_back_does_not_hide_an_order(sandbox, client_id):
    async with track(sandbox, SPOT) as tracker:
        faults = sandbox.faults
        faults.clock_skew, faults.lose_pushes, faults.lose_replies = -8, 1, 1
        order = await bid(tracker, SPOT, 2501, client_id=client_id)
    assert (order.status, order.id) == ("filled", sandbox.orders[0].id)


async def test_one_client_id_on_two_markets_mixes_nothing_up(sandbox):
    async with track(sandbox, SPOT) as tracker:
        sandbox.faults.drop("/place", executed=False)
        lost = asyncio.create_task(bid(tracker, SPOT, client_id="bid"))
        await until(lambda: sent(sandbox, "/place"))
        await sandbox.spot().place_order("btc_usdt", "buy", 1, price=50_000, client_id="bid")
        assert ((await lost).status, tracker.open_orders) == ("gone", [])


async def test_an_outage_costs_one_lookup_for_each_placement(sandbox):
    async with track(sandbox, SPOT) as tracker:
        sandbox.faults.reply("/place", status=502, times=20)
        orders = await asyncio.gather(*(bid(tracker, SPOT, 2000 + n) for n in range(20)))
    assert {order.status for order in orders} == {"gone"}
    assert len(sent(sandbox, "/detailByClOrdId")) == 20


async def test_a_lookup_that_makes_no_sense_is_no_proof_and_is_given_up(sandbox):
    async with track(sandbox, SPOT, poll=0.02, grace=0.02) as tracker:
        sandbox.faults.drop("/place", executed=False)
        sandbox.faults.reply("/detailByClOrdId", '{"code":200,"data":{}}', times=10**6)
        with pytest.raises(UnknownOutcomeError, match="could not be looked up"):
            await bid(tracker, SPOT)
        await until(lambda: not any(page.placements for page in tracker._watch.pages()))


async def test_an_unreadable_order_does_not_hold_up_its_market(sandbox):
    row = {"id": 7, "type": 0, "statusCode": 8, "count": 1, "leftcount": 0, "successamount": 9}
    history = {"entrutsHis": [row | {"time": "2100-01-01 00:00:00"}]}
    async with track(sandbox, SPOT) as tracker:
        sandbox.faults.reply("/entrust", json.dumps({"code": 200, "data": history}), times=10**6)
        sandbox.faults.reply("/counterpartiesById", '{"code":10170}', times=10**6)
        sandbox.faults.drop("/place", executed=False)
        async with asyncio.timeout(10):
            assert (await bid(tracker, SPOT)).status == "gone"
        assert (await first(tracker, Order)).id == "7"


async def test_a_backlog_of_reads_is_not_taken_for_silence(sandbox, monkeypatch):
    monkeypatch.setattr("hotcoin_async.tracker.schedule._routine_reads", lambda *_: ())
    async with track(sandbox, SPOT) as tracker:
        order = await bid(tracker, SPOT)
        tracker._watch.patience, lists = 0.01, len(sent(sandbox, "/entrust"))
        waiting = asyncio.create_task(tracker.wait(order))
        await until(lambda: waiting.done() or len(sent(sandbox, "/entrust")) > lists + 3)
        sandbox.trade("eth_usdt", "sell", 1)
        assert (await waiting).status == "filled"


async def test_an_interrupted_cancel_still_counts_as_ours(sandbox):
    sandbox.faults.lose_pushes = 1
    async with track(sandbox, SPOT, grace=5) as tracker:
        order = await bid(tracker, SPOT)
        await until(lambda: tracker.open_orders[0].created_ms)
        sandbox.faults.hang("/cancel")
        cancelling = asyncio.create_task(tracker.cancel(order))
        await until(lambda: sandbox.orders[0].status == "cancelled")
        cancelling.cancel()
        assert (await tracker.wait(order)).status == "cancelled"


async def test_the_fill_of_a_stop_loss_is_found_without_pushes(sandbox, monkeypatch):
    monkeypatch.setattr("hotcoin_async.tracker.schedule._BEATS_BETWEEN_SWEEPS", 10**6)
    sandbox.faults.lose_pushes = 1
    client = PERPETUAL.client(sandbox)
    await client.place_order("ethusdt", "buy", 5, kind="market")
    stop = await client.place_stop_loss("ethusdt", "sell", 5, trigger_price=2400)
    async with track(sandbox, PERPETUAL) as tracker:
        sandbox.set_price("ethusdt", 2399)
        assert (await tracker.wait(stop)).status == "triggered"
        assert (await first(tracker, Fill, side="sell")).quantity == 5


async def test_a_trigger_that_rest_never_showed_ends_only_by_a_cancel(sandbox):
    sandbox.faults.phantom_orders = 1
    async with track(sandbox, PERPETUAL, grace=0.05) as tracker:
        order = await tracker.place("ethusdt", "buy", 5, kind="market", trigger_price=2600)
        patience, tracker._watch.patience = tracker._watch.patience, 0.2
        with pytest.raises(UnavailableError, match="no word"):
            await tracker.wait(order)
        tracker._watch.patience = patience
        assert (await tracker.cancel(order)).status == "gone"
