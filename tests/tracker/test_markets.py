"""`add` and `remove` change the markets, and lose or repeat no fill."""

import asyncio

import pytest

from hotcoin_async import (
    ClosedError,
    Fill,
    HotcoinError,
    InvalidRequestError,
    Order,
    OrderTracker,
)
from tests.helpers import first, sent, until
from tests.trouble import shorten_backoff

from .bot import BTC, ETH, HISTORIES, OPEN_LISTS, Bot, kinds, outcomes, patient


def dropped(bot):
    """Wait until a removed market has drained, which nothing public shows."""
    return until(lambda: not any(page.leaving for page in bot.tracker._watch.pages()))


@pytest.mark.parametrize("lose_pushes", [0, 1])
async def test_an_added_market_is_adopted_without_its_old_fills(sandbox, venue, lose_pushes):
    sandbox.faults.lose_pushes = lose_pushes
    async with Bot(sandbox, venue, BTC) as bot:
        ref = await bot.bid_elsewhere(2500, lots=3)
        bot.fill()
        await bot.other.balances()  # gives that fill's push the time to pass
        await asyncio.gather(bot.tracker.add(ETH, venue.symbol, BTC), bot.tracker.add(ETH))
        assert [(o.id, o.filled) for o in bot.tracker.open_orders] == [(ref.id, venue.size)]
        assert bot.tracker.inventory[venue.symbol].quantity == 0
        bot.fill(2)
        assert (await bot.tracker.wait(ref)).status == "filled"
        assert (await bot.bid()).status == "open"
    assert await bot.fills() == [2]


async def test_a_removed_market_takes_no_order_and_drains_those_that_it_has(sandbox, venue):
    sandbox.faults.lose_pushes = 1
    async with Bot(sandbox, venue) as bot:
        order, resting = await bot.bid(2500), await bot.bid()
        await bot.tracker.remove(ETH)
        refused = await outcomes(bot.bid(), bot.tracker.replace(resting, price=2401))
        assert all("the tracker covers" in str(error) for error in refused)
        foreign = await bot.bid_elsewhere(2300)
        assert (
            await kinds(bot.tracker.cancel(foreign), bot.tracker.wait(foreign))
            == [InvalidRequestError] * 2
        )
        bot.fill()
        assert (await bot.tracker.wait(order)).status == "filled"
        assert [each.id for each in await bot.tracker.cancel_all()] == [resting.id]
        await dropped(bot)
        assert bot.tracker.inventory[venue.symbol].quantity > 0
        await bot.bid(50_000, symbol=BTC)
        before, lists = len(sandbox.requests), len(sent(sandbox, OPEN_LISTS[venue.name]))
        await until(lambda: len(sent(sandbox, OPEN_LISTS[venue.name])) > lists + 2)
        assert not any(
            "eth" in f"{r.path}{r.params.get('symbol')}".lower() for r in sandbox.requests[before:]
        )
    assert (bot.live(), await bot.fills()) == ([2300, 50_000], [1])


async def test_a_placement_in_flight_outlives_the_removal(sandbox, venue):
    async with patient(sandbox, venue, poll=0.05) as bot:
        placing = await bot.in_flight(bot.bid(2501))
        await bot.tracker.remove(ETH)
        bot.release()
        assert (await bot.tracker.wait(await placing)).status == "filled"
    assert await bot.fills() == [1]


@pytest.mark.parametrize("drained", [False, True])
async def test_a_market_that_comes_back_repeats_no_fill(sandbox, venue, drained):
    async with Bot(sandbox, venue, poll=0.05 if drained else 600) as bot:
        await bot.tracker.wait(await bot.bid(2501))
        await bot.tracker.remove(ETH)
        if drained:
            await dropped(bot)
        bot.faults.lose_pushes = 1
        ref = await bot.bid_elsewhere(2500, lots=2)
        await bot.tracker.add(ETH)
        assert [order.id for order in bot.tracker.open_orders] == [ref.id]
        bot.faults.lose_pushes = 0
        bot.fill(2)
        await bot.tracker.wait(ref)
    assert await bot.fills() == [1, 2]


async def test_the_last_market_can_go_and_the_others_keep_their_pushes(sandbox, venue):
    async with Bot(sandbox, venue) as bot:
        await bot.tracker.remove(ETH, BTC)
        await dropped(bot)
        assert (await bot.tracker.cancel_all(), bot.tracker.inventory) == ([], {})
        await bot.tracker.add(ETH, BTC)
        await bot.tracker.remove(BTC)
        await dropped(bot)
        await bot.bid(2500)
        await first(bot.tracker, Order)
        bot.faults.reply(status=502, times=10**6)
        bot.fill()
        assert (await first(bot.tracker, Fill)).quantity == venue.size


@pytest.mark.parametrize("call", ["cancel_all", "wait"])
async def test_a_read_under_way_survives_the_removal_of_its_market(sandbox, venue, call):
    sandbox.faults.lose_pushes = 1
    async with patient(sandbox, venue) as bot:
        ref = await bot.bid_elsewhere(2501 if call == "wait" else 2400)
        reading = bot.tracker.wait(ref) if call == "wait" else bot.tracker.cancel_all()
        reading = await bot.in_flight(reading, lambda: sandbox.requests)
        await bot.tracker.remove(ETH)
        bot.release(2)
        for _ in range(20):
            await asyncio.sleep(0)
        bot.release()
        assert await kinds(reading) == [Order if call == "wait" else list]


async def test_a_failed_add_adds_none_and_can_be_repeated(sandbox, venue, monkeypatch):
    shorten_backoff(monkeypatch)
    spare = "btcusd" if venue.name == "perpetual" else "DOGE/USDT"
    async with Bot(sandbox, venue, spare, poll=600) as bot:
        await bot.bid_elsewhere()
        with pytest.raises(InvalidRequestError, match=r"NOPE|nope"):
            await bot.tracker.add(ETH, "NOPE/USDT")
        bot.faults.reply(HISTORIES[venue.name], "nonsense", times=10**6)
        with pytest.raises(HotcoinError):
            await bot.tracker.add(ETH, BTC)
        bot.faults.clear()
        assert bot.tracker.open_orders == await bot.tracker.cancel_all() == []
        assert (len(bot.tracker.inventory), await kinds(bot.bid())) == (1, [InvalidRequestError])
        await bot.tracker.add(ETH, BTC)
        assert [order.price for order in bot.tracker.open_orders] == bot.live() == [2400]


async def test_misuse_is_named(sandbox, venue):
    tracker = OrderTracker(venue.client(sandbox), ETH)
    calls = (tracker.add, tracker.remove, tracker.cancel_all)
    assert await kinds(*(call(BTC) for call in calls)) == [InvalidRequestError] * 3
    async with tracker:
        assert await kinds(*(call([ETH]) for call in calls)) == [InvalidRequestError] * 3
        assert await kinds(tracker.remove(ETH, "NOPE/USDT")) == [InvalidRequestError]
        await tracker.remove(BTC)
        assert list(tracker.inventory) == [venue.symbol]
    assert await kinds(*(call(ETH) for call in calls)) == [ClosedError] * 3
