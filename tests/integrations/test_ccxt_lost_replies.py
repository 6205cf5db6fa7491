"""An engine places its order anew after any error, and must still get it only once."""

import asyncio

import ccxt
import pytest

from ..helpers import until
from .ccxt_forms import NATIVE, SPOT, SWAP, opened, pick

PLACING = {SPOT: "/v1/order/place", SWAP: "/ethusdt/order"}
IMPATIENT = {"timeout": 200}

both_venues = pytest.mark.parametrize("symbol", [SPOT, SWAP])


async def lose_a_buy(sandbox, exchange, symbol):
    """The buy is executed, and then the exchange says nothing until the call has given up."""
    await exchange.load_markets()
    await exchange.cancel_all_orders(symbol)  # starts the tracker, if there are sockets
    sandbox.faults.lose_pushes = 1
    sandbox.faults.drop(PLACING[symbol])
    sandbox.faults.reply("", "Bad Gateway", status=502, times=10**6)
    with pytest.raises(ccxt.RequestTimeout):
        await exchange.create_order(symbol, "limit", "buy", 1, 2400)
    assert len(sandbox.orders) == 1


@pytest.mark.parametrize("sockets", [True, False])
@pytest.mark.parametrize(("kind", "status"), [("limit", "open"), ("market", "closed")])
@both_venues
async def test_a_lost_reply_is_settled_within_the_call(sandbox, symbol, kind, status, sockets):
    sandbox.faults.lose_replies = sandbox.faults.lose_pushes = 1
    async with opened(sandbox, sockets=sockets) as exchange:
        order = await exchange.create_order(symbol, kind, "buy", 1, 2400)
    assert [pick(order, "id status")] == [(str(each.id), status) for each in sandbox.orders]


@pytest.mark.parametrize("sockets", [True, False])
@both_venues
async def test_an_order_that_never_arrived_can_be_placed_anew(sandbox, symbol, sockets):
    sandbox.faults.drop(PLACING[symbol], executed=False)
    async with opened(sandbox, sockets=sockets) as exchange:
        with pytest.raises(ccxt.NetworkError):
            await exchange.create_order(symbol, "limit", "buy", 1, 2400)
        assert sandbox.orders == []
        order = await exchange.create_order(symbol, "limit", "buy", 1, 2400)
    assert [str(each.id) for each in sandbox.orders] == [order["id"]]


@pytest.mark.parametrize("sockets", [True, False])
@both_venues
async def test_the_next_placement_first_settles_an_unknown_one(sandbox, symbol, sockets):
    async with opened(sandbox, sockets=sockets, settings=IMPATIENT) as exchange:
        await lose_a_buy(sandbox, exchange, symbol)
        with pytest.raises(ccxt.RequestTimeout, match="sent nothing"):
            await exchange.create_order(symbol, "limit", "buy", 1, 2400)
        sandbox.faults.clear()
        retried = await exchange.create_order(symbol, "limit", "buy", 1, 2400)
        assert [str(each.id) for each in sandbox.orders] == [retried["id"]]
        await exchange.create_order(symbol, "limit", "buy", 1, 2400)
        assert len(sandbox.orders) == 2


async def test_other_terms_are_refused_once_with_the_id_of_the_lost_order(sandbox):
    async with opened(sandbox, sockets=False) as exchange:
        await lose_a_buy(sandbox, exchange, SPOT)
        sandbox.faults.clear()
        await exchange.create_order(SPOT, "limit", "sell", 1, 2600)
        with pytest.raises(ccxt.InvalidOrder, match=f"exists as order {sandbox.orders[0].id}"):
            await exchange.create_order(SPOT, "limit", "buy", 1, 2401)
        assert len(sandbox.orders) == 2
        await exchange.create_order(SPOT, "limit", "buy", 1, 2401)
        assert len(sandbox.orders) == 3


@both_venues
async def test_an_engine_that_prices_anew_gets_the_lost_order_with_its_fills(sandbox, symbol):
    async with opened(sandbox, sockets=False, sameSideIsRetry=True) as exchange:
        await lose_a_buy(sandbox, exchange, symbol)
        sandbox.faults.clear()
        sandbox.set_price(NATIVE[symbol], 2300)
        order = await exchange.create_order(symbol, "limit", "buy", 2, 2300)
    assert pick(order, "status price filled") == ("closed", 2400, 1)
    assert len(sandbox.orders) == 1


@both_venues
async def test_a_call_that_was_given_up_is_not_doubled_by_its_retry(sandbox, symbol):
    sandbox.faults.hang(PLACING[symbol])
    async with opened(sandbox) as exchange:
        call = asyncio.create_task(exchange.create_order(symbol, "limit", "buy", 1, 2400))
        await until(lambda: sandbox.orders)
        call.cancel()
        await asyncio.wait([call])
        retried = await exchange.create_order(symbol, "limit", "buy", 1, 2400)
    assert [str(each.id) for each in sandbox.orders] == [retried["id"]]


async def test_a_doubt_outlives_closing(sandbox):
    async with opened(sandbox, "blocking", sockets=False) as exchange:
        await lose_a_buy(sandbox, exchange, SPOT)
        await exchange.close()
        sandbox.faults.clear()
        retried = await exchange.create_order(SPOT, "limit", "buy", 1, 2400)
    assert [str(each.id) for each in sandbox.orders] == [retried["id"]]


async def test_an_accepted_order_that_never_exists_ends_as_canceled(sandbox):
    sandbox.faults.phantom_orders = 1
    async with opened(sandbox) as exchange:
        order = await exchange.create_order(SPOT, "limit", "buy", 1, 2400)
        fetched = await exchange.fetch_order(order["id"], SPOT)
    assert pick(fetched, "status filled") == ("canceled", 0)


async def test_trading_goes_on_while_sockets_are_refused(sandbox):
    sandbox.faults.refuse_handshake, sandbox.faults.lose_replies = 503, 1
    async with opened(sandbox, settings=IMPATIENT) as exchange:
        order = await exchange.create_order(SPOT, "limit", "buy", 1, 2400)
        await exchange.cancel_order(order["id"], SPOT)
    assert [each.status for each in sandbox.orders] == ["cancelled"]


async def test_a_refused_lookup_by_client_id_does_not_block_the_market(sandbox):
    async with opened(sandbox, sockets=False) as exchange:
        await lose_a_buy(sandbox, exchange, SPOT)
        sandbox.faults.clear()
        for path in ("/v1/order/detailByClOrdId", "/v1/order/entrust"):
            sandbox.faults.reply(path, '{"code": 300, "msg": "no"}')
        retried = await exchange.create_order(SPOT, "limit", "buy", 1, 2400)
    assert [str(each.id) for each in sandbox.orders] == [retried["id"]]
