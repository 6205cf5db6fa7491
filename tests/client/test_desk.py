"""A cancel covers the placements that have no answer yet, and a late write is never sent."""

import asyncio
import math
from collections import Counter

import pytest

from hotcoin_async import (
    CancelCounts,
    ClosedError,
    InvalidRequestError,
    OrderRef,
    OrderRequest,
    RateLimitError,
    UnavailableError,
    UnknownOutcomeError,
    WithdrawnError,
)
from tests.helpers import VENUES, sent, until
from tests.trouble import begun, hurried, ready, skip

SPOT, PERPETUAL = VENUES["spot"], VENUES["perpetual"]
SWEEPS = {"spot": "/batchCancelOpenOrders", "hoo": "/batcancel", "perpetual": "/orders"}
TIMEOUT, HOLD = 90, 20  # the tests skip these seconds


class Trader:
    """A client whose placements can be held back, in its own queue or on the wire."""

    def __init__(self, sandbox, venue, client):
        self.sandbox, self.venue, self.client = sandbox, venue, client

    def request(self, price=2400, side="buy", symbol=None, **terms):
        return OrderRequest(
            symbol or self.venue.symbol, side, self.venue.size, price=price, **terms
        )

    def place(self, price=2400, side="buy", symbol=None, **terms):
        symbol = symbol or self.venue.symbol
        return self.client.place_order(symbol, side, self.venue.size, price=price, **terms)

    def batch(self, *prices):
        return self.client.place_orders(map(self.request, prices))

    def cancel_all(self, **options):
        return self.client.cancel_all(self.venue.symbol, **options)

    async def throttle(self, seconds=HOLD, *, batches=False):
        """Draw a 429, after which placements wait. Hoo's have no other limit."""
        self.sandbox.faults.reply(status=429, headers={"Retry-After": str(seconds)})
        if batches and self.venue.name == "spot":
            outcome, _ = await self.batch(1000, 1001)
        else:
            [outcome] = await self.batch(1000)
        assert isinstance(outcome, RateLimitError)

    async def in_flight(self, call):
        """Its request has arrived, and later ones overtake it until HOLD seconds have passed."""
        before, self.sandbox.faults.latency = len(self.sandbox.requests), HOLD
        [task] = await begun(call)
        await until(lambda: len(self.sandbox.requests) > before)
        self.sandbox.faults.latency = 0
        return task

    def sweeps(self):
        return len(sent(self.sandbox, SWEEPS[self.venue.name]))

    def orders(self):
        return [(order.price, order.status) for order in self.sandbox.orders]


async def trader_on(sandbox, venue):
    client = await ready(venue, sandbox, rate_limit=True, timeout=TIMEOUT)
    skip(2)  # frees the turns that getting ready took
    return Trader(sandbox, venue, client)


@pytest.fixture
async def trader(sandbox, venue):
    return await trader_on(sandbox, venue)


@pytest.fixture
async def spot(sandbox):
    return await trader_on(sandbox, SPOT)


@pytest.fixture
async def perpetual(sandbox):
    """It is long, so that it has something to close."""
    await sandbox.perpetual().place_order("ethusdt", "buy", 100, kind="market")
    return await trader_on(sandbox, PERPETUAL)


def kinds(outcomes):
    return [type(outcome) for outcome in outcomes]


def exit_order(trader, **terms):
    return trader.client.place_stop_loss("ethusdt", "sell", 10, trigger_price=2000, **terms)


async def test_cancel_all_withdraws_what_waits_and_cancels_what_rests(trader):
    await trader.place(2300)
    await trader.throttle()
    waiting = await begun(trader.place(), trader.place(2600, "sell", "ETH/USDT"))
    *outcomes, _ = await hurried(*waiting, trader.cancel_all())
    assert kinds(outcomes) == [WithdrawnError] * 2
    assert isinstance(outcomes[0], UnavailableError)
    assert "cancel_all" in str(outcomes[0])
    assert (trader.orders(), trader.sweeps()) == ([(2300, "cancelled")], 1)


async def test_a_withdrawn_placement_does_not_wait_for_its_turn(trader):
    await trader.throttle()
    waiting, cancelling = await begun(trader.place(), trader.cancel_all())
    await until(waiting.done)
    assert isinstance(waiting.exception(), WithdrawnError)
    await hurried(cancelling)


