"""`replace` places only what is unfilled, and never while the old order may be live."""

from decimal import Decimal

import pytest

from hotcoin_async import (
    InsufficientFundsError,
    InvalidRequestError,
    Order,
    OrderNotFoundError,
    UnknownOutcomeError,
    WithdrawnError,
)
from tests.helpers import until
from tests.trouble import shorten_backoff

from .bot import ETH, Bot, kinds, on, outcomes, patient


def cancels(bot):
    return [r for r in bot.sandbox.requests if r.method == "DELETE" or r.path.endswith("/cancel")]


@pytest.mark.parametrize("lose_pushes", [0, 1])
async def test_only_what_is_unfilled_is_placed(sandbox, venue, lose_pushes):
    sandbox.faults.lose_pushes, size = lose_pushes, venue.size
    async with Bot(sandbox, venue) as bot:
        order = await bot.bid(2500, lots=3)
        bot.fill()
        order = await bot.tracker.replace(order, price="2499.9")
        assert (order.side, order.price, order.quantity) == ("buy", Decimal("2499.9"), 2 * size)
        bot.fill()
        order = await bot.tracker.replace(order, quantity=5 * size)
        assert (order.price, order.quantity) == (Decimal("2499.9"), 4 * size)
        assert [each.id for each in bot.tracker.open_orders] == [order.id]
    assert [each.status for each in sandbox.orders] == ["cancelled", "cancelled", "open"]
    assert await bot.fills() == [1, 1]


@pytest.mark.parametrize(("filled", "total"), [(3, 3), (2, 2), (2, 1)])
async def test_with_nothing_left_it_only_cancels(sandbox, venue, filled, total):
    sandbox.faults.lose_pushes = 1
    async with Bot(sandbox, venue) as bot:
        order = await bot.bid(2500, lots=3)
        bot.fill(filled)
        assert await bot.tracker.replace(order, quantity=total * venue.size) is None
    assert (len(sandbox.orders), bot.live(), await bot.fills()) == (1, [], [filled])


@on("spot")
async def test_less_than_the_minimum_is_not_placed(sandbox, venue):
    async with Bot(sandbox, venue) as bot:
        order = await bot.bid(2500)
        sandbox.trade(venue.symbol, "sell", "0.0999")
        assert await bot.tracker.replace(order, price=2400) is None
    assert bot.orders() == [(2500, "cancelled")]


async def test_bad_terms_leave_the_old_order_alone(sandbox, venue):
    async with Bot(sandbox, venue) as bot:
        order = await bot.bid()
        for name, bad in (("price", "2400.00001"), ("quantity", 0), ("send_within", -1)):
            with pytest.raises(InvalidRequestError, match=name):
                await bot.tracker.replace(order, **{name: bad})
        assert bot.orders() == [(2400, "open")]
        assert (await bot.tracker.replace(order, price=2401)).price == 2401


async def test_an_order_is_replaced_once_however_often_it_is_asked(sandbox, venue):
    async with Bot(sandbox, venue) as bot:
        order, replace = await bot.bid(), bot.tracker.replace
        twice = await kinds(replace(order, price=2401), replace(order, price=2402))
        assert twice == [Order, InvalidRequestError]
        with pytest.raises(InvalidRequestError, match="already replaced"):
            await replace(order, price=2403)
    assert bot.live() == [2401]


async def test_a_refused_replacement_can_be_tried_again(sandbox, venue):
    async with Bot(sandbox, venue) as bot:
        order = await bot.bid()
        with pytest.raises(InsufficientFundsError):
            await bot.tracker.replace(order, quantity=10**5 * venue.size)
        assert bot.live() == []
        assert (await bot.tracker.replace(order, price=2401)).quantity == venue.size


async def test_a_replacement_with_a_lost_reply_is_not_sent_again(sandbox, venue):
    async with Bot(sandbox, venue) as bot:
        order = await bot.bid()
        bot.faults.drop(venue.place_path, executed=False)
        await outcomes(bot.tracker.replace(order, price=2401))
        with pytest.raises(InvalidRequestError, match="already replaced"):
            await bot.tracker.replace(order, price=2401)
    assert len(bot.placements()) == 2


async def test_nothing_is_placed_until_the_cancel_is_confirmed(sandbox, venue):
    async with Bot(sandbox, venue) as bot:
        order = await bot.bid()
        path = venue.cancel_path or f"/order/{order.id}"
        bot.faults.reply(path, '{"code":0}' if venue.name == "hoo" else '{"code":200}', times=2)
        await bot.tracker.replace(order, price=2401)
    assert sandbox.requests.index(cancels(bot)[2]) < sandbox.requests.index(bot.placements()[1])
    assert bot.live() == [2401]


async def test_a_cancel_in_doubt_places_nothing(sandbox, venue, monkeypatch):
    shorten_backoff(monkeypatch)
    async with Bot(sandbox, venue) as bot:
        order = await bot.bid()
        bot.lose_patience()
        bot.faults.reply(venue.cancel_path or f"/order/{order.id}", status=502, times=10**6)
        with pytest.raises(UnknownOutcomeError, match="not known to have ended"):
            await bot.tracker.replace(order, price=2401)
    assert bot.orders() == [(2400, "open")]


