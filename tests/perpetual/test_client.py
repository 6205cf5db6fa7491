"""Perpetuals against the sandbox."""

import asyncio
import time
from decimal import Decimal

import pytest

from hotcoin_async import (
    AuthenticationError,
    Balance,
    DecodeError,
    Funding,
    InvalidRequestError,
    OrderNotFoundError,
    OrderRef,
    OrderRequest,
    OrderUpdate,
    Position,
    RejectedError,
    Ticker,
    UnknownOutcomeError,
    topics,
)
from hotcoin_async.sandbox import Sandbox
from tests.helpers import collect, decimals, first, sent, until


@pytest.fixture
def client(sandbox):
    return sandbox.perpetual()


async def go_long(client, sandbox, symbol="btcusdt"):
    sandbox.quote(symbol, "sell", 10, price=60000)
    return await client.place_order(symbol, "buy", 10, kind="market")


async def test_public_reads(client):
    assert abs(await client.server_time() - time.time() * 1000) < 5000
    funding = await client.funding("BTC/USDT")
    assert (funding.mark_price, funding.rate, funding.next_rate) == decimals("60000 .0001 .00012")
    assert len(await collect(client.funding_history("btcusdt"))) == 150
    assert [tier.max_leverage for tier in await client.leverage_tiers("btcusdt")] == [125, 20]
    assert len(await client.klines("btcusdt", "1w", source="mark")) == 1000


async def test_a_position_is_opened_reduced_and_closed(client, sandbox):
    feed = await client.subscribe(topics.positions("btcusdt"))
    opening = await go_long(client, sandbox)
    pushed = await first(feed, Position)
    assert (pushed.side, pushed.quantity, pushed.entry_price, pushed.margin) == (
        "long",
        10,
        60000,
        30,
    )
    assert (await client.order(opening)).fee == Decimal("0.36")  # paid, so positive
    sandbox.set_price("btcusdt", 61000)
    [position] = await client.positions()
    assert (position.unrealized_pnl, position.liquidation_price) == (10, None)
    usdt = (await client.balances())["USDT"]
    assert (usdt.free, usdt.locked, usdt.total) == decimals("99969.64 30 100009.64")
    sandbox.quote("btcusdt", "buy", 10, price=61000)
    await client.place_order("btcusdt", "sell", 4, price=61000, close=True)
    assert [each.quantity for each in await client.positions("btcusdt")] == [6]
    [closing] = await client.close_position("btcusdt", "long")
    assert (await client.order(closing)).close
    await first(feed, Position, quantity=0)
    assert await client.positions() == []
    account = await client.margin_account("btcusdt")
    assert (account.realized_pnl, account.free) == decimals("9.274 100009.274")


async def test_a_sell_opens_a_short_unless_it_closes(client):
    with pytest.raises(RejectedError):
        await client.place_order("btcusdt", "sell", 1, kind="market", close=True)
    await client.place_order("btcusdt", "sell", 1, kind="market")
    assert [each.side for each in await client.positions()] == ["short"]


async def test_an_inverse_position_is_margined_in_its_coin(client, sandbox):
    await go_long(client, sandbox, "btcusd")
    sandbox.set_price("btcusd", 80000)
    [position] = await client.positions("btcusd")
    assert position.unrealized_pnl == Decimal("0.00416667")
    assert (await client.balances())["BTC"].locked == Decimal("0.00083333")


async def test_contracts_convert_to_and_from_coins_and_value(client):
    linear, inverse = await client.market("btcusdt"), await client.market("btcusd")
    assert (linear.to_coins(25), linear.from_coins("0.0259")) == decimals("0.025 25")
    assert (linear.to_value(25, 80000), linear.from_value(2079, 80000)) == (2000, 25)
    assert (inverse.to_coins(8, 80000), inverse.from_coins("0.0109", 80000)) == decimals("0.01 8")
    assert (inverse.to_value(8, 80000), inverse.from_value("0.01", 80000)) == decimals("0.01 8")
    with pytest.raises(InvalidRequestError, match="needs a price"):
        inverse.to_coins(8)


async def test_ioc_goes_as_a_batch_of_one_and_post_only_never_takes(client, sandbox):
    ioc = await client.place_order("btcusdt", "buy", 5, price=59000, kind="ioc")
    crossing = await client.place_order("btcusdt", "buy", 5, price=61000, kind="post_only")
    orders = [await client.order(ref) for ref in (ioc, crossing)]
    assert [(o.kind, o.status, o.filled) for o in orders] == [
        ("ioc", "cancelled", 0),
        ("post_only", "cancelled", 0),
    ]
    assert len(sent(sandbox, "/batch-order")) == 1