async def test_cancel_all_withdraws_a_task_that_has_not_started(trader):
    await trader.throttle()

    async def place_and_regret():
        placing = asyncio.create_task(trader.place())
        await trader.cancel_all()
        await placing

    assert kinds(await hurried(place_and_regret())) == [WithdrawnError]


async def test_cancel_all_withdraws_what_waits_for_the_market_list(sandbox, venue):
    cold = Trader(sandbox, venue, venue.client(sandbox, timeout=TIMEOUT))
    placing = await cold.in_flight(cold.place(symbol="ETH/USDT"))
    await cold.cancel_all()
    assert kinds(await hurried(placing)) == [WithdrawnError]
    assert cold.orders() == []


async def test_cancel_all_spares_other_markets_market_orders_and_later_calls(trader):
    await trader.throttle()
    spared = await begun(
        trader.place(50_000, symbol="BTC/USDT"), trader.place(None, "sell", kind="market")
    )
    [cancelling] = await begun(trader.cancel_all())
    await asyncio.sleep(0)
    *outcomes, _ = await hurried(*spared, trader.place(), cancelling)
    assert kinds(outcomes) == [OrderRef] * 3


@pytest.mark.parametrize("venue", [SPOT, PERPETUAL], ids=lambda venue: venue.name)
async def test_cancel_all_withdraws_post_only_orders_but_not_ioc(trader):
    await trader.throttle()
    waiting = await begun(trader.place(kind="post_only"), trader.place(2600, kind="ioc"))
    *outcomes, _ = await hurried(*waiting, trader.cancel_all())
    assert kinds(outcomes) == [WithdrawnError, OrderRef]


async def test_cancel_all_honours_the_side_on_each_market(spot):
    await spot.throttle()
    waiting = await begun(spot.place(), spot.place(2600, "sell"), spot.place(symbol="btc_usdt"))
    await spot.client.cancel_all("eth_usdt", "btc_usdt", side="buy")
    assert kinds(await hurried(*waiting)) == [WithdrawnError, OrderRef, WithdrawnError]
    assert spot.orders() == [(2600, "open")]


async def test_cancel_all_does_not_wait_for_the_other_side(spot):
    placing = await spot.in_flight(spot.place(2600, "sell"))
    await spot.cancel_all(side="buy")
    assert (placing.done(), spot.sweeps()) == (False, 1)
    await hurried(placing)


async def test_a_bad_cancel_all_withdraws_nothing(spot):
    await spot.throttle()
    waiting = await begun(spot.place())
    with pytest.raises(InvalidRequestError):
        await spot.cancel_all(side="long")
    assert kinds(await hurried(*waiting)) == [OrderRef]


async def test_cancel_all_spares_stops_and_closing_orders(perpetual):
    await perpetual.throttle()
    waiting = await begun(
        exit_order(perpetual),
        perpetual.client.place_take_profit("ethusdt", "sell", 10, trigger_price=3000),
        perpetual.place(2700, trigger_price=2700),
        perpetual.place(2600, "sell", close=True),
        perpetual.place(),
    )
    *outcomes, _ = await hurried(*waiting, perpetual.cancel_all())
    assert kinds(outcomes) == [*[OrderRef] * 4, WithdrawnError]


async def test_cancel_all_conditional_withdraws_only_conditional_orders(perpetual):
    await perpetual.throttle()
    waiting = await begun(
        exit_order(perpetual), perpetual.place(2700, trigger_price=2700), perpetual.place()
    )
    *outcomes, _ = await hurried(*waiting, perpetual.client.cancel_all_conditional("ethusdt"))
    assert kinds(outcomes) == [WithdrawnError, WithdrawnError, OrderRef]
    assert perpetual.orders()[1:] == [(2400, "open")]


async def test_cancel_all_conditional_cancels_again_behind_a_stop_in_flight(perpetual):
    placing = await perpetual.in_flight(exit_order(perpetual, current_price=2500))
    outcomes = await hurried(placing, perpetual.client.cancel_all_conditional("ethusdt"))
    assert kinds(outcomes) == [OrderRef, type(None)]
    assert perpetual.orders()[1:] == [(None, "cancelled")]


async def test_close_position_withdraws_nothing(perpetual):
    await perpetual.throttle()
    waiting = await begun(perpetual.place())
    outcomes = await hurried(*waiting, perpetual.client.close_position("ethusdt", "long"))
    assert kinds(outcomes) == [OrderRef, list]


