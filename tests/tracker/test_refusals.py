"""A reply that reads as a refusal and proves none, and what a failed order reports."""

import decimal

import pytest

from hotcoin_async import AuthenticationError, Fill, OrderRef, UnknownOutcomeError
from tests.helpers import first
from tests.trouble import envelope

from .bot import ETH, Bot, on

WORDS = "timestamp service restarting"


async def test_a_placement_that_took_effect_all_the_same_is_found(sandbox, venue):
    async with Bot(sandbox, venue, ETH, cancel_on_exit=True) as bot:
        bot.faults.reply(venue.place_path, envelope(venue, 70001, WORDS), executed=True)
        assert [(await bot.bid()).id] == [order.id for order in sandbox.orders]
    assert bot.orders() == [(2400, "cancelled")]


async def test_one_that_does_not_appear_raises_both_errors(sandbox, venue):
    async with Bot(sandbox, venue, ETH, grace=0.05) as bot:
        bot.faults.reply(venue.place_path, envelope(venue, 70001, WORDS), executed=False)
        with pytest.raises(AuthenticationError, match="appeared so far") as raised:
            await bot.bid()
    assert isinstance(raised.value, UnknownOutcomeError)
    assert (raised.value.code, raised.value.message, len(bot.placements())) == (70001, WORDS, 1)


@on("spot", "hoo")
@pytest.mark.parametrize("executed", [False, True])
async def test_a_cancel_is_seen_through(sandbox, venue, executed):
    async with Bot(sandbox, venue, ETH) as bot:
        order = await bot.bid()
        bot.faults.lose_pushes = 1
        bot.faults.reply("/cancel", envelope(venue, 70001, WORDS), executed=executed)
        assert (await bot.tracker.cancel(order)).status == "cancelled"
    assert bot.live() == []


@on("perpetual")
async def test_a_fired_order_keeps_its_trigger_and_its_profit(sandbox, venue):
    async with Bot(sandbox, venue, ETH) as bot:
        await bot.tracker.wait(await bot.tracker.place(ETH, "buy", 5, kind="market"))
        await first(bot.tracker, Fill)
        stop = await bot.client.place_stop_loss(ETH, "sell", 5, trigger_price=2450)
        bot.faults.lose_pushes = 1  # only a read names the trigger
        sandbox.set_price(venue.symbol, 2400)
        fill = await first(bot.tracker, Fill)
        order = await bot.tracker.wait(OrderRef(ETH, fill.order_id))
        truth = await bot.client.order(order)
    assert (order.trigger_order_id, order.realized_pnl) == (stop.id, truth.realized_pnl)
    assert order.realized_pnl < 0


@on("spot")
async def test_the_callers_decimal_precision_hides_no_fill(sandbox, venue):
    sandbox.faults.lose_pushes = 1
    with decimal.localcontext(prec=2):
        async with Bot(sandbox, venue, ETH) as bot:
            order = await bot.tracker.place(ETH, "buy", kind="market", value="1280")
            order = await bot.tracker.wait(order)
    assert (order.status, order.filled) == ("filled", sandbox.orders[0].filled)