@pytest.mark.parametrize(
    ("terms", "complaint"),
    [
        ({"kind": "fok"}, "no fok orders"),
        ({"client_id": "a"}, "do not take client_id"),
        ({"quantity": "1.5"}, "whole number"),
        ({"tag": "abc"}, "digits"),
        ({"trigger_by": "last"}, "needs trigger_price"),
        ({"trigger_price": 1, "kind": "ioc"}, "limit or a market"),
    ],
)
async def test_what_the_venue_cannot_do_is_refused(sandbox, terms, complaint):
    order = {"symbol": "btcusdt", "side": "buy", "quantity": 1, "price": 100} | terms
    with pytest.raises(InvalidRequestError, match=complaint):
        await sandbox.perpetual(validate=False).place_order(**order)
    assert sandbox.requests == []


async def test_a_missing_batch_result_is_unknown_and_the_rest_are_matched(client, sandbox):
    sizes = 1, 10**8, 3, 4
    tags = None, None, "1", "1"
    results = await client.place_orders(
        OrderRequest("btcusdt", "buy", size, price=50000, tag=tag)
        for size, tag in zip(sizes, tags, strict=True)
    )
    assert isinstance(results.pop(1), UnknownOutcomeError)
    assert [(await client.order(ref)).quantity for ref in results] == [1, 3, 4]


async def test_status_2_means_waiting_on_a_conditional_order(client, sandbox):
    feed = await client.subscribe(topics.orders())
    ref = await client.place_order("btcusdt", "buy", 5, price=61100, trigger_price=61000)
    assert (await first(feed, OrderUpdate)).status == "untriggered"
    [listed] = await client.open_orders("btcusdt")
    assert listed == await client.order(OrderRef("btcusdt", ref.id))
    assert (listed.status, listed.conditional, listed.filled) == ("untriggered", True, 0)
    sandbox.set_price("btcusdt", 61000)
    await first(feed, OrderUpdate, id=ref.id, status="triggered")
    fired = await first(feed, OrderUpdate, status="filled")
    order = await client.order(OrderRef("btcusdt", fired.id))
    assert (order.status, order.conditional, order.filled) == ("filled", False, 5)


@pytest.mark.parametrize("price", [58000, 62000])
async def test_a_stop_or_a_target_closes_the_position(client, sandbox, price):
    await go_long(client, sandbox)
    stop = await client.place_stop_loss("btcusdt", "sell", 10, trigger_price=58000)
    target = await client.place_take_profit("btcusdt", "sell", 10, trigger_price=62000)
    assert len(await client.positions()) == 1
    sandbox.set_price("btcusdt", price)
    assert await client.positions() == []
    [left] = await client.open_orders("btcusdt")
    assert left.id == (target if price == 58000 else stop).id


async def test_a_trigger_on_the_wrong_side_is_refused(client, sandbox):
    with pytest.raises(InvalidRequestError, match="must trigger below the mark price 60000"):
        await client.place_stop_loss("btcusdt", "sell", 1, trigger_price=60001)
    with pytest.raises(InvalidRequestError, match="must trigger below"):
        await client.place_take_profit("btcusdt", "buy", 1, trigger_price=60001)
    assert sandbox.orders == []


async def test_conditional_orders_are_cancelled_one_some_or_all(client):
    async def waiting():
        return {order.id for order in await client.open_orders("btcusdt")}

    refs = [
        await client.place_order("btcusdt", "buy", 1, kind="market", trigger_price=70000)
        for _ in range(4)
    ]
    plain = await client.place_order("btcusdt", "buy", 1, price=50000)
    await client.cancel_order(refs[0])
    await client.cancel_orders([refs[1], plain])
    assert await waiting() == {refs[2].id, refs[3].id}
    await client.cancel_all_conditional("btcusdt")
    assert await waiting() == set()


@pytest.mark.parametrize("way", ["alone", "alone, falsely confirmed", "in a batch"])
async def test_a_stop_is_cancelled_by_its_bare_id(client, sandbox, way):
    stop, spared = [
        await client.place_order("btcusdt", "buy", 1, kind="market", trigger_price=70000)
        for _ in range(2)
    ]
    bare = OrderRef("BTC/USDT", stop.id)
    if way == "alone, falsely confirmed":
        sandbox.faults.reply(f"/order/{stop.id}", '{"code": 200, "data": null}')
    if way == "in a batch":
        plain = await client.place_order("btcusdt", "buy", 1, price=50000)
        await client.cancel_orders([OrderRef("btcusdt", plain.id), bare])
    else:
        await client.cancel_order(bare)
    assert [order.id for order in await client.open_orders("btcusdt")] == [spared.id]
    with pytest.raises(OrderNotFoundError):
        await client.cancel_order(bare)


async def test_only_a_bare_id_makes_a_cancel_depend_on_a_read(client, sandbox):
    refs = [await client.place_order("btcusdt", "buy", 1, price=50000) for _ in range(3)]
    sandbox.faults.reply("/list", "down", status=503, times=3)
    await client.cancel_order(refs[0])
    await client.cancel_orders([await client.order(refs[1])])
    assert sent(sandbox, "/list") == []
    with pytest.raises(UnknownOutcomeError, match="may be live"):
        await client.cancel_orders([OrderRef("btcusdt", refs[2].id)])
    assert {order.status for order in sandbox.orders} == {"cancelled"}