async def test_cancel_all_cancels_at_once_and_again_behind_what_is_in_flight(trader):
    await trader.place(2300)
    placing = await trader.in_flight(trader.place())
    [cancelling] = await begun(trader.cancel_all())
    await until(lambda: trader.orders() == [(2300, "cancelled")])
    assert not cancelling.done()
    ref, counts = await hurried(placing, cancelling)
    assert isinstance(ref, OrderRef)
    assert counts == (CancelCounts(2, 0) if trader.venue is SPOT else None)
    assert (trader.orders(), trader.sweeps()) == ([(2300, "cancelled"), (2400, "cancelled")], 2)


async def test_a_refused_placement_needs_no_second_cancel(trader):
    trader.sandbox.set_balance("USDT", 0, perpetual=trader.venue is PERPETUAL)
    placing = await trader.in_flight(trader.place())
    _, outcome = await hurried(placing, trader.cancel_all())
    assert not isinstance(outcome, Exception)
    assert trader.sweeps() == 1


@pytest.mark.parametrize("placed", [True, False])
async def test_only_a_second_cancel_makes_up_for_a_failed_first(trader, placed):
    if not placed:
        trader.sandbox.set_balance("USDT", 0, perpetual=trader.venue is PERPETUAL)
    placing = await trader.in_flight(trader.place())
    trader.sandbox.faults.reply(SWEEPS[trader.venue.name], status=502)
    _, outcome = await hurried(placing, trader.cancel_all())
    assert isinstance(outcome, UnknownOutcomeError) is not placed
    assert trader.orders() == [(2400, "cancelled")] * placed


@pytest.mark.parametrize("batch", [False, True])
async def test_cancel_all_raises_if_a_placement_stays_unknown(trader, batch):
    trader.sandbox.faults.drop()
    placing = await trader.in_flight(trader.batch(2400, 2401) if batch else trader.place())
    _, error = await hurried(placing, trader.cancel_all())
    assert isinstance(error, UnknownOutcomeError)
    assert error.ref.symbol == trader.venue.symbol
    assert {status for _, status in trader.orders()} == {"cancelled"}


async def test_cancel_all_cancels_again_behind_a_placement_whose_caller_left(trader):
    placing = await trader.in_flight(trader.place())
    placing.cancel()
    await hurried(placing, trader.cancel_all())
    assert trader.sweeps() == 2
    await hurried(trader.cancel_all())
    assert trader.sweeps() == 3


async def test_a_withdrawn_placement_is_not_sent_again_with_a_corrected_clock(spot):
    placing = await spot.in_flight(spot.place())
    [cancelling] = await begun(spot.cancel_all())
    await until(spot.sweeps)
    spot.sandbox.faults.clock_skew = 3600
    assert kinds(await hurried(placing, cancelling)) == [WithdrawnError, CancelCounts]
    assert spot.orders() == []


async def test_giving_up_on_cancel_all_leaves_the_placement_its_answer(trader):
    placing = await trader.in_flight(trader.place())
    [cancelling] = await begun(trader.cancel_all())
    await until(trader.sweeps)
    cancelling.cancel()
    assert kinds(await hurried(placing, cancelling)) == [OrderRef, asyncio.CancelledError]


async def test_closing_the_client_ends_a_cancel_all_that_waits(trader):
    placing = await trader.in_flight(trader.place())
    [cancelling] = await begun(trader.cancel_all())
    await until(trader.sweeps)
    await trader.client.close()
    outcomes = await hurried(placing, cancelling)
    assert kinds(outcomes) == [UnknownOutcomeError, ClosedError]


async def test_cancel_all_withdraws_every_batch_of_a_call(trader):
    await trader.throttle(batches=True)
    [placing] = await begun(trader.batch(*range(2400, 2425)))
    outcomes, _ = await hurried(placing, trader.cancel_all())
    assert kinds(outcomes) == [WithdrawnError] * 25
    assert trader.orders() == []


async def test_the_rest_of_a_batch_goes_without_its_withdrawn_orders(trader):
    await trader.throttle(batches=True)
    requests = [trader.request(), trader.request(symbol="BTC/USDT")] * 2
    requests.append(trader.request(None, "sell", kind="market"))
    [placing] = await begun(trader.client.place_orders(requests))
    outcomes, _ = await hurried(placing, trader.cancel_all())
    assert kinds(outcomes) == [WithdrawnError, OrderRef, WithdrawnError, OrderRef, OrderRef]
    assert [ref.id for ref in outcomes if isinstance(ref, OrderRef)] == [
        order.id for order in trader.sandbox.orders
    ]


