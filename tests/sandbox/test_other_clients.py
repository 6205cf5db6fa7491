"""What the sandbox serves to programs that do not use this library."""

from decimal import Decimal
from functools import partial

import aiohttp
import pytest

from hotcoin_async import InvalidRequestError
from hotcoin_async.sandbox import Sandbox

from .foreign import HOSTS, perpetual, served, signed
from .listing import delist, list_market

ORDER = "POST /products/ethusdt/order"
BUY = {"type": 11, "side": "open_long", "amount": 10}


@pytest.fixture
def call(sandbox):
    return partial(perpetual, sandbox.base_url)


def row_of(rows, key, code):
    [row] = [row for row in rows if row[key] == code]
    return row


async def accepted_hosts(base_url):
    replies = {h: await perpetual(base_url, "GET /account/assets", host=h) for h in (*HOSTS, "x")}
    return [host for host, reply in replies.items() if isinstance(reply, list)]


async def test_it_accepts_the_signing_hosts_that_it_is_given(sandbox):
    assert await accepted_hosts(sandbox.base_url) == [HOSTS[0]]
    async with Sandbox(live=False, perpetual_sign_host=HOSTS[1:]) as other:
        assert await accepted_hosts(other.base_url) == [*HOSTS[1:]]
    for bad in ([], None, [1]):
        with pytest.raises(InvalidRequestError, match="perpetual_sign_host"):
            Sandbox(perpetual_sign_host=bad)


async def test_the_command_accepts_every_known_host_and_prints_whole_urls():
    async with served("--market", "bch_usdt=450") as printed, aiohttp.ClientSession() as http:
        assert await accepted_hosts(printed["base_url"]) == [*HOSTS]
        assert await perpetual(printed["base_url"], "GET /products/bchusdt/list") == []
        async with http.ws_connect(printed["ws_urls"]["hoo"]) as socket:
            await socket.send_json({"op": "sub", "topic": "quotes"})
            assert (await socket.receive_json(timeout=5))["op"] == "sub"


async def test_a_flag_narrows_the_commands_signing_hosts():
    async with served("--sign-host", HOSTS[2]) as printed:
        assert await accepted_hosts(printed["base_url"]) == [HOSTS[2]]


async def test_orders_may_be_written_as_hotcoins_examples_write_them(sandbox, call):
    bid = {"type": "10", "side": "open_long", "amount": "1", "price": "2600", "beMaker": "0"}
    await call(ORDER, str(bid))
    await call(
        "POST /products/ethusdt/batch-order", f"[{bid | {'ioc': '0'}}{bid | {'beMaker': '1'}}]"
    )
    assert [(order.kind, order.status) for order in sandbox.orders] == [
        ("limit", "filled"),
        ("limit", "filled"),
        ("post_only", "cancelled"),
    ]


async def test_margin_settings_may_come_in_the_body_alone(call):
    await call("POST /position/ethusdt/lever", {"type": 1, "lever": 10, "side": "long"})
    await call(ORDER, BUY)
    await call("POST /position/ethusdt/change-margin", {"side": "long", "margin": 5})
    await call("POST /position/ethusdt/setting", {"value": 1})
    long = row_of(await call("GET /position/ethusdt/list"), "side", "long")
    assert long["openMargin"] == "30.0025"  # a tenth of 250.025, and 5
    assert (await call("GET /position/ethusdt/configs"))["autoAddMargin"] == 1


@pytest.mark.parametrize("safe", ["", ","])
async def test_a_comma_may_be_signed_escaped_or_bare(call, safe):
    reply = await call("GET /products/ethusdt/history-list", systemType="10,11", safe=safe)
    assert reply == {"total": 0, "rows": []}


async def test_a_socket_sign_in_may_carry_its_time_as_text(sandbox):
    fields = signed("WSS", "api.ws.contract.hotcoin.top", "/wss")
    params = {"apiKey": sandbox.key, "timestamp": fields["Timestamp"]}
    async with aiohttp.ClientSession() as http, http.ws_connect(sandbox.ws_url("perpetual")) as ws:
        for signature, due in (("wrong", False), (fields["Signature"], True)):
            await ws.send_json({"event": "signin", "params": params | {"signature": signature}})
            assert (await ws.receive_json(timeout=5))["data"]["result"] is due


async def test_a_contract_code_may_be_upper_case(call):
    await call("POST /products/ETHUSDT/order", BUY)
    assert row_of(await call("GET /position/ETHUSDT/list"), "side", "long")["amount"] == "10"
    assert (await call("GET /bills/deal-record", contractCode="ETHUSDT"))["totalCount"] == 1


async def test_three_lists_cover_every_contract(sandbox, call):
    sandbox.set_price("ethusdt", 2500, index="2501.5")
    await call(ORDER, BUY)
    contract = row_of(await call("GET /public"), "code", "ethusdt")
    assert [contract[key] for key in ("totalPosition", "indexPrice", "assetCategory")] == [
        "50010",
        "2501.5",
        "crypto",
    ]
    summaries = await call("GET /public/contracts")
    ether, inverse = (row_of(summaries, "tickerId", code) for code in ("ethusdt", "btcusd"))
    keys = "bid", "ask", "openInterest", "openInterestUsd", "fundingRate", "nextFundingRate"
    due = "2499.75 2500.25 500.1 1250250 0.0001 0.00012"
    assert [ether[key] for key in keys] == [*map(Decimal, due.split())]
    assert ether["nextFundingRateTimestamp"] == contract["liquidationTime"]
    assert contract["liquidationTime"] % (8 * 3_600_000) == 0
    assert (round(inverse["openInterest"], 2), inverse["openInterestUsd"]) == (
        Decimal("83.33"),
        5e6,
    )
    ticker = row_of(await call("GET /public/products/tickers"), 11, "ethusdt")
    assert (ticker[6], *ticker[9:11]) == ("2500.25", "2499.75", "2500.25")


