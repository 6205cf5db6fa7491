"""Perpetual REST replies, decoded to values worked out from the samples."""

from decimal import Decimal

import pytest
from msgspec.structs import astuple

from hotcoin_async import DecodeError, OrderRef, RejectedError, UnavailableError
from tests.helpers import collect, decimals, sample, sample_json

RESTING, FILLED = "4542234705937136", "4542233804817136"
TEN_UTC = 1791972000000  # 2026-10-14 10:00:00 UTC, which the venue writes as 18:00:00


def wire(name):
    return sample_json(f"perpetual/{name}")


def wrapped(data, code=200):
    return {"code": code, "data": data, "msg": "success"}


def fields(model, names):
    return tuple(getattr(model, name) for name in names.split())


def amounts(order):
    return fields(order, "price quantity filled filled_value average_price fee trigger_price")


@pytest.fixture(params=["as it is", "in the other envelope"])
def replying(request, canned):
    """A client that gets this sample. Every test runs on it both bare and wrapped."""

    def client(name):
        reply = wire(name) if isinstance(name, str) else name
        if request.param == "as it is":
            return canned.client("perpetual", f"perpetual/{name}" if reply is not name else reply)
        return canned.client("perpetual", reply["data"] if "code" in reply else wrapped(reply))

    return client


async def test_time(server):
    server.serve("perpetual/rest_time")  # `canned` answers this path by itself
    assert await server.client("perpetual").server_time() == TEN_UTC + 30_250


@pytest.mark.parametrize("name", ["rest_contracts_docs", "rest_contracts_live"])
async def test_a_linear_contract_and_its_ticker(replying, name):
    client = replying(name)
    btc = await client.market("BTC/USDT")
    assert fields(btc, "symbol base quote margin_asset") == ("btcusdt", "BTC", "USDT", "USDT")
    assert fields(btc, "active inverse max_leverage") == (True, False, 200)
    rules = "price_step quantity_step min_quantity contract_size min_value"
    assert fields(btc, rules) == decimals("0.1 1 1 0.001 -")
    assert fields(await client.ticker("btcusdt"), "last bid ask high low volume value change") == (
        decimals("80010.1 - - 80450 78820.5 20000000 1592000000 0.0128")
    )


async def test_the_other_contracts(replying):
    client = replying("rest_contracts_live")
    _, eth, inverse = (await client.symbols()).values()
    assert fields(eth, "symbol price_step contract_size") == ("ethusdt", *decimals("0.01 0.01"))
    assert fields(inverse, "symbol base quote margin_asset") == ("btcusd", "BTC", "USD", "BTC")
    assert fields(inverse, "inverse contract_size max_leverage") == (True, 100, 125)
    assert (await client.tickers())["ethusdt"].change == Decimal("-0.008")


@pytest.mark.parametrize("field", ["minQuoteDigit", "marketPriceDigit"])
async def test_the_finer_price_step_is_used(replying, field):
    [row] = wire("rest_contracts_docs")["data"]
    assert (await replying([row | {field: 3}]).market("btcusdt")).price_step == Decimal("0.001")


async def test_book(replying):
    book = await replying("rest_orderbook").depth("btcusdt")
    assert list(book.bids) == [decimals(x) for x in ("80010 450", "80009.6 80", "80009.2 700")]
    assert list(book.asks) == [decimals(x) for x in ("80010.1 500", "80010.4 120", "80010.9 300")]
    assert (book.best_bid, book.best_ask, book.time_ms) == (book.bids[0], book.asks[0], None)


@pytest.mark.parametrize("name", ["rest_candles_docs", "rest_candles_live"])
async def test_candles_are_not_in_ohlc_order(replying, name):
    candles = await replying(name).klines("btcusdt", "1m")
    assert [candle.time_ms for candle in candles] == [TEN_UTC - 60_000, TEN_UTC]
    assert [fields(candle, "open high low close volume value") for candle in candles] == [
        decimals("79995 80008 79990.2 80004.3 9000 719991"),
        decimals("80004.3 80016.2 80001.5 80010.1 4000 320036"),
    ]