async def test_an_order_that_is_gone_is_not_replaced(sandbox, venue):
    async with Bot(sandbox, venue) as bot:
        bot.faults.phantom_orders = 1
        order = await bot.bid()
        with pytest.raises(UnknownOutcomeError, match="fills unknown"):
            await bot.tracker.replace(order, price=2401)
    assert len(bot.placements()) == 1


@on("spot")
async def test_an_order_that_traded_and_cannot_be_found_is_not_replaced(sandbox, venue):
    async with Bot(sandbox, venue) as bot:
        order = await bot.bid(2500, lots=3)
        bot.fill()
        await until(lambda: bot.tracker.open_orders[0].filled)
        bot.faults.lose_pushes = 1
        bot.faults.reply("/detailById", '{"code":40010,"msg":"order not found"}', times=10**6)
        bot.faults.reply("/entrust", '{"code":200,"data":{}}', times=10**6)
        bot.fill()
        with pytest.raises(UnknownOutcomeError, match="cancelled with its fills unknown"):
            await bot.tracker.replace(order, price=2401)
    assert len(bot.placements()) == 1


@pytest.mark.parametrize("by", ["tracker", "client"])
async def test_cancel_all_withdraws_a_replacement_under_way(sandbox, venue, by):
    async with patient(sandbox, venue) as bot:
        order = await bot.bid()
        replacing = await bot.in_flight(bot.tracker.replace(order), lambda: cancels(bot))
        await getattr(bot, by).cancel_all(ETH)
        bot.release()
        assert await kinds(replacing) == [WithdrawnError]
    assert bot.orders() == [(2400, "cancelled")]


async def test_cancel_all_withdraws_a_replacement_that_still_looks_for_its_order(sandbox, venue):
    sandbox.faults.lose_pushes = 1
    async with patient(sandbox, venue) as bot:
        ref = await bot.bid_elsewhere()
        replacing = await bot.in_flight(bot.tracker.replace(ref), lambda: lookups(bot))
        await bot.tracker.cancel_all()
        bot.release()
        # Spot has erased the order by the time that the lookup is served.
        assert await kinds(replacing) == [
            OrderNotFoundError if venue.name == "spot" else WithdrawnError
        ]
    assert bot.orders() == [(2400, "cancelled")]


def lookups(bot):
    return [r for r in bot.sandbox.requests if "detail" in r.path.lower()]


async def test_the_exit_withdraws_a_replacement_under_way(sandbox, venue):
    async with patient(sandbox, venue, cancel_on_exit=True) as bot:
        order = await bot.bid()
        replacing = await bot.in_flight(bot.tracker.replace(order), lambda: cancels(bot))
    bot.release()
    assert await kinds(replacing) == [WithdrawnError]
    assert bot.orders() == [(2400, "cancelled")]


async def test_send_within_counts_the_cancel_too(sandbox, venue):
    async with Bot(sandbox, venue) as bot:
        order = await bot.tracker.replace(await bot.bid(), price=2401, send_within=30)
        bot.faults.latency = 0.03
        with pytest.raises(WithdrawnError, match="send_within"):
            await bot.tracker.replace(order, price=2402, send_within=0.02)
    assert bot.orders() == [(2400, "cancelled"), (2401, "cancelled")]


async def test_an_order_placed_elsewhere_can_be_replaced_and_is_then_its_own(sandbox, venue):
    sandbox.faults.lose_pushes = 1
    async with Bot(sandbox, venue, cancel_on_exit=True) as bot:
        ref = await bot.bid_elsewhere(2500, lots=3)
        bot.fill()
        assert (await bot.tracker.replace(ref, price=2401)).quantity == 2 * venue.size
    assert bot.orders() == [(2500, "cancelled"), (2401, "cancelled")]


@on("spot", "perpetual")
async def test_post_only_is_kept(sandbox, venue):
    async with Bot(sandbox, venue) as bot:
        await bot.tracker.replace(await bot.bid(kind="post_only"), price=2401)
    assert [order.kind for order in sandbox.orders] == ["post_only"] * 2


@on("spot")
async def test_an_adopted_order_of_unknown_kind_becomes_a_limit_order(sandbox, venue):
    bot = Bot(sandbox, venue)
    ref = await bot.bid_elsewhere(kind="post_only")
    async with bot:
        await bot.tracker.replace(ref, price=2401)
    assert [order.kind for order in sandbox.orders] == ["post_only", "limit"]


@on("perpetual")
async def test_a_closing_order_stays_one_and_keeps_its_tag(sandbox, venue):
    bot = Bot(sandbox, venue)
    await bot.other.place_order(ETH, "buy", 10, kind="market")
    adopted = await bot.other.place_order(ETH, "sell", 5, price=2600, close=True)
    async with bot:
        own = await bot.tracker.place(ETH, "sell", 5, price=2600, close=True, tag="77")
        for order in (adopted, own):
            await bot.tracker.replace(order, price=2601)
    assert [(o.close, o.tag == "77") for o in sandbox.orders[-2:]] == [(True, False), (True, True)]


@on("perpetual")
@pytest.mark.parametrize("terms", [{"trigger_price": 3000}, {"kind": "ioc"}])
async def test_only_a_resting_order_is_replaced(sandbox, venue, terms):
    async with Bot(sandbox, venue) as bot:
        with pytest.raises(InvalidRequestError, match="only a resting order"):
            await bot.tracker.replace(await bot.bid(**terms), price=2401)
    assert (len(sandbox.orders), cancels(bot)) == (1, [])