async def test_index_info(call):
    info = await call("GET /public/ethusdt/indexInfo")
    assert (info["index"], info["indexPrice"], info["components"][0]["wgt"]) == ("eth", "2500", "1")
    assert await call("GET /public/none/indexInfo") == {"message": "合约不存在"}


async def test_a_stop_on_the_index_ignores_the_mark_and_names_what_it_fired(sandbox, call):
    await call(ORDER, BUY)
    stop = {"type": 12, "algoType": 11, "side": "close_long", "amount": 10, "triggerPrice": "2400"}
    assert (await call(ORDER, stop | {"triggerBy": "idx"}))["code"] == 300
    parent = int((await call(ORDER, stop | {"triggerBy": "index"}))["id"])
    sandbox.set_price("ethusdt", 2300, index=2401)
    [waiting] = await call("GET /products/ethusdt/list")
    assert (waiting["triggerBy"], waiting["status"], waiting["orderType"]) == ("index", 2, 1)
    sandbox.set_price("ethusdt", 2450, index=2400)
    child, fired, _ = (await call("GET /products/ethusdt/history-list"))["rows"]
    assert (fired["id"], fired["status"], fired["reason"]) == (parent, 1, 0)
    # Bought 0.1 ETH at 2500.25, and sold it at 2449.76.
    assert (child["refConditionOrderId"], child["profit"]) == (parent, "-5.049")


async def test_an_order_says_why_it_ended(sandbox, call):
    bid = BUY | {"type": 10, "price": "2400"}
    await call(f"DELETE /products/ethusdt/order/{(await call(ORDER, bid))['id']}")
    await call(ORDER, bid | {"price": "2600", "beMaker": 1})
    await call(
        ORDER, BUY | {"type": 12, "algoType": 11, "side": "close_long", "triggerPrice": 2400}
    )
    sandbox.set_price("ethusdt", 2300)  # and there is no position to close
    rows = (await call("GET /products/ethusdt/history-list"))["rows"]
    ends = [(row["status"], row["reason"]) for row in reversed(rows)]
    assert ends == [(-1, 2), (-1, 1), (1, 3), (-1, 3)]


async def test_hoo_filters_its_history_by_side_and_time(sandbox):
    client, ids = sandbox.hoo(), []
    for skew, side in ((-1, "buy"), (0, "sell"), (1, "buy")):
        sandbox.faults.clock_skew = skew
        ids.append((await client.place_order("ETH-USDT", side, "0.1", kind="market")).id)
    middle = sandbox.orders[1].created_ms // 1000
    for filters, due in (
        ({"side": 0, "start": 0, "end": ""}, [2, 1, 0]),
        ({"side": 1}, [2, 0]),
        ({"side": -1}, [1]),
        ({"start": middle}, [2, 1]),
        ({"end": middle}, [1, 0]),
        ({"side": 1, "end": middle}, [0]),
    ):
        params = {"symbol": "ETH-USDT", **filters}
        reply = await client.request("GET", "/open/v1/orders", params, signed=True)
        assert [row["order_id"] for row in reply["orders"]] == [ids[n] for n in due]
        assert reply["count"] == len(due)


@pytest.mark.parametrize("prefix", ["/open/v1", "/open/innovate/v1"])
@pytest.mark.parametrize("path", ["/fee-rate", "/orders/fee-rate"])
async def test_hoo_serves_its_fee_rate_at_both_paths(sandbox, prefix, path):
    reply = await sandbox.hoo().request("GET", prefix + path, {"symbol": "ETH-USDT"}, signed=True)
    assert reply == {"maker_fee": "0.002", "taker_fee": "0.002"}


@pytest.mark.parametrize("blank", ["", "0"])
@pytest.mark.parametrize("path", ["deposit/bills", "withdraw/bills", "addresses"])
async def test_hoos_wallet_ignores_blank_filters(sandbox, path, blank):
    get, usdt = partial(sandbox.hoo().request, signed=True), {"coin_name": "USDT"}
    out = {"chain_name": "TRC20", "amount": "20", "to_address": "somewhere", "memo": ""}
    await get("POST", "/api/pub/v1/withdraw", usdt | out)
    names = "status", "bill_uuid", "start_at", "end_at", "page", "pagesize", "chain_name"
    every = await get("GET", f"/api/pub/v1/{path}", usdt)
    assert every["count"]
    assert await get("GET", f"/api/pub/v1/{path}", usdt | dict.fromkeys(names, blank)) == every


async def test_a_market_comes_and_goes_on_every_venue(sandbox, venue):
    client = venue.client(sandbox)

    async def is_listed():
        return any(m.base == "AAA" and m.active for m in (await client.symbols()).values())

    assert not await is_listed()
    list_market(sandbox, "aaa_usdt", 5)
    assert await is_listed()
    assert (await client.depth("AAA/USDT")).best_bid.price == Decimal("4.9995")
    delist(sandbox, "AAA/USDT")
    assert not await is_listed()