@pytest.mark.parametrize("name", ["rest_fills_docs", "rest_fills_live"])
async def test_trades_come_oldest_first(replying, name):
    trades = await replying(name).trades("btcusdt")
    assert [fields(trade, "side price quantity time_ms") for trade in trades] == [
        ("sell", 80010, 3, TEN_UTC + 29_850),
        ("buy", Decimal("80010.1"), 12, TEN_UTC + 30_100),
    ]


@pytest.mark.parametrize(("source", "next_ms"), [("docs", None), ("live", TEN_UTC + 21_600_000)])
async def test_funding(replying, source, next_ms):
    funding = await replying(f"rest_premium_index_{source}").funding("btcusdt")
    assert fields(funding, "mark_price index_price last_price rate next_rate") == (
        decimals("80010 80012.4 80010.1 0.00008 0.00011")
    )
    assert (funding.next_funding_ms, funding.time_ms) == (next_ms, TEN_UTC + 29_950)


@pytest.mark.parametrize(("source", "count"), [("docs", 1), ("live", 3)])
async def test_funding_history(canned, source, count):
    end = wrapped({"rows": [], "total": 7200})
    client = canned.client("perpetual", f"perpetual/rest_funding_history_{source}", end)
    assert [astuple(rate) for rate in await collect(client.funding_history("btcusdt"))] == [
        ("btcusdt", Decimal("0.00008"), 1791964841000),
        ("btcusdt", Decimal("0.00012"), 1791936037000),
        ("btcusdt", Decimal("-0.00015"), 1791907255000),
    ][:count]


async def test_leverage_tiers(replying):
    tiers = await replying("rest_lever_gears").leverage_tiers("btcusdt")
    names = "tier max_leverage initial_margin_rate maintenance_margin_rate"
    assert [fields(tier, names + " min_quantity max_quantity") for tier in tiers] == [
        decimals("1 200 0.005 0.003 0 2000"),
        decimals("2 20 0.05 0.01 2000 200000"),
    ]


async def test_endpoints_without_a_method_are_reached_by_request(replying):
    public = "/api/v1/perpetual/public"
    [summary] = await replying("rest_contracts_gecko").request("GET", f"{public}/contracts")
    assert (summary["ask"], summary["fundingRate"]) == decimals("80010.1 0.00008")
    index = await replying("rest_index_info").request("GET", f"{public}/btcusdt/indexInfo")
    assert index["indexPrice"] == "80012.4"


async def test_balances(replying):
    [(asset, usdt)] = (await replying("rest_assets").balances()).items()
    assert asset == usdt.asset == "USDT"
    assert fields(usdt, "free locked total") == decimals("939.533 59.987 999.62")


MARGINS = "free equity order_margin position_margin realized_pnl unrealized_pnl"


async def test_margin_account(replying):
    account = await replying("rest_assets_contract").margin_account("btcusdt")
    assert (account.asset, account.demo) == ("USDT", False)
    assert fields(account, MARGINS) == decimals("939.533 999.62 19.987 40 -0.48 0.1")


@pytest.mark.parametrize(
    ("name", "symbol", "unrealized"),
    [("rest_positions", "btcusdt", "0.1"), ("rest_positions_all", None, "-")],
)
async def test_positions_leave_out_the_flat_side(replying, name, symbol, unrealized):
    [held] = await replying(name).positions(symbol)
    assert fields(held, "id symbol side margin_mode") == ("7000001", "btcusdt", "long", "cross")
    prices = "entry_price mark_price liquidation_price"
    assert fields(held, f"quantity closing leverage {prices}") == decimals("10 0 20 80000 80010 -")
    assert fields(held, "margin realized_pnl unrealized_pnl") == decimals(f"40 -0.48 {unrealized}")


