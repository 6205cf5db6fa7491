"""Hotcoin spot's REST samples, read through the client, and the requests that it sends."""

import json
from decimal import Decimal

import pytest

from hotcoin_async import (
    AuthenticationError,
    Balance,
    CancelCounts,
    Candle,
    Fill,
    Market,
    Order,
    OrderNotFoundError,
    OrderRef,
    OrderRequest,
    RateLimitError,
    RejectedError,
    Ticker,
    Trade,
)
from tests.helpers import collect, decimals, sample_json

T0 = 1791792000000  # 2026-10-12 08:00 UTC, which the exchange writes as 16:00
BID, SALE = "2610012400000202", "2610012400000101"
REF = OrderRef("eth_usdt", BID)
SIGNING = {"AccessKeyId", "SignatureMethod", "SignatureVersion", "Timestamp", "Signature"}


@pytest.fixture
def spot(canned):
    def client(*replies, **options):
        named = (f"spot/rest_{each}" if isinstance(each, str) else each for each in replies)
        return canned.client("spot", *named, **{"rate_limit": False} | options)

    return client


def amounts(names, text):
    return dict(zip(names.split(), decimals(text), strict=True))


def own_params(request):
    return {name: value for name, value in request.params.items() if name not in SIGNING}


def order(text, **fields):
    numbers = amounts("price quantity filled filled_value average_price fee", text)
    return Order(symbol="eth_usdt", **numbers, **fields)


def the_bid(client_id=None):
    """`successamount`, 500, is quote value: 0.2 was filled."""
    fields = {"side": "buy", "status": "partially_filled", "created_ms": T0 + 5000}
    return order("2500 0.5 0.2 500 2500 0.0004", id=BID, client_id=client_id, **fields)


def fill(text, **fields):
    return Fill(symbol="eth_usdt", **amounts("price quantity value fee", text), **fields)


def market(base, text):
    names = "price_step quantity_step min_quantity max_quantity min_price max_price min_value"
    symbol = f"{base.lower()}_usdt"
    return Market(symbol=symbol, base=base, quote="USDT", active=True, **amounts(names, text))


async def test_markets(spot):
    assert await spot("symbols_docs").symbols() == {
        "eth_usdt": market("ETH", "0.01 0.0001 0.002 5000 0.01 90000 -")
    }
    assert await spot("symbols_live").symbols() == {
        "eth_usdt": market("ETH", "0.01 0.0001 - - - - 15"),
        "btc_usdt": market("BTC", "0.01 0.00001 - - - - 1"),
    }


async def test_a_limit_of_zero_stops_no_order(spot):
    client = spot("symbols_live", "order_place", validate=True)
    assert (await client.place_order("ETH/USDT", "buy", 10**6, price=10**7)).id == BID


@pytest.mark.parametrize(
    ("name", "eth_value", "btc_value", "btc_ms"),
    [("docs", "-", "-", 30_000), ("live", "4474242.5", "9656075", 29_840)],
)
async def test_tickers(spot, name, eth_value, btc_value, btc_ms):
    eth = decimals(f"2500 2500 2500.5 2531.4 2440.1 1800.5 {eth_value} 0.0204")
    btc = decimals(f"80000 79999.9 80000.1 81200 79500 120.25 {btc_value} -0.005")
    assert await spot(f"ticker_all_{name}").tickers() == {
        "eth_usdt": Ticker("eth_usdt", *eth, T0 + 30_000),
        "btc_usdt": Ticker("btc_usdt", *btc, T0 + btc_ms),
    }


async def test_a_ticker_nested_in_its_own_envelope(spot):
    numbers = decimals("2500 2500 2500.5 2531.4 2440.1 1800.5 - 0.0204")
    ticker = await spot("ticker_one_live").ticker("ETH/USDT")
    assert ticker == Ticker("eth_usdt", *numbers, T0 + 30_000)


