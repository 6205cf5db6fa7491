"""`cancel_all` leaves nothing that could rest, or says that it cannot be sure."""

import asyncio

import pytest

from hotcoin_async import (
    InvalidRequestError,
    Order,
    OrderRef,
    OrderRequest,
    UnknownOutcomeError,
    WithdrawnError,
)
from tests.helpers import until
from tests.trouble import begun, shorten_backoff

from .bot import BTC, ETH, Bot, kinds, on, patient


@pytest.mark.parametrize("lose_pushes", [0, 1])
async def test_it_returns_every_order_final_whoever_placed_it(sandbox, venue, lose_pushes):
    sandbox.faults.lose_pushes = lose_pushes
    bot = Bot(sandbox, venue)
    await bot.bid_elsewhere(2300)
    async with bot:
        await bot.bid(2500, lots=2)
        await bot.bid(50_000, symbol=BTC)
        await bot.bid_elsewhere(2301)
        bot.fill()
        orders = await bot.tracker.cancel_all()
        assert bot.live() == bot.tracker.open_orders == await bot.tracker.cancel_all() == []
    assert sorted((o.price, o.status, o.filled) for o in orders) == [
        (2300, "cancelled", 0),
        (2301, "cancelled", 0),
        (2500, "cancelled", venue.size),
        (50_000, "cancelled", 0),
    ]
    assert await bot.fills() == [1]


async def test_it_keeps_to_the_market_that_it_is_given(sandbox, venue):
    async with Bot(sandbox, venue) as bot:
        await bot.bid()
        [placing] = await begun(bot.bid(50_000, symbol=BTC))
        assert [order.price for order in await bot.tracker.cancel_all(ETH)] == [2400]
        assert (await placing).status == "open"
        with pytest.raises(InvalidRequestError, match="the tracker covers"):
            await bot.tracker.cancel_all("DOGE/USDT")
        assert bot.live() == [50_000]


async def test_an_order_that_filled_unnoticed_comes_back_filled(sandbox, venue):
    sandbox.faults.lose_pushes = 1
    async with Bot(sandbox, venue) as bot:
        await asyncio.gather(bot.bid(2500), bot.bid(2400))
        bot.fill()
        orders = await bot.tracker.cancel_all()
    assert {order.price: order.status for order in orders} == {2500: "filled", 2400: "cancelled"}


async def test_it_withdraws_what_waits_batches_of_the_client_too(sandbox, venue):
    async with patient(sandbox, venue, limits=True) as bot:
        await bot.bid(2300)
        await bot.throttle()
        batch = [OrderRequest(ETH, "buy", venue.size, price=2200 + n) for n in range(12)]
        waiting = await begun(bot.bid(), bot.bid(2401))
        batching, clearing = await begun(bot.client.place_orders(batch), bot.tracker.cancel_all())
        assert await kinds(*waiting) == [WithdrawnError] * 2
        assert isinstance((await batching)[-1], WithdrawnError)
        bot.release()
        await clearing
    assert bot.live() == []


async def test_it_cancels_at_once_and_again_behind_a_placement_in_flight(sandbox, venue):
    async with patient(sandbox, venue) as bot:
        await bot.bid(2300)
        placing = await bot.in_flight(bot.bid())
        [clearing] = await begun(bot.tracker.cancel_all())
        await until(lambda: not bot.tracker.open_orders)
        assert not clearing.done()
        bot.release()
        assert [order.price for order in await clearing] == [2300, 2400]
        assert await kinds(placing) == [Order]
    assert bot.orders() == [(2300, "cancelled"), (2400, "cancelled")]


async def test_it_finds_and_cancels_a_placement_whose_reply_was_lost(sandbox, venue):
    async with Bot(sandbox, venue) as bot:
        bot.faults.lose_pushes = bot.faults.lose_replies = 1
        [placing] = await begun(bot.bid())
        await until(lambda: sandbox.orders)
        assert [order.status for order in await bot.tracker.cancel_all()] == ["cancelled"]
        assert (await placing).id == sandbox.orders[0].id


@on("hoo", "perpetual")
@pytest.mark.parametrize("behind_a_slow_one", [False, True])
async def test_a_placement_in_doubt_is_raised_after_the_rest(sandbox, venue, behind_a_slow_one):
    async with patient(sandbox, venue, poll=0.1) as bot:
        await bot.bid(2300)
        slow = [await bot.in_flight(bot.bid(2350))] if behind_a_slow_one else []
        bot.faults.drop(venue.place_path, executed=False)
        lost = await bot.in_flight(bot.bid(), seconds=5)
        [clearing] = await begun(bot.tracker.cancel_all())
        await until(lambda: not bot.live())
        bot.release(5)
        assert await kinds(lost) == [UnknownOutcomeError]
        bot.release()
        with pytest.raises(UnknownOutcomeError, match="in doubt"):
            await clearing
        assert (await kinds(*slow), bot.live()) == ([Order] * len(slow), [])