async def test_position_settings(replying):
    settings = await replying("rest_position_configs").position_settings("btcusdt")
    assert fields(settings, "margin_mode auto_margin split_positions") == ("cross", False, False)
    assert fields(settings, "long_leverage short_leverage maker_fee taker_fee") == (
        decimals("20 20 0.0002 0.0006")
    )


async def test_a_resting_order_listed_or_looked_up(replying):
    [listed] = await replying("rest_open_orders").open_orders("btcusdt")
    assert listed == await replying("rest_order").order(OrderRef("btcusdt", RESTING))
    assert fields(listed, "symbol id side kind") == ("btcusdt", RESTING, "buy", "limit")
    assert fields(listed, "status close conditional") == ("open", False, False)
    assert (amounts(listed), listed.created_ms) == (decimals("79000 5 0 0 - 0 -"), TEN_UTC + 5000)


async def test_a_filled_market_order_has_no_price_and_a_positive_fee(replying):
    order = await replying("rest_order_detail").order(OrderRef("btcusdt", FILLED))
    assert fields(order, "id side kind status") == (FILLED, "buy", "market", "filled")
    assert amounts(order) == decimals("- 10 10 - 80000 0.48 -")
    assert order.created_ms == TEN_UTC - 50_000


async def test_history_has_text_times_and_an_order_that_a_trigger_fired(replying):
    filled, fired = await collect(replying("rest_order_history").order_history("btcusdt"))
    assert fields(filled, "id status created_ms") == (FILLED, "filled", TEN_UTC - 50_000)
    assert amounts(filled) == decimals("- 10 10 - 80000 0.48 -")
    assert fields(fired, "id kind status") == ("4542057676817136", "limit", "cancelled")
    assert (fired.conditional, fired.created_ms) == (False, TEN_UTC - 3 * 3_600_000)
    assert amounts(fired) == decimals("78500 2 0 0 - 0 79200")


async def test_a_fill_from_the_bills_and_from_its_order(replying, canned):
    [billed] = await collect(replying("rest_deal_records").fills("btcusdt"))
    replies = "perpetual/rest_contracts_live", "perpetual/rest_order_detail"
    client = canned.client("perpetual", *replies, validate=True)
    [detailed] = await client.order_fills(OrderRef("btcusdt", FILLED))
    for fill in (billed, detailed):
        assert fields(fill, "order_id side fee_asset maker") == (FILLED, "buy", "USDT", False)
        assert fields(fill, "price quantity value fee") == decimals("80000 10 800 0.48")
    assert (billed.id, billed.time_ms) == ("50000001", TEN_UTC - 50_000)
    assert (detailed.id, detailed.time_ms) == (None, TEN_UTC - 49_900)


async def test_a_rebate_is_a_negative_fee(replying):
    [row] = wire("rest_deal_records")["data"]["data"]
    page = wrapped({"data": [row | {"fee": "0.16", "makerTaker": "maker"}], "totalCount": 1})
    [fill] = await collect(replying(page).fills("btcusdt"))
    assert (fill.fee, fill.maker) == (Decimal("-0.16"), True)


@pytest.mark.parametrize(
    ("code", "ordinary", "conditional"),
    [
        (0, "open", "untriggered"),
        (1, "partially_filled", "triggered"),
        (2, "filled", "untriggered"),
        (3, "unknown", "untriggered"),
        (-1, "cancelled", "cancelled"),
        (9, "unknown", "unknown"),
    ],
)
async def test_a_status_means_something_else_on_a_conditional_order(
    canned, code, ordinary, conditional
):
    row = wire("rest_order") | {"status": code}
    trigger = {"triggerPrice": "79200"}
    rows = [
        row,
        row | trigger | {"refConditionOrderId": 5},
        row | {"systemType": 12},
        row | trigger,
    ]
    orders = await canned.client("perpetual", rows).open_orders("btcusdt")
    assert [(order.status, order.conditional) for order in orders] == [
        *[(ordinary, False)] * 2,
        *[(conditional, True)] * 2,
    ]