@pytest.mark.parametrize(
    ("name", "span", "values"),
    [
        ("kline_docs", {}, ("-", "-")),
        ("kline_live", {}, ("-", "-")),
        ("candles_live", {"start_ms": T0 - 60_000, "end_ms": T0 + 1}, ("7753.875", "625.025")),
    ],
)
async def test_candles(spot, name, span, values):
    older = decimals(f"2501.5 2502 2500.5 2501 3.1 {values[0]}")
    newer = decimals(f"2500.5 2500.5 2500 2500 0.25 {values[1]}")
    assert await spot(name).klines("eth_usdt", "1m", **span) == [
        Candle("eth_usdt", "1m", T0 - 60_000, *older),
        Candle("eth_usdt", "1m", T0, *newer),
    ]


@pytest.mark.parametrize("name", ["depth_docs", "depth_live"])
async def test_depth(spot, name):
    book = await spot(name).depth("eth_usdt")
    assert list(book.bids) == list(map(decimals, ("2500 0.3", "2499.5 1.25", "2498 4")))
    assert list(book.asks) == list(map(decimals, ("2500.5 0.8", "2501 2.1", "2503.25 5.5")))
    assert (book.best_bid, book.best_ask) == (book.bids[0], book.asks[0])
    assert (book.symbol, book.time_ms) == ("eth_usdt", T0 + 30_000)


async def test_trades_give_a_time_of_day_in_utc_plus_8(spot):
    assert await spot("trades_docs").trades("eth_usdt") == [
        Trade("eth_usdt", "buy", *decimals("2500.5 0.05"), T0 + 2000),
        Trade("eth_usdt", "sell", *decimals("2500 0.2"), T0 + 20_000),
    ]


async def test_trades_keep_their_order_within_a_second_and_across_midnight(spot):
    midnight = T0 + 8 * 3_600_000
    times = {4: "00:00:03", 3: "00:00:03", 2: "23:59:58", 1: "23:59:58"}
    rows = [{"price": p, "amount": "1", "time": t, "en_type": "bid"} for p, t in times.items()]
    trades = await spot({"code": 200, "time": midnight + 9000, "data": {"trades": rows}}).trades(
        "eth_usdt"
    )
    assert [(trade.price, trade.time_ms - midnight) for trade in trades] == [
        (1, -2000),
        (2, -2000),
        (3, 3000),
        (4, 3000),
    ]


@pytest.mark.parametrize("version", [1, 3])
async def test_balances_where_the_total_of_version_1_is_the_free_part(spot, version):
    assert await spot(f"balance_v{version}_docs").balances(version=version) == {
        "USDT": Balance("USDT", *decimals("750 750 1500")),
        "ETH": Balance("ETH", *decimals("1.1996 0 1.1996")),
    }


@pytest.mark.parametrize("name", ["order_detail_docs", "order_detail_live"])
async def test_an_order(spot, name):
    assert await spot(name).order(REF) == the_bid()


@pytest.mark.parametrize(
    ("name", "bid_id", "sale_id"),
    [("docs", None, None), ("live", f"demo{2:028}", f"demo{1:028}")],
)
async def test_order_lists(spot, name, bid_id, sale_id):
    client = spot(f"order_list_{name}")
    assert await client.open_orders("eth_usdt") == [the_bid(bid_id)]
    fields = {"side": "sell", "status": "filled", "created_ms": T0 - 40_000}
    assert await collect(client.order_history("eth_usdt")) == [
        order("2501 0.1 0.1 250.1 2501 0.5002", id=SALE, client_id=sale_id, **fields)
    ]


@pytest.mark.parametrize("name", ["matchresults_docs", "matchresults_live"])
async def test_fills(spot, name):
    client = spot("symbols_live", name, validate=True)
    bought = {"id": "7700002", "order_id": BID, "side": "buy", "time_ms": T0 + 20_340}
    sold = {"id": "7700001", "order_id": SALE, "side": "sell", "time_ms": T0 - 39_988}
    assert await collect(client.fills("eth_usdt", start_ms=T0 - 60_000)) == [
        fill("2500 0.2 500 0.0004", fee_asset="ETH", maker=True, **bought),
        fill("2501 0.1 250.1 0.5002", fee_asset="USDT", maker=False, **sold),
    ]