async def test_an_unanswered_placement_of_the_client_is_raised(sandbox, venue):
    async with patient(sandbox, venue) as bot:
        bot.faults.drop(venue.place_path, executed=False)
        placing = await bot.in_flight(venue.bid(bot.client))
        [clearing] = await begun(bot.tracker.cancel_all())
        await asyncio.sleep(0)
        bot.release()
        assert await kinds(placing, clearing) == [UnknownOutcomeError] * 2


async def test_an_exchange_that_is_down_leaves_it_unknown(sandbox, venue, monkeypatch):
    shorten_backoff(monkeypatch)
    async with Bot(sandbox, venue) as bot:
        await asyncio.gather(bot.bid(), bot.bid(2401))
        bot.lose_patience()
        bot.faults.reply(status=502, times=10**6)
        with pytest.raises(UnknownOutcomeError, match="not known to have ended"):
            await bot.tracker.cancel_all()
        assert len(bot.tracker.open_orders) == 2


@on("spot", "perpetual")
async def test_a_batch_cancel_that_fails_is_made_up_for(sandbox, venue):
    async with Bot(sandbox, venue) as bot:
        await asyncio.gather(bot.bid(), bot.bid(2401))
        path = "/batchCancelOrders" if venue.name == "spot" else "/batch-delete-order"
        bot.faults.drop(path, executed=False)
        assert [order.status for order in await bot.tracker.cancel_all()] == ["cancelled"] * 2
        assert bot.live() == []


@on("perpetual")
async def test_it_spares_stops_and_a_closing_order_that_waits(sandbox, venue):
    await sandbox.perpetual().place_order(ETH, "buy", 100, kind="market")
    await sandbox.perpetual().place_stop_loss(ETH, "sell", 10, trigger_price=2000)
    async with patient(sandbox, venue) as bot:
        place = bot.tracker.place
        await place(ETH, "buy", 1, kind="market", trigger_price=3000)
        await place(ETH, "sell", 1, price=2700, close=True)
        trigger = asyncio.create_task(place(ETH, "buy", 1, kind="market", trigger_price=3001))
        assert [order.price for order in await bot.tracker.cancel_all()] == [2700]
        assert (await trigger).status == "untriggered"
        assert [order.trigger_price for order in bot.tracker.open_orders] == [2000, 3000, 3001]
    async with patient(sandbox, venue, limits=True) as bot:
        await bot.throttle()
        closing = bot.tracker.place(ETH, "sell", 1, price=2701, close=True)
        closing, opening, clearing = await begun(closing, bot.bid(), bot.tracker.cancel_all())
        assert await kinds(opening) == [WithdrawnError]
        bot.release()
        assert await kinds(closing, clearing) == [Order, list]


@on("spot")
async def test_a_cancel_by_client_id_withdraws_or_follows_its_placement(sandbox, venue):
    async with patient(sandbox, venue, limits=True) as bot:
        flying = await bot.in_flight(bot.bid(client_id="flying"))
        [cancelling] = await begun(bot.tracker.cancel(OrderRef(ETH, client_id="flying")))
        bot.release()
        assert (await cancelling).id == (await flying).id
        await bot.throttle()
        [waiting] = await begun(bot.bid(2300, client_id="waiting"))
        order = await bot.tracker.cancel(OrderRef(ETH, client_id="waiting"))
        assert (order.status, order.id, await kinds(waiting)) == (
            "cancelled",
            None,
            [WithdrawnError],
        )
    assert bot.orders() == [(2400, "cancelled")]


async def test_send_within_refuses_only_a_quote_that_would_leave_late(sandbox, venue):
    async with patient(sandbox, venue, limits=True) as bot:
        order = await bot.bid(2300, send_within=10)
        await bot.throttle()
        with pytest.raises(WithdrawnError, match="send_within"):
            await bot.bid(send_within=10)
        with pytest.raises(InvalidRequestError, match="send_within"):
            await bot.bid(send_within=0)
        bot.release()
        assert [each.id for each in await bot.tracker.cancel_all()] == [order.id]
    assert bot.orders() == [(2300, "cancelled")]
