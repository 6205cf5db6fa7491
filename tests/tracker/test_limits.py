"""The tracker's calls under the rate limits, and what they cost."""

import asyncio
from time import monotonic

import pytest

from hotcoin_async import WithdrawnError
from tests.helpers import sent, until
from tests.trouble import begun

from .bot import BTC, ETH, OPEN_LISTS, Bot, kinds, on, patient

TRIGGER = {"trigger_price": 10**5}


def each_of(*cases):
    return pytest.mark.parametrize(("venue", "terms"), cases, indirect=["venue"])


@each_of(("hoo", {}), ("perpetual", {}), ("perpetual", TRIGGER))
async def test_a_placement_that_never_left_is_no_rival(sandbox, venue, terms):
    async with patient(sandbox, venue, limits=True) as bot:
        await bot.throttle()
        [given_up] = await begun(bot.bid(**terms))
        for _ in range(5):
            await asyncio.sleep(0)  # it reaches the queue
        given_up.cancel()
        assert await kinds(given_up, bot.bid(send_within=1, **terms)) == [
            asyncio.CancelledError,
            WithdrawnError,
        ]
        bot.release()
        bot.faults.drop(venue.place_path)
        assert [(await bot.bid(**terms)).id] == [order.id for order in sandbox.orders]


@each_of(("spot", {}), ("hoo", {}), ("perpetual", {}), ("perpetual", TRIGGER))
async def test_a_cancel_whose_push_is_lost_waits_for_no_poll_and_is_no_error(sandbox, venue, terms):
    async with Bot(sandbox, venue, ETH, poll=600) as bot:
        order = await bot.bid(**terms)
        await until(lambda: bot.tracker._watch.ledger().find(order).seen)
        bot.faults.lose_pushes = 1
        async with asyncio.timeout(10):
            assert (await bot.tracker.cancel(order)).status == "cancelled"
    assert bot.client.stats().errors == 0


@each_of(("spot", {}), ("hoo", {}), ("perpetual", TRIGGER))
async def test_polling_does_not_starve_cancels(sandbox, venue, terms):
    bot = Bot(sandbox, venue, client=venue.client(sandbox, rate_limit=True), poll=0.01)
    refs = [await bot.bid_elsewhere(2000, symbol=symbol, **terms) for symbol in (ETH, BTC)]
    async with bot:
        bot.faults.lose_pushes = 1
        orders = await asyncio.gather(*map(bot.tracker.cancel, refs))
    assert [order.status for order in orders] == ["cancelled"] * 2


async def test_fills_on_an_untracked_market_do_not_multiply_polling(sandbox, venue):
    def reads():
        return len(sent(sandbox, OPEN_LISTS[venue.name]))

    async with Bot(sandbox, venue, BTC, poll=0.04) as bot:
        await bot.bid_elsewhere(2500, lots=30)
        started, before = monotonic(), reads()
        for _ in range(30):
            bot.fill()
            seen = len(sandbox.requests)
            await bot.other.balances()
            await until(lambda seen=seen: len(sandbox.requests) > seen + 1)
        # A sweep is two reads on spot. One is due every five beats, and one for the first push.
        assert reads() - before <= 2 * ((monotonic() - started) / 0.2 + 3)
    assert await bot.fills() == []


@on("perpetual")
async def test_a_waiting_trigger_is_not_placed_after_the_exit(sandbox, venue):
    async with patient(sandbox, venue, limits=True) as bot:
        await bot.throttle()
        waiting = await begun(bot.bid(**TRIGGER))
    bot.release()
    assert (await kinds(*waiting), sandbox.orders) == ([WithdrawnError], [])
