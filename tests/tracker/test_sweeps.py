"""What only the history shows is found, and is not mistaken for something else."""

import asyncio

import pytest

from hotcoin_async import Fill, Order, OrderRequest, UnknownOutcomeError
from tests.helpers import first, sent, until
from tests.trouble import begun

from .bot import BTC, ETH, HISTORIES, OPEN_LISTS, Bot, on, outcomes


def blind(bot):
    """No push comes, and neither the history nor the list of fills can be read."""
    bot.faults.lose_pushes = 1
    for path in (HISTORIES[bot.venue.name], "/deal-record"):
        bot.faults.reply(path, "nonsense", times=10**6)


def show_the_history(bot):
    bot.faults.clear()
    bot.faults.lose_pushes = 1
    bot.faults.reply("/deal-record", "nonsense", times=10**6)


@pytest.mark.parametrize("terms", [{"price": 2600}, {"kind": "market"}])
async def test_a_lost_placement_is_not_matched_to_the_other_side(sandbox, venue, terms):
    # Hoo shares spot's account, and its orders have no client id that would tell them apart.
    other = sandbox.perpetual() if venue.name == "perpetual" else sandbox.hoo()
    async with Bot(sandbox, venue, ETH) as bot:
        await other.market(ETH)
        bot.faults.drop(venue.place_path, executed=False)
        lost = await bot.in_flight(bot.tracker.place(ETH, "buy", venue.size, **terms), seconds=2)
        sell = await other.place_order(ETH, "sell", venue.size, **terms)
        assert (await first(bot.tracker, Order, id=sell.id)).side == "sell"
        bot.release(2)
        [outcome] = await outcomes(lost)
    if venue.name == "spot":
        assert (outcome.status, outcome.id) == ("gone", None)
    else:
        assert "no order with its terms" in str(outcome)


@on("spot")
async def test_nor_is_it_if_the_other_side_has_its_client_id(sandbox, venue):
    async with Bot(sandbox, venue, ETH) as bot:
        bot.faults.drop(venue.place_path, executed=False)
        lost = await bot.in_flight(bot.bid(2600, client_id="quote"), seconds=2)
        await bot.other.place_order(ETH, "sell", venue.size, price=2600, client_id="quote")
        bot.release(2)
        assert ((await lost).status, (await lost).id) == ("gone", None)
        assert [order.side for order in bot.tracker.open_orders] == ["sell"]


@pytest.mark.parametrize("second_page_fails", [False, True])
async def test_a_sweep_goes_as_deep_as_the_news(sandbox, venue, second_page_fails):
    history = HISTORIES[venue.name]
    async with Bot(sandbox, venue, ETH, poll=0.02) as bot:
        blind(bot)
        refs = await bot.other.place_orders(
            [OrderRequest(ETH, "buy", venue.size / 10, price=2600)] * 115
        )
        show_the_history(bot)
        if second_page_fails:
            bot.faults.latency, before = 0.03, len(sandbox.requests)
            await until(lambda: any(map(asks_for_the_history, sandbox.requests[before:])))
            bot.faults.latency = 0
            bot.faults.reply(history, "nonsense")
        found = [(await first(bot.tracker, Fill)).order_id for _ in refs]
    assert (sorted(found), await bot.fills()) == (sorted(ref.id for ref in refs), [])


def asks_for_the_history(request):
    return request.path.endswith(("/orders", "/history-list")) or request.params.get("type") == "2"


@on("hoo", "perpetual")
async def test_a_history_that_cannot_be_read_is_no_proof_of_absence(sandbox, venue):
    async with Bot(sandbox, venue, ETH, poll=0.02, grace=0.01) as bot:
        blind(bot)
        bot.faults.drop(venue.place_path)
        [placing] = await begun(bot.bid(2501))
        await until(lambda: sandbox.orders)
        reads = len(sent(sandbox, HISTORIES[venue.name]))
        await until(lambda: len(sent(sandbox, HISTORIES[venue.name])) > reads + 4)
        show_the_history(bot)
        order = await placing
    assert (order.id, order.status) == (sandbox.orders[0].id, "filled")


@pytest.mark.parametrize("lots", [1, 2])
@pytest.mark.parametrize("lose_pushes", [0, 1])
async def test_a_fill_during_the_start_is_delivered_once(sandbox, venue, lots, lose_pushes):
    """It comes before the order is read, with a push, or just after that, with none."""
    bot = Bot(sandbox, venue, [BTC, ETH])
    ref = await bot.bid_elsewhere(2500, lots=3)
    bot.faults.clock_skew = -2  # perpetuals date a fill to the second
    bot.fill()
    bot.faults.clock_skew = 0
    await bot.client.symbols()
    bot.faults.lose_pushes, bot.faults.latency = lose_pushes, 0.03
    [starting] = await begun(bot.__aenter__())
    await until(
        lambda: bot.tracker.open_orders if lose_pushes else sent(sandbox, OPEN_LISTS[venue.name])
    )
    bot.fill(lots)
    bot.faults.latency = 0
    await starting
    fill = await first(bot.tracker, Fill)
    await bot.tracker.cancel(ref)
    await bot.__aexit__()
    assert (fill.quantity, await bot.fills()) == (lots * venue.size, [])


async def test_a_forgotten_order_does_not_fill_again(sandbox, venue, monkeypatch):
    sandbox.faults.lose_pushes = 1
    async with Bot(sandbox, venue, ETH, poll=0.02, remember=0.01) as bot:
        monkeypatch.setattr("hotcoin_async.tracker.ledger.CLOCK_SLACK_MS", 0)
        ref = await bot.bid_elsewhere(2501)
        await first(bot.tracker, Fill)
        await until(lambda: bot.tracker._watch.ledger().find(ref) is None)
        assert (await bot.tracker.wait(ref)).status == "filled"
    assert await bot.fills() == []


async def test_a_batch_whose_reply_was_lost_is_adopted(sandbox, venue):
    async with Bot(sandbox, venue, ETH, poll=0.02) as bot:
        bot.faults.lose_pushes = bot.faults.lose_replies = 1
        batch = [OrderRequest(ETH, "buy", venue.size, price=price) for price in (2400, 2400, 2501)]
        assert {type(each) for each in await bot.client.place_orders(batch)} == {
            UnknownOutcomeError
        }
        await first(bot.tracker, Fill)
        assert len(await bot.tracker.cancel_all()) == 2
    assert (bot.live(), await bot.fills()) == ([], [])


@on("perpetual")
async def test_a_lost_trigger_is_told_from_a_plain_order_with_its_terms(sandbox, venue):
    async with Bot(sandbox, venue, ETH) as bot:
        bot.faults.lose_pushes = bot.faults.lose_replies = 1
        plain, trigger = await asyncio.gather(bot.bid(), bot.bid(trigger_price=3000))
        assert (plain.status, trigger.status) == ("open", "untriggered")
        assert (await bot.tracker.cancel(trigger)).status == "cancelled"
        assert bot.tracker.open_orders == [plain]
