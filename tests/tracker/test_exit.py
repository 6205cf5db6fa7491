"""Leaving sends nothing more, and with `cancel_on_exit` leaves none of its own orders live."""

import asyncio

import pytest

from hotcoin_async import (
    AuthenticationError,
    ClosedError,
    Order,
    UnknownOutcomeError,
    WithdrawnError,
)
from tests.helpers import collect, until
from tests.trouble import begun, shorten_backoff

from .bot import BTC, ETH, Bot, kinds, on, patient


async def test_by_default_orders_stay_and_waiting_placements_are_withdrawn(sandbox, venue):
    async with patient(sandbox, venue, limits=True) as bot:
        await bot.bid(2300)
        await bot.throttle()
        waiting = await begun(bot.bid(), bot.bid(2401))
    bot.release()
    assert await kinds(*waiting, bot.bid()) == [WithdrawnError, WithdrawnError, ClosedError]
    assert bot.orders() == [(2300, "open")]


@pytest.mark.parametrize("lose_pushes", [0, 1])
async def test_only_its_own_orders_are_cancelled_and_reported(sandbox, venue, lose_pushes):
    sandbox.faults.lose_pushes = lose_pushes
    bot = Bot(sandbox, venue, cancel_on_exit=True)
    await bot.bid_elsewhere(2300)
    async with bot:
        await asyncio.gather(bot.bid(2500, lots=2), bot.bid(), bot.bid(50_000, symbol=BTC))
        await bot.tracker.remove(BTC)
        bot.fill()
    assert bot.live() == [order.price for order in bot.tracker.open_orders] == [2300]
    assert await bot.fills() == [1]


async def test_an_error_in_the_body_cancels_them_and_passes_through(sandbox, venue):
    bot = Bot(sandbox, venue, cancel_on_exit=True)

    async def run():
        async with bot:
            await bot.bid()
            raise KeyError("a bug")

    assert await kinds(run()) == [KeyError]
    assert bot.orders() == [(2400, "cancelled")]


async def test_no_number_of_cancellations_cuts_the_exit_short(sandbox, venue):
    bot = Bot(sandbox, venue, cancel_on_exit=True)

    async def run():
        async with bot:
            await bot.bid()
            await asyncio.Event().wait()

    running = asyncio.create_task(run())
    await until(lambda: bot.tracker.open_orders)
    await until(lambda: not running.cancel())
    assert running.cancelled()
    assert bot.orders() == [(2400, "cancelled")]


async def test_a_shutdown_that_cancels_every_task_still_cancels_the_orders(sandbox, venue):
    bot, placed = Bot(sandbox, venue, cancel_on_exit=True), asyncio.Event()

    async def run():
        async with bot:
            await bot.bid()
            bot.faults.lose_pushes = 1
            placed.set()
            await asyncio.Event().wait()

    running = asyncio.create_task(run())
    await placed.wait()
    for task in asyncio.all_tasks():
        if task is running or task.get_name().startswith("hotcoin_async"):
            task.cancel()
    await asyncio.wait([running])
    assert (bot.orders(), bot.tracker.open_orders) == ([(2400, "cancelled")], [])


async def test_a_tracker_that_has_failed_still_cancels(sandbox, venue):
    async with Bot(sandbox, venue, cancel_on_exit=True) as bot:
        await bot.bid()
        bot.faults.refuse_login = True
        bot.faults.disconnect()
        assert await kinds(collect(bot.tracker)) == [AuthenticationError]
    assert bot.orders() == [(2400, "cancelled")]


@pytest.mark.parametrize("fault", ["drop", "hang"])
async def test_a_placement_with_no_reply_is_found_and_cancelled(sandbox, venue, fault):
    async with Bot(sandbox, venue, cancel_on_exit=True) as bot:
        bot.faults.lose_pushes = 1
        getattr(bot.faults, fault)(venue.place_path)
        [placing] = await begun(bot.bid())
        await until(lambda: sandbox.orders)
    assert bot.orders() == [(2400, "cancelled")]
    assert await kinds(placing) in ([Order], [UnknownOutcomeError])


@on("hoo", "perpetual")
async def test_a_placement_that_was_given_up_and_came_late_is_cancelled(sandbox, venue):
    async with Bot(sandbox, venue, cancel_on_exit=True, poll=0.3, grace=0.1) as bot:
        bot.faults.lose_pushes = 1
        bot.faults.drop(venue.place_path, executed=False)
        assert await kinds(bot.bid()) == [UnknownOutcomeError]
        await bot.bid_elsewhere()  # as the exchange would, if it had only been slow
    assert bot.orders() == [(2400, "cancelled")]


@pytest.mark.parametrize("error", [None, KeyError])
async def test_a_failed_exit_is_raised_but_masks_no_error(
    sandbox, venue, error, monkeypatch, caplog
):
    shorten_backoff(monkeypatch)

    async def run():
        async with Bot(sandbox, venue, cancel_on_exit=True) as bot:
            await bot.bid()
            bot.lose_patience()
            bot.faults.reply(status=502, times=10**6)
            if error:
                raise error

    with pytest.raises(error or UnknownOutcomeError, match="not known to have ended"):
        await run()
    assert "orders that may be live" in caplog.text


async def test_a_client_that_closed_first_is_not_taken_for_success(sandbox, venue):
    async def run():
        async with Bot(sandbox, venue, cancel_on_exit=True) as bot:
            await bot.bid()
            await bot.client.close()

    assert await kinds(run()) == [ClosedError]


@on("perpetual")
async def test_its_own_triggers_go_and_the_clients_stops_stay(sandbox, venue):
    async with Bot(sandbox, venue, cancel_on_exit=True) as bot:
        await bot.tracker.place(ETH, "buy", 10, kind="market")
        await bot.client.place_stop_loss(ETH, "sell", 10, trigger_price=2000)
        await bot.tracker.place(ETH, "buy", 1, kind="market", trigger_price=3000)
        await bot.bid()
    assert [o.status for o in sandbox.orders] == ["filled", "untriggered", "cancelled", "cancelled"]