async def test_leverage_and_margin_mode_leave_each_other_alone(client, sandbox):
    async def settings():
        now = await client.position_settings("btcusdt")
        return now.margin_mode, now.long_leverage, now.short_leverage, now.auto_margin

    await client.set_leverage("btcusdt", 5, side="short")
    await client.set_margin_mode("btcusdt", "isolated")
    assert await settings() == ("isolated", 20, 5, False)
    await client.set_leverage("btcusdt", 10)
    await client.set_auto_margin("btcusdt", True)
    assert await settings() == ("isolated", 10, 10, True)
    await go_long(client, sandbox)
    await client.adjust_margin("btcusdt", "long", 15)
    await client.adjust_margin("btcusdt", "long", "-5")
    assert (await client.positions())[0].margin == 70


async def test_demo_money_is_never_booked_as_real(sandbox):
    client = sandbox.perpetual(validate=False)
    feed = await client.subscribe(topics.orders(), topics.positions(), topics.accounts())
    ref = await client.place_order("f_btcusdt", "buy", 10, kind="market")
    assert (await client.order(ref)).filled == 10 and await client.order_fills(ref) == []
    assert "f_btcusdt" not in {*await client.symbols(), *await client.tickers()}
    assert set(await client.balances()) == {"USDT", "BTC"}
    assert await client.positions() == await collect(client.fills("f_btcusdt")) == []
    assert (await client.margin_account("f_btcusdt")).demo
    sandbox.set_balance("USDT", 7, perpetual=True)
    marker = await feed.get()
    assert (type(marker), marker.asset, marker.free) == (Balance, "USDT", 7)


@pytest.mark.parametrize("symbol", ["btcusdt", None])
async def test_funding_and_quotes_stream_for_one_contract_or_all(client, sandbox, symbol):
    feed = await client.subscribe(topics.funding(symbol), topics.quotes(symbol))
    sandbox.trade("btcusdt", "buy", 1)
    assert (await first(feed, Ticker)).bid == 59994
    funding = await first(feed, Funding)
    assert funding.mark_price == 60000 and funding.next_funding_ms % (8 * 3_600_000) == 0


async def test_an_empty_200_is_an_error_and_not_an_empty_book(sandbox):
    with pytest.raises(DecodeError, match="unknown contract"):
        await sandbox.perpetual(validate=False).depth("nopeusdt")


@pytest.mark.parametrize(
    ("path", "cancel"),
    [
        ("/order/{}", lambda client, ref: client.cancel_order(ref)),
        ("/batch-delete-order", lambda client, ref: client.cancel_orders([ref])),
        ("/orders", lambda client, ref: client.cancel_all(ref.symbol)),
        ("/orders/condition", lambda client, ref: client.cancel_all_conditional(ref.symbol)),
    ],
)
async def test_a_delete_on_a_dropped_connection_is_not_sent_twice(client, sandbox, path, cancel):
    # Placing leaves a kept-alive connection, on which aiohttp would repeat a DELETE.
    ref = await client.place_order("btcusdt", "buy", 1, price=50000)
    sandbox.faults.drop(path.format(ref.id))
    with pytest.raises(UnknownOutcomeError):
        await cancel(client, ref)
    assert [request.method for request in sandbox.requests].count("DELETE") == 1


async def test_an_open_order_that_the_detail_call_lacks_is_still_found(client, sandbox):
    ref = await client.place_order("btcusdt", "buy", 1, price=50000)
    sandbox.faults.reply("/orderDetail", '{"code": 200, "data": null}')
    assert (await client.order(ref)).status == "open"
    assert len(sent(sandbox, f"/btcusdt/{ref.id}")) == 1


async def test_a_wrong_signing_host_names_the_others_and_is_tried_once():
    async with Sandbox(live=False, perpetual_sign_host="api.hotcoin.top") as sandbox:
        with pytest.raises(AuthenticationError, match=r"api\.hotcoin\.top.*hotcoinex\.io"):
            await sandbox.perpetual().place_order("btcusdt", "buy", 1, price=50000)
        assert len(sent(sandbox, "/order")) == 1
        assert await sandbox.perpetual(sign_host="api.hotcoin.top").positions() == []


async def test_a_cancel_never_waits_behind_reads_or_placements():
    async with Sandbox(live=False) as sandbox:
        ref = await sandbox.perpetual().place_order("btcusdt", "buy", 1, price=50000)
        client = sandbox.perpetual(validate=False)
        await client.server_time()
        before = len(sandbox.requests)
        crowd = [asyncio.create_task(client.depth("btcusdt")) for _ in range(10)]
        crowd.append(asyncio.create_task(client.place_order("btcusdt", "buy", 1, price=50000)))
        await until(lambda: len(sandbox.requests) >= before + 3)
        await client.cancel_order(ref)
        assert client.stats().limiter_waits == 0
        assert [request.method for request in sandbox.requests[before:]] == [*["GET"] * 3, "DELETE"]
        await client.close()
        await asyncio.gather(*crowd, return_exceptions=True)
