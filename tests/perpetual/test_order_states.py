"""Conditional orders, failures, and lookups on which the two endpoints disagree."""

from decimal import Decimal

import pytest

from hotcoin_async import OrderNotFoundError, OrderRef, RejectedError, UnavailableError, topics
from tests.helpers import collect, sample_json, sent, take

REF = OrderRef("btcusdt", "71")
NONE = {"code": 200, "data": None}
ODD = {"code": 20077, "msg": "未找到记录"}


def row(**more):
    fields = {"id": 71, "detailSide": "close_long", "amount": "5", "dealAmount": "0", "status": 0}
    return fields | {"systemType": 10, "orderType": 0, "reason": 0, "triggerPrice": ""} | more


@pytest.mark.parametrize(
    ("changes", "status", "conditional", "reason"),
    [
        ({"systemType": 12, "status": 1}, "triggered", True, None),
        ({"systemType": 12, "status": 1, "reason": 3}, "cancelled", True, "3"),
        ({"systemType": 12, "status": 2, "reason": 5}, "cancelled", True, "5"),
        ({"systemType": 12, "status": 1, "reason": 9}, "cancelled", True, "9"),
        ({"systemType": 12, "status": 2, "reason": 9}, "unknown", True, "9"),
        ({"systemType": 12, "status": -1, "reason": 2}, "cancelled", True, None),
        ({"orderType": 1, "status": 2}, "untriggered", True, None),
        ({"orderType": 2, "status": 1}, "triggered", True, None),
        ({"orderType": 1, "status": 2, "dealAmount": "5"}, "filled", False, None),
        ({"orderType": 2, "refConditionOrderId": 0}, "untriggered", True, None),
        ({"orderType": 1, "refConditionOrderId": 70}, "open", False, None),
        ({"status": -1, "reason": 7}, "cancelled", False, "7"),
        ({"reason": 7}, "unknown", False, "7"),
    ],
)
async def test_a_row_reads_the_same_on_every_endpoint(server, changes, status, conditional, reason):
    client, given = server.client("perpetual"), row(**changes)
    server.serve(given, [given], {"code": 200, "data": {"rows": [given], "total": 1}})
    orders = [await client.order(REF), *await client.open_orders("btcusdt")]
    orders += await collect(client.order_history("btcusdt"))
    read = [(order.status, order.conditional, order.failure_reason) for order in orders]
    assert read == [(status, conditional, reason)] * 3


@pytest.mark.parametrize("order_type", [1, 2])
async def test_a_pushed_order_that_a_stop_fired_is_an_ordinary_one(server, order_type):
    """This push has no field in which to name the stop."""
    client, push = server.client("perpetual"), sample_json("perpetual/ws_orders_docs")
    feed = await client.subscribe(topics.orders())
    await server.push(push | {"data": push["data"] | {"orderType": order_type}})
    [update] = await take(feed, 1)
    assert (update.status, update.conditional, update.trigger_order_id) == ("open", False, None)


async def test_a_lookup_under_the_wrong_symbol_names_the_orders_own_contract(server):
    client = server.client("perpetual")
    server.serve("perpetual/rest_contracts_live")
    await client.symbols()
    server.serve("perpetual/rest_order_detail")
    ref = OrderRef("ethusdt", "4542233804817136")
    [fill] = await client.order_fills(ref)
    assert (fill.symbol, fill.value) == ("btcusdt", 800)  # 10 contracts of 0.001 at 80,000
    assert (await client.order(ref)).symbol == "btcusdt"
    server.serve(NONE, "perpetual/rest_order")
    assert (await client.order(ref)).symbol == "btcusdt"


async def test_an_order_names_its_profit_and_the_stop_that_fired_it(server):
    server.serve(row(status=2, dealAmount="5", profit="-1.25", refConditionOrderId=70))
    order = await server.client("perpetual").order(REF)
    assert (order.realized_pnl, order.trigger_order_id) == (Decimal("-1.25"), "70")


@pytest.mark.parametrize("first", [ODD, NONE, b"", {"code": 300, "msg": "订单不存在"}])
async def test_the_second_endpoint_is_asked_whatever_the_first_says(server, first):
    client = server.client("perpetual")
    server.serve(first, row())
    assert (await client.order(REF)).status == "open"
    server.serve(first if first else NONE, first, row())
    assert await client.order_fills(REF) == []


@pytest.mark.parametrize(
    ("replies", "kind"),
    [
        ([NONE], OrderNotFoundError),
        ([ODD, NONE, ODD], RejectedError),
        ([NONE, ODD, NONE], RejectedError),
    ],
)
async def test_not_found_needs_the_word_of_both(server, replies, kind):
    server.serve(*replies)
    with pytest.raises(kind) as caught:
        await server.client("perpetual").order(REF)
    assert type(caught.value) is kind


async def test_a_stop_that_only_the_list_knows_is_found(server):
    server.serve(NONE, NONE, NONE, [row(systemType=12)])
    order = await server.client("perpetual").order(OrderRef("btcusdt", "71", conditional=True))
    assert (order.status, len(sent(server, "/list"))) == ("untriggered", 1)


async def test_fills_that_cannot_be_read_yet_are_not_a_missing_order(server):
    server.serve(NONE, NONE, row(status=1, dealAmount="2"), NONE)
    with pytest.raises(UnavailableError, match="has traded"):
        await server.client("perpetual").order_fills(REF)


async def test_a_stop_can_watch_the_index(sandbox):
    client = sandbox.perpetual()
    await client.place_order("ethusdt", "buy", 10, kind="market")
    stop = await client.place_stop_loss(
        "ethusdt", "sell", 10, trigger_price=2400, trigger_by="index"
    )
    sandbox.set_price("ethusdt", 2390, index=2450)
    assert (await client.order(stop)).status == "untriggered"
    sandbox.set_price("ethusdt", 2450, index=2390)
    [fired] = [o for o in await collect(client.order_history("ethusdt")) if o.trigger_order_id]
    assert (fired.trigger_order_id, fired.filled) == (stop.id, 10)
    assert fired.realized_pnl < 0 and await client.positions() == []
