"""What the perpetual client sends, and what it makes of the replies to its writes."""

import json

import pytest

from hotcoin_async import (
    AuthenticationError,
    InsufficientFundsError,
    InvalidRequestError,
    OrderNotFoundError,
    OrderRef,
    OrderRequest,
    RateLimitError,
    UnknownOutcomeError,
)
from tests.helpers import collect

from .test_replies import FILLED, RESTING, TEN_UTC, wire, wrapped

SIGNING = {"AccessKeyId", "SignatureMethod", "SignatureVersion", "Timestamp", "Signature"}
OK = "perpetual/rest_ok"
BID = OrderRequest("btcusdt", "buy", 5, price=79000)


@pytest.fixture
def client(server):
    return server.client("perpetual")


def refusal(message, code=300):
    return {"code": code, "data": None, "msg": message}


def last(server):
    """The last request, which must be signed: its method and path, own query and body."""
    request = server.requests[-1]
    assert set(request.params) >= SIGNING
    assert not request.body or request.headers["Content-Type"] == "application/json"
    return (
        f"{request.method} {request.path.removeprefix('/api/v1/perpetual')}",
        {name: value for name, value in request.params.items() if name not in SIGNING},
        json.loads(request.body or "null"),
    )


@pytest.mark.parametrize(
    ("name", "quantity", "terms"),
    [
        ("limit", 5, {"price": "79000.0"}),
        ("market", 10, {"kind": "market"}),
        ("plan", 5, {"price": "81010.0", "trigger_price": "81000.0", "trigger_by": "last"}),
    ],
)
async def test_order_bodies(client, server, name, quantity, terms):
    server.serve("perpetual/rest_order_place")
    ref = await client.place_order("BTC/USDT", "buy", quantity, **terms)
    assert ref == OrderRef("btcusdt", RESTING, conditional=name == "plan")
    assert last(server) == ("POST /products/btcusdt/order", {}, wire(f"request_order_{name}"))


@pytest.mark.parametrize("terms", [{}, {"trigger_by": None}, {"current_price": "80010.0"}])
async def test_a_stop_names_the_present_mark_price(client, server, terms):
    prices = [] if "current_price" in terms else ["perpetual/rest_premium_index_live"]
    server.serve(*prices, "perpetual/rest_order_place")
    ref = await client.place_stop_loss("btcusdt", "sell", 10, trigger_price="78000.0", **terms)
    assert ref == OrderRef("btcusdt", RESTING, conditional=True)
    assert last(server) == ("POST /products/btcusdt/order", {}, wire("request_order_stop"))


@pytest.mark.parametrize(
    ("side", "terms", "changes"),
    [
        ("sell", {}, {"side": "open_short"}),
        ("buy", {"close": True}, {"side": "close_short"}),
        ("sell", {"close": True, "position_id": "71"}, {"side": "close_long", "positionId": 71}),
        ("buy", {"kind": "post_only"}, {"beMaker": 1}),
    ],
)
async def test_sides_and_flags(client, server, side, terms, changes):
    server.serve(wrapped({"id": 70000000000123}))
    ref = await client.place_order("btcusdt", side, 5, price="79000.0", **terms)
    assert (ref.id, last(server)[2]) == ("70000000000123", wire("request_order_limit") | changes)


@pytest.mark.parametrize(("kind", "ioc"), [("limit", 0), ("ioc", 1)])
async def test_a_tagged_order_goes_as_a_batch(client, server, kind, ioc):
    server.serve("perpetual/rest_batch_order")
    ref = await client.place_order("btcusdt", "buy", 5, price="79000.0", kind=kind, tag="7")
    [body] = wire("request_batch_order")
    assert ref == OrderRef("btcusdt", "4542235136017136", conditional=False)
    assert last(server) == ("POST /products/btcusdt/batch-order", {}, [body | {"ioc": ioc}])


async def test_a_tag_that_a_number_would_respell_is_refused(client, server):
    with pytest.raises(InvalidRequestError, match="leading zero"):
        await client.place_order("btcusdt", "buy", 5, price=79000, tag="01")
    assert server.requests == []


async def test_batch_results_are_matched_by_tag_and_never_by_place(client, server):
    server.serve([{"id": 33, "tag": 3}, {"orderId": 22, "tag": ""}, {"orderId": 11, "tag": "1"}])
    one, two, three = await client.place_orders([BID] * 3)
    assert (one.id, type(two), three.id) == ("11", UnknownOutcomeError, "33")


@pytest.mark.parametrize(
    ("reply", "count", "kind"),
    [
        (refusal("可用保证金不足"), 1, InsufficientFundsError),
        (refusal("可用保证金不足"), 2, UnknownOutcomeError),
        (refusal("签名错误"), 2, AuthenticationError),
        (refusal("slow down", 10429), 2, RateLimitError),
    ],
)
async def test_a_refused_batch_may_be_partly_placed(client, server, reply, count, kind):
    server.serve(reply)
    results = await client.place_orders([BID] * count)
    assert [type(result) for result in results] == [kind] * count
    assert reply["msg"] in str(results[-1]) and len(server.requests) == 1