async def test_the_fills_of_one_order(spot):
    fields = {"id": "7700002", "order_id": BID, "side": "buy", "time_ms": T0 + 20_000}
    assert await spot("order_counterparties_docs").order_fills(REF) == [
        fill("2500 0.2 500 -", fee_asset=None, maker=None, **fields)
    ]


@pytest.mark.parametrize(
    ("name", "kind", "code"),
    [
        ("bad_key", AuthenticationError, 10173),
        ("bad_symbol", RejectedError, 40008),
        ("missing_param", AuthenticationError, 1000),  # what it misses is the key
        ("order_not_found", OrderNotFoundError, 40010),
        ("order_rejected_docs", RejectedError, 300),
        ("rate_limit", RateLimitError, 20724),
        ("timestamp", AuthenticationError, 1000),
        ("unknown_path", RejectedError, 10170),
    ],
)
async def test_refusals_come_as_http_200(spot, name, kind, code):
    client = spot(f"error_{name}")
    with pytest.raises(RejectedError) as caught:
        await client.place_order("eth_usdt", "buy", 1, price=2500)
    error, message = caught.value, sample_json(f"spot/rest_error_{name}")["msg"]
    assert (type(error), error.code, error.message, error.status) == (kind, code, message, 200)
    assert client.stats().requests == (2 if name == "timestamp" else 1)


async def test_the_2021_market_list_and_wallet(spot):
    symbols = b"""{"code": "200", "time": 1620000000, "data": [{"symbol": "x_usdt",
        "baseCurrency": "x", "quoteCurrency": "usdt", "pricePrecision": 8, "amountPrecision": 0,
        "state": "online", "minOrderCount": 5, "maxOrderCount": 2.5E6, "minOrderPrice": 3.0E-8}]}"""
    assert await spot(symbols).market("X/USDT") == market("X", "1E-8 1 5 2500000 3E-8 - -")
    wallet = """{"code": 200, "data": {"wallet": [{"symbol": "DOGE", "coinName": "狗狗币",
        "total": 12345678.12345678901234567891, "frozen": 0E-8}]}}"""
    free = Decimal("12345678.12345678901234567891")
    balances = await spot(wallet.encode()).balances(version=1)
    assert balances == {"DOGE": Balance("DOGE", free, Decimal(0), free)}


@pytest.mark.parametrize(
    ("text", "status"),
    [
        *[(text, "open") for text in ("未成交", "Unfilled", "Unfill", "unsettled")],
        *[(text, "cancelling") for text in ("撤单处理中", "Revoking")],
        *[(text, "cancelled") for text in ("已撤销", "Cancelled")],
        ("Suspended", "unknown"),
    ],
)
async def test_a_2021_row_has_its_status_as_text_and_its_side_in_type_alone(spot, text, status):
    row = f"""{{"id": 52, "type": 1, "types": "Buy", "price": 3.0E6, "count": 7.0E-5,
        "leftcount": 7.0E-5, "successamount": 0, "fees": 0, "last": 0, "status": "{text}",
        "time": "2021-01-01 07:00:00", "buysymbol": "USDT", "sellsymbol": "ETH"}}"""
    client = spot(f'{{"code": 200, "data": {row}}}'.encode())
    new_year = 1609459200000
    fields = {"id": "52", "side": "sell", "status": status, "created_ms": new_year - 3_600_000}
    assert await client.order(OrderRef(id="52")) == order("3000000 0.00007 0 0 - 0", **fields)