async def test_env_1_alone_marks_a_row_as_demo_money(canned):
    def demo(rows):
        return canned.client("perpetual", [row | {"env": 1} for row in rows])

    contracts = demo(wire("rest_contracts_live")["data"])
    assert await contracts.symbols() == await contracts.tickers() == {}
    assert await demo(wire("rest_assets")).balances() == {}
    assert await demo(wire("rest_positions")).positions() == []
    assert await demo(wire("rest_open_orders")).open_orders("btcusdt") == []
    detail = canned.client("perpetual", wire("rest_order_detail")["data"] | {"env": 1})
    assert await detail.order_fills(OrderRef("btcusdt", FILLED)) == []


async def test_the_2020_order_shape(replying):
    row = wire("rest_order") | {"contractCode": "fethusd", "id": 70000000000123}
    row |= {"amount": "42.0000000000000000", "price": "265.5000000000000000"}
    row |= {"detailSide": "close_long", "createdDate": 1583000000000}
    [listed] = await replying([row]).open_orders("fethusd")
    assert listed == await replying(row).order(OrderRef("fethusd", "70000000000123"))
    assert fields(listed, "id side close status") == ("70000000000123", "sell", True, "open")
    assert (amounts(listed), listed.created_ms) == (decimals("265.5 42 0 0 - 0 -"), 1583000000000)


async def test_the_2020_assets_shape_has_no_equity_and_may_hold_a_negative_margin(replying):
    row = {"currencyCode": "FETH", "env": 1, "availableMargin": "3.25", "orderMargin": "-0.125"}
    row |= {"currentOrderMargin": "0", "positionMargin": "0.5", "realizedSurplus": "-0.02"}
    account = await replying(row).margin_account("fethusd")
    assert (account.asset, account.demo) == ("FETH", True)
    assert fields(account, MARGINS) == decimals("3.25 - -0.125 0.5 -0.02 -")


@pytest.mark.parametrize(
    ("name", "status", "code", "message"),
    [
        ("rest_error_docs", 200, 500, "Invalid symbol."),
        ("rest_error_message_live", 400, None, "合约不存在"),
        ("rest_error_not_found_live", 404, 404, "请求地址不存在"),
        ("rest_error_wrapped_live", 200, 20021, "合约不存在"),
    ],
)
async def test_refusals(sandbox, name, status, code, message):
    sandbox.faults.reply("/fills", sample(f"perpetual/{name}"), status=status)
    with pytest.raises(RejectedError) as caught:
        await sandbox.perpetual().trades("btcusdt")
    assert type(caught.value) is RejectedError
    assert fields(caught.value, "status code message") == (status, code, message)


@pytest.mark.parametrize("reply", ["perpetual/rest_error_internal_live", wrapped(None, code=0)])
async def test_a_fault_is_not_an_empty_list(canned, reply):
    with pytest.raises(UnavailableError):
        await canned.client("perpetual", reply).open_orders("btcusdt")


@pytest.mark.parametrize("reply", [b"", {}])
async def test_an_empty_reply_is_not_an_empty_result(canned, reply):
    client = canned.client("perpetual", reply, rate_limit=False)
    for read in (client.depth, client.open_orders, client.positions, client.trades):
        with pytest.raises(DecodeError):
            await read("btcusdt")
    for pages in (client.fills, client.order_history, client.funding_history):
        with pytest.raises(DecodeError):
            await collect(pages("btcusdt"))


async def test_a_traded_order_without_its_fills_is_an_error(canned):
    detail = wire("rest_order_detail")
    del detail["data"]["dealDetails"]
    with pytest.raises(DecodeError, match="dealDetails"):
        await canned.client("perpetual", detail).order_fills(OrderRef("btcusdt", FILLED))