async def test_a_closing_order_outlives_the_batch_that_it_shared(perpetual):
    await perpetual.throttle()
    requests = [perpetual.request(), perpetual.request(2600, "sell", close=True)]
    [placing] = await begun(perpetual.client.place_orders(requests))
    outcomes, _ = await hurried(placing, perpetual.cancel_all())
    assert kinds(outcomes) == [WithdrawnError, OrderRef]


async def test_the_batch_in_flight_is_cancelled_and_the_later_ones_withdrawn(trader):
    placing = await trader.in_flight(trader.batch(*range(2400, 2415)))
    outcomes, _ = await hurried(placing, trader.cancel_all())
    size = 1 if trader.venue.name == "hoo" else 10
    assert kinds(outcomes) == [OrderRef] * size + [WithdrawnError] * (15 - size)
    assert trader.orders() == [(2400 + n, "cancelled") for n in range(size)]


@pytest.fixture(params=["cancel_order", "cancel_orders", "no symbol"])
def cancel_named(request, spot):
    ref = OrderRef(None if request.param == "no symbol" else "ETH/USDT", client_id="mine")
    if request.param == "cancel_orders":
        return lambda: spot.client.cancel_orders([ref, ref])
    return lambda: spot.client.cancel_order(ref)


async def test_a_cancel_by_client_id_withdraws_that_placement_alone(spot, cancel_named):
    await spot.throttle()
    waiting = await begun(spot.place(client_id="mine"), spot.place(2300, client_id="other"))
    await cancel_named()
    assert kinds(await hurried(*waiting)) == [WithdrawnError, OrderRef]
    assert spot.orders() == [(2300, "open")]


async def test_a_cancel_by_client_id_takes_one_order_out_of_a_batch(spot, cancel_named):
    await spot.throttle(batches=True)
    requests = [spot.request(2300), spot.request(client_id="mine"), spot.request(2301)]
    [placing] = await begun(spot.client.place_orders(requests))
    await cancel_named()
    [outcomes] = await hurried(placing)
    assert kinds(outcomes) == [OrderRef, WithdrawnError, OrderRef]
    assert spot.orders() == [(2300, "open"), (2301, "open")]


@pytest.mark.parametrize("answered", [True, False])
async def test_a_cancel_does_not_overtake_its_placement(spot, cancel_named, answered):
    spot.sandbox.faults.drop(times=0 if answered else 1)
    placing = await spot.in_flight(spot.place(client_id="mine"))
    outcomes = await hurried(placing, cancel_named())
    assert kinds(outcomes) == [OrderRef if answered else UnknownOutcomeError, type(None)]
    assert spot.orders() == [(2400, "cancelled")]


async def test_a_cancel_is_unknown_if_its_placement_may_yet_land(spot, cancel_named):
    spot.sandbox.faults.drop(executed=False)
    placing = await spot.in_flight(spot.place(client_id="mine"))
    outcomes = await hurried(placing, cancel_named())
    assert kinds(outcomes) == [UnknownOutcomeError] * 2
    assert outcomes[1].ref.client_id == "mine"


async def test_a_cancel_is_unknown_if_the_placements_caller_has_just_left(spot, cancel_named):
    placing = await spot.in_flight(spot.place(client_id="mine"))
    placing.cancel()
    outcomes = await hurried(placing, cancel_named())
    assert kinds(outcomes) == [asyncio.CancelledError, UnknownOutcomeError]


async def test_a_cancel_reaches_an_older_order_with_the_same_client_id(spot, cancel_named):
    await spot.place(2300, client_id="mine")
    await spot.throttle()
    waiting = await begun(spot.place(client_id="mine"))
    await cancel_named()
    assert kinds(await hurried(*waiting)) == [WithdrawnError]
    assert spot.orders() == [(2300, "cancelled")]


@pytest.mark.parametrize("venue", [VENUES["hoo"], PERPETUAL], ids=lambda venue: venue.name)
async def test_elsewhere_nothing_can_name_an_unanswered_placement(trader):
    with pytest.raises(InvalidRequestError, match="only by its id"):
        await trader.client.cancel_order(OrderRef(trader.venue.symbol, client_id="mine"))