@pytest.mark.parametrize(
    ("terms", "params"),
    [
        ({"quantity": 1e-8, "price": "2500.00"}, "matchType=0 tradePrice=2500.00"),
        ({"quantity": 1e-8, "price": "25E2", "kind": "post_only"}, "matchType=7 tradePrice=2500"),
        ({"quantity": 1e-8, "price": 2500, "kind": "fok"}, "matchType=8 tradePrice=2500"),
        ({"quantity": 1e-8, "price": 2500, "kind": "ioc"}, "matchType=9 tradePrice=2500"),
        ({"quantity": 1e-8, "kind": "market"}, "matchType=1 marketUnit=amount"),
        ({"value": 1e-8, "kind": "market"}, "matchType=1 marketUnit=funds"),
    ],
)
async def test_a_placement_is_all_in_the_query(server, terms, params):
    server.serve("spot/rest_order_place")
    ref = await server.client("spot").place_order("ETH/USDT", "buy", client_id="demo2", **terms)
    assert ref == OrderRef("eth_usdt", BID, "demo2")
    [request] = server.requests
    assert (request.method, request.path, request.body) == ("POST", "/v1/order/place", b"")
    assert request.headers["Content-Type"] == "application/x-www-form-urlencoded"
    params += " symbol=eth_usdt type=buy tradeAmount=0.00000001 clientOrderId=demo2"
    assert own_params(request) == dict(pair.split("=") for pair in params.split())


async def test_a_batch_is_a_bare_array_outside_the_signature(server, monkeypatch):
    monkeypatch.setattr("time.time_ns", lambda: T0 * 10**6)
    server.serve("spot/rest_batch_orders_docs")
    refs = await server.client("spot").place_orders(
        OrderRequest("eth_usdt", "buy", "0.0100", price=price, client_id=f"demo{n:028}")
        for n, price in ((3, "2490.00"), (4, "2480.00"))
    )
    assert refs == [OrderRef("eth_usdt", f"2610012400000{n}0{n}", f"demo{n:028}") for n in (3, 4)]
    [request] = server.requests
    assert json.loads(request.body) == sample_json("spot/rest_batch_orders_request")
    assert request.headers["Content-Type"] == "application/json; charset=UTF-8"
    assert set(request.params) == SIGNING
    assert request.params["Signature"] == "mBoSsvzYNPMGDUpZM+c1t2pUy1mDjWngF4RFbXZnYNE="


async def test_cancels(server):
    server.serve(*["spot/rest_order_cancel"] * 2, "spot/rest_batch_cancel_open_docs")
    client = server.client("spot")
    await client.cancel_order(REF)
    await client.cancel_orders([OrderRef(id="11"), OrderRef(id="22")])
    assert await client.cancel_all("ETH/USDT", "btc_usdt", side="sell") == CancelCounts(2, 0)
    assert [(each.method, each.path, own_params(each)) for each in server.requests] == [
        ("POST", "/v1/order/cancel", {"id": BID}),
        ("POST", "/v1/order/batchCancelOrders", {"orderIds": "11,22"}),
        (
            "POST",
            "/v1/order/batchCancelOpenOrders",
            {"symbol": "eth_usdt,btc_usdt", "side": "sell"},
        ),
    ]


async def test_public_reads_are_unsigned(server):
    server.serve("spot/rest_kline_live", "spot/rest_depth_live", "spot/rest_trades_docs")
    client = server.client("spot")
    await client.klines("eth_usdt", "1h")
    await client.depth("eth_usdt")
    await client.trades("eth_usdt", count=2)
    assert [request.target for request in server.requests] == [
        "/v1/ticker?symbol=eth_usdt&step=3600",
        "/v1/depth?symbol=eth_usdt",
        "/v1/trade?symbol=eth_usdt&count=2",
    ]


async def test_lookups_name_their_parameters_as_the_exchange_does(server):
    server.serve("spot/rest_order_detail_live", "spot/rest_order_list_live")
    client = server.client("spot")
    assert await client.order(OrderRef("eth_usdt", client_id="demo2")) == the_bid("demo2")
    await client.open_orders("eth_usdt")
    assert [(each.path, own_params(each)) for each in server.requests] == [
        ("/v1/order/detailByClOrdId", {"clOrdId": "demo2"}),
        ("/v1/order/entrust", {"symbol": "eth_usdt", "type": "1", "page": "1", "count": "100"}),
    ]
