"""The tracker's calls under the rate limits, and what they cost."""

import asyncio

import pytest

from hotcoin_async import WithdrawnError
from tests.helpers import until
from tests.trouble import begun

from .bot import BTC, ETH, Bot, kinds, on, patient


@on("hoo", "perpetual")
async def test_a_placement_that_never_left_is_no_rival(sandbox, venue):
    async with patient(sandbox, venue, limits=True) as bot:
        await bot.throttle()
        [given_up] = await begun(bot.bid())
        for _ in range(5):
            await asyncio.sleep(0)  # it reaches the queue
        given_up.cancel()
        assert await kinds(given_up, bot.bid(send_within=1)) == [
            asyncio.CancelledError,
            WithdrawnError,
        ]
        bot.release()
        bot.faults.drop(venue.place_path)
        assert [(await bot.bid()).id] == [order.id for order in sandbox.orders]


async def test_a_cancel_whose_push_is_lost_waits_for_no_poll_and_is_no_error(sandbox, venue):
    async with Bot(sandbox, venue, ETH, poll=600) as bot:
        order = await bot.bid()
        await until(lambda: bot.tracker._watch.ledger().find(order).seen)
        bot.faults.lose_pushes = 1
        async with asyncio.timeout(10):
            assert (await bot.tracker.cancel(order)).status == "cancelled"
    assert bot.client.stats().errors == 0


@pytest.mark.parametrize(
    ("venue", "terms"),
    [("spot", {}), ("hoo", {}), ("perpetual", {"trigger_price": 10**5})],
    indirect=["venue"],
)
async def test_polling_does_not_starve_cancels(sandbox, venue, terms):
    bot = Bot(sandbox, venue, client=venue.client(sandbox, rate_limit=True), poll=0.01)
    refs = [await bot.bid_elsewhere(2000, symbol=symbol, **terms) for symbol in (ETH, BTC)]
    async with bot:
        bot.faults.lose_pushes = 1
        orders = await asyncio.gather(*map(bot.tracker.cancel, refs))
    assert [order.status for order in orders] == ["cancelled"] * 2