@pytest.mark.parametrize("batches", [False, True])
async def test_a_burst_leaves_no_outcome_unknown(sandbox, venue, batches):
    trader = Trader(sandbox, venue, await ready(venue, sandbox, rate_limit=True, timeout=30))
    sandbox.set_balance("USDT", 10**7, perpetual=venue is PERPETUAL)
    sandbox.faults.latency = 5
    calls = [trader.batch(2400, 2401) if batches else trader.place() for _ in range(170)]
    outcomes = await hurried(*calls)
    counts = Counter(kinds([o for pair in outcomes for o in pair] if batches else outcomes))
    assert set(counts) <= {OrderRef, RateLimitError, UnavailableError}
    assert counts[OrderRef] == len(sandbox.orders) > 10
    assert venue.name == "hoo" or counts[RateLimitError]


async def test_a_write_needs_time_for_its_reply(trader):
    await trader.throttle(TIMEOUT * 3 // 4)
    assert kinds(await hurried(trader.place())) == [RateLimitError]
    assert trader.orders() == []


async def test_a_write_needs_more_time_once_replies_have_been_slow(trader):
    trader.sandbox.faults.latency = TIMEOUT / 2
    await hurried(trader.client.balances())
    trader.sandbox.faults.latency = 0
    await trader.throttle(TIMEOUT * 13 // 20)
    assert kinds(await hurried(trader.place())) == [RateLimitError]


async def test_send_within_refuses_only_what_would_leave_late(trader):
    await trader.throttle()
    with pytest.raises(WithdrawnError, match="send_within"):
        await trader.place(send_within=HOLD / 2)
    patient = [trader.place(2300, send_within=seconds) for seconds in (HOLD * 2, math.inf, None)]
    assert kinds(await hurried(*patient)) == [OrderRef] * 3
    assert trader.orders() == [(2300, "open")] * 3


async def test_send_within_does_not_limit_the_reply(trader):
    placing = await trader.in_flight(trader.place(send_within=HOLD / 2))
    assert kinds(await hurried(placing)) == [OrderRef]


async def test_send_within_counts_the_wait_for_the_market_list(sandbox, venue):
    cold = Trader(sandbox, venue, venue.client(sandbox, timeout=TIMEOUT))
    placing = await cold.in_flight(cold.place(send_within=HOLD / 2))
    assert kinds(await hurried(placing)) == [WithdrawnError]
    assert cold.orders() == []


async def test_a_turn_that_comes_late_is_not_used(trader):
    await trader.throttle()
    waiting = await begun(trader.place(send_within=HOLD + 5))
    skip(HOLD + 10)  # as when something blocks the event loop
    assert kinds(await hurried(*waiting)) == [WithdrawnError]
    assert trader.orders() == []


async def test_the_timeout_still_holds_under_a_longer_send_within(trader):
    await trader.throttle(TIMEOUT * 2)
    with pytest.raises(RateLimitError):
        await trader.place(send_within=TIMEOUT * 3)


async def test_only_the_stale_orders_drop_out_of_a_batch(trader):
    await trader.throttle(batches=True)
    limits = {2400: 5, 2401: None, 2402: 10, 2403: HOLD * 2}
    requests = [trader.request(price, send_within=limit) for price, limit in limits.items()]
    [outcomes] = await hurried(trader.client.place_orders(requests))
    assert kinds(outcomes) == [WithdrawnError, OrderRef] * 2
    assert trader.orders() == [(2401, "open"), (2403, "open")]


async def test_send_within_counts_the_wait_for_earlier_batches(trader):
    requests = [*map(trader.request, range(2400, 2410)), trader.request(send_within=HOLD / 2)]
    placing = await trader.in_flight(trader.client.place_orders(requests))
    [outcomes] = await hurried(placing)
    assert kinds(outcomes) == [*[OrderRef] * 10, WithdrawnError]


async def test_send_within_holds_for_conditional_orders(perpetual):
    await perpetual.throttle()
    outcomes = await hurried(
        perpetual.place(2700, trigger_price=2700, send_within=5),
        exit_order(perpetual, send_within=5),
        exit_order(perpetual, send_within=5, current_price=2500),
        exit_order(perpetual, send_within=HOLD * 2),
    )
    assert kinds(outcomes) == [*[WithdrawnError] * 3, OrderRef]


async def test_a_bad_send_within_is_refused(trader):
    for bad in (0, -1, math.nan, -math.inf, True, "soon", [1]):
        with pytest.raises(InvalidRequestError, match="send_within"):
            await trader.place(send_within=bad)
    outcomes = await trader.client.place_orders([trader.request(send_within=0), trader.request()])
    assert kinds(outcomes) == [InvalidRequestError, OrderRef]