@pytest.mark.parametrize(
    "reply",
    [
        b"",
        {},
        [{}],
        "perpetual/rest_error_internal_live",
        wrapped({"id": "1"}, code=0),
        {"msg": "success", "data": {"id": "1"}},
    ],
)
async def test_an_unclear_reply_to_a_write_is_neither_success_nor_refusal(client, server, reply):
    server.serve(reply)
    writes = (
        lambda: client.place_order("btcusdt", "buy", 5, price=79000),
        lambda: client.place_order("btcusdt", "buy", 5, price=79000, kind="ioc"),
        lambda: client.close_position("btcusdt", "long"),
        lambda: client.cancel_order(OrderRef("btcusdt", RESTING)),
        lambda: client.adjust_margin("btcusdt", "long", 1),
    )
    for write in writes:
        with pytest.raises(UnknownOutcomeError):
            await write()
    assert len(server.requests) == len(writes)


async def test_close_position(client, server):
    server.serve("perpetual/rest_close_position")
    refs = await client.close_position("btcusdt", "long")
    assert refs == [OrderRef("btcusdt", "4542235201553136", conditional=False)]
    assert last(server) == ("POST /products/btcusdt/long/closePosition", {}, {})


async def test_cancels(client, server):
    server.serve(OK)
    delete, ref = "DELETE /products/btcusdt", OrderRef("btcusdt", RESTING, conditional=False)
    await client.cancel_order(ref)
    assert last(server) == (f"{delete}/order/{RESTING}", {}, None)
    await client.cancel_orders([ref, ref])
    assert last(server) == (f"{delete}/batch-delete-order", {}, wire("request_batch_cancel"))
    await client.cancel_orders([OrderRef("btcusdt", "5", conditional=True)] * 2)
    assert last(server) == (f"{delete}/order/condition/5", {}, None)
    await client.cancel_all("btcusdt")
    assert last(server) == (f"{delete}/orders", {}, None)
    assert len(server.requests) == 4


async def test_cancelling_every_stop_names_them_and_needs_no_market_list(server):
    row = wire("rest_order")
    server.serve([row, row | {"id": 5, "systemType": 12}], OK)
    await server.client("perpetual", validate=True).cancel_all_conditional("BTC/USDT")
    assert last(server) == ("DELETE /products/btcusdt/orders/condition", {}, [5])
    assert len(server.requests) == 2


@pytest.mark.parametrize("miss", [OK, refusal("订单不存在")])
async def test_an_order_is_found_open_finished_or_finishing_meanwhile(client, server, miss):
    server.serve(miss, "perpetual/rest_order")
    assert (await client.order(OrderRef("btcusdt", RESTING))).status == "open"
    assert last(server) == (f"GET /products/btcusdt/{RESTING}", {}, None)
    server.serve(miss, miss, "perpetual/rest_order_detail")
    assert (await client.order(OrderRef("btcusdt", FILLED))).status == "filled"
    assert last(server) == ("GET /products/btcusdt/orderDetail", {"orderId": FILLED}, None)
    server.serve(miss)
    with pytest.raises(OrderNotFoundError):
        await client.order(OrderRef("btcusdt", FILLED))


async def test_set_leverage(client, server):
    server.serve("perpetual/rest_position_configs", "perpetual/rest_set_lever")
    await client.set_leverage("btcusdt", 20, side="long")
    assert last(server) == ("POST /position/btcusdt/lever", {}, wire("request_set_lever"))


async def test_margin_arguments_go_in_both_query_and_body(client, server):
    server.serve(OK)
    await client.adjust_margin("btcusdt", "short", "-2.5")
    arguments = {"margin": "-2.5", "side": "short"}
    assert last(server) == ("POST /position/btcusdt/change-margin", arguments, arguments)
    await client.set_auto_margin("btcusdt", False)
    assert last(server) == ("POST /position/btcusdt/setting", {"value": "0"}, {"value": 0})


async def test_fills_are_asked_for_to_the_end_of_the_last_second(client, server):
    server.serve("perpetual/rest_deal_records")
    start, end = TEN_UTC - 60_000, TEN_UTC - 49_999
    assert len(await collect(client.fills("btcusdt", start_ms=start, end_ms=end))) == 1
    query = {"contractCode": "btcusdt", "startDate": str(start), "endDate": str(TEN_UTC - 49_000)}
    assert last(server) == (
        "GET /bills/deal-record",
        query | {"page": "1", "pageSize": "100"},
        None,
    )


async def test_a_public_read_is_unsigned_and_escapes_its_contract_code(client, server):
    server.serve("perpetual/rest_candles_live")
    await client.klines("龙usdt", "4h", source="index")
    [request] = server.requests
    assert request.path == "/api/v1/perpetual/public/%E9%BE%99usdt/candles"
    assert request.params == {"kline": "4hour", "size": "1000", "klineType": "3"}
