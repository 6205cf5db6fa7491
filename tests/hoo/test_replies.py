"""Hoo's REST samples through the public API. Expected values are worked out from the samples."""

from decimal import Decimal
from urllib.parse import parse_qsl

import pytest

from hotcoin_async import (
    Balance,
    Candle,
    DecodeError,
    FeeRate,
    Fill,
    Market,
    Order,
    OrderNotFoundError,
    OrderRef,
    RejectedError,
    Ticker,
    Trade,
    UnknownOutcomeError,
)
from hotcoin_async.signing import sign_hoo
from tests.helpers import collect, decimals, sample_json

ETH = "ETH-USDT"
SELL = OrderRef(ETH, "35100000202", trade_no="40522900000000000000202")


def ok(data):
    return {"code": 0, "data": data}


def data_of(name):
    return sample_json(f"hoo/{name}")["data"]


def order(status, numbers, ref=SELL, side="sell", created_ms=1650000010250):
    names = "price", "quantity", "filled", "filled_value", "average_price", "fee"
    fields = dict(zip(names, decimals(numbers), strict=True))
    fields |= {"symbol": ETH, "id": ref.id, "trade_no": ref.trade_no, "created_ms": created_ms}
    return Order(side=side, kind="limit", status=status, **fields)


def fill(order_id):
    names = "price", "quantity", "value", "fee"
    fields = dict(zip(names, decimals("3001.5 0.2 600.3 0.6003"), strict=True))
    fields |= {"fee_asset": None, "maker": None, "time_ms": 1650000031500}
    return Fill(id="7001", order_id=order_id, symbol=ETH, side="sell", **fields)


def signed_form(request):
    """A POST's own fields, once its signature has been checked."""
    assert request.method == "POST"
    assert request.headers["Content-Type"] == "application/x-www-form-urlencoded"
    form = dict(parse_qsl(request.body.decode(), keep_blank_values=True))
    key, nonce, ts, sign = map(form.pop, ("client_id", "nonce", "ts", "sign"))
    assert (key, sign) == ("example-key", sign_hoo("example-secret", key, nonce, int(ts)))
    return request.target, form


async def test_markets(canned):
    common = {"quote": "USDT", "active": True, "price_step": Decimal("0.01")}
    assert await canned.client("hoo", "hoo/rest_tickers").symbols() == {
        ETH: Market(symbol=ETH, base="ETH", quantity_step=Decimal("0.0001"), **common),
        "BTC-USDT": Market(symbol="BTC-USDT", base="BTC", quantity_step=Decimal("1e-6"), **common),
    }


async def test_tickers(canned):
    assert list((await canned.client("hoo", "hoo/rest_tickers").tickers()).values()) == [
        Ticker(ETH, *decimals("3001.5 - - 3020 2890.5 1250.5 3701480 0.035"), None),
        Ticker("BTC-USDT", *decimals("39600 - - 40250.75 39400 80.5 3209950 -0.01"), None),
    ]


async def test_depth(canned):
    book = await canned.client("hoo", "hoo/rest_depth").depth("eth/usdt")
    assert book.bids == [decimals("3000.5 1.2"), decimals("3000 2.5"), decimals("2998.75 0.8")]
    assert book.asks == [decimals("3001.5 0.3"), decimals("3002 1.75"), decimals("3004.25 4")]
    assert (book.best_bid, book.best_ask) == (book.bids[0], book.asks[0])
    assert (book.symbol, book.time_ms) == (ETH, None)


async def test_trades(canned):
    assert await canned.client("hoo", "hoo/rest_trades").trades(ETH) == [
        Trade(ETH, "sell", *decimals("3000.5 0.4"), 1649999975120),
        Trade(ETH, "buy", *decimals("3001 0.1"), 1650000005400),
        Trade(ETH, "buy", *decimals("3001.5 0.2"), 1650000031500),
    ]


@pytest.mark.parametrize("step", [1, -1])
async def test_trades_of_one_millisecond_keep_their_order(canned, step):
    times = {1: 1650000000000, 2: 1650000000001, 3: 1650000000001}
    rows = [{"price": str(p), "volume": "1", "side": 1, "time": t} for p, t in times.items()]
    trades = await canned.client("hoo", ok(rows[::step])).trades(ETH)
    assert [trade.price for trade in trades] == [1, 2, 3]


async def test_klines(canned):
    assert await canned.client("hoo", "hoo/rest_kline").klines(ETH, "1m") == [
        Candle(ETH, "1m", 1649999940000, *decimals("3000.5 3000.5 3000.5 3000.5 0.4 1200.2")),
        Candle(ETH, "1m", 1650000000000, *decimals("3001 3001.5 3001 3001.5 0.3 900.4")),
    ]


async def test_a_period_with_no_prices_is_no_candle(server):
    client, rows = server.client("hoo"), data_of("rest_kline")
    idle = dict.fromkeys(rows[0], "") | {"time": 1649999880}
    server.serve(ok([idle, *rows]))
    candles = await client.klines(ETH, "1m")
    assert [candle.time_ms for candle in candles] == [1649999940000, 1650000000000]
    server.serve(ok([rows[0] | {"low": ""}]))
    with pytest.raises(DecodeError, match="only some of its prices"):
        await client.klines(ETH, "1m")


async def test_server_time(server):
    server.serve("hoo/rest_timestamp")
    assert await server.client("hoo").server_time() == 1650000040000
    assert server.requests[0].target == "/open/v1/timestamp"


async def test_balances(canned):
    assert await canned.client("hoo", "hoo/rest_balance").balances() == {
        "ETH": Balance("ETH", *decimals("1.5 0.3 1.8")),
        "USDT": Balance("USDT", *decimals("1599.6997 0 1599.6997")),
    }


async def test_fee_rate(canned):
    rate = await canned.client("hoo", "hoo/rest_fee_rate").fee_rate(ETH)
    assert rate == FeeRate(*decimals("0.001 0.002"))


@pytest.mark.parametrize(
    ("side", "terms", "form"),
    [
        ("sell", {"price": "3001.5"}, {"side": "-1", "price": "3001.5", "order_type": "LIMIT"}),
        ("buy", {"price": 3e-10}, {"side": "1", "price": "0.0000000003", "order_type": "LIMIT"}),
        ("sell", {"kind": "market"}, {"side": "-1", "order_type": "MARKET"}),
    ],
)
async def test_place(server, side, terms, form):
    server.serve("hoo/rest_order_place")
    assert await server.client("hoo").place_order("eth/usdt", side, "0.5", **terms) == SELL
    assert list(map(signed_form, server.requests)) == [
        ("/open/v1/orders/place", {"symbol": ETH, "quantity": "0.5", **form})
    ]


async def test_cancels(server):
    server.serve("hoo/rest_order_cancel", "hoo/rest_order_batcancel")
    client = server.client("hoo")
    assert await client.cancel_order(SELL) is None
    assert await client.cancel_orders([SELL, OrderRef(ETH, "7"), SELL]) is None
    assert await client.cancel_all(ETH) is None
    assert list(map(signed_form, server.requests)) == [
        ("/open/v1/orders/cancel", {"symbol": ETH, "order_id": SELL.id, "trade_no": SELL.trade_no}),
        ("/open/v1/orders/batcancel", {"symbol": ETH, "order_ids": "35100000202,7"}),
        ("/open/v1/orders/batcancel", {"symbol": ETH}),
    ]


async def test_order_detail(canned):
    client = canned.client("hoo", "hoo/rest_order_detail")
    expected = order("partially_filled", "3001.5 0.5 0.2 600.3 3001.5 0.6003")
    assert await client.order(SELL) == expected
    assert await client.order_fills(SELL) == [fill(SELL.id)]


async def test_order_detail_unfilled(canned):
    client = canned.client("hoo", "hoo/rest_order_detail_unfilled")
    assert await client.order(SELL) == order("open", "3001.5 0.5 0 0 - 0")
    assert await client.order_fills(SELL) == []


async def test_open_orders(canned):
    assert await canned.client("hoo", "hoo/rest_orders_open").open_orders(ETH) == [
        order("partially_filled", "3001.5 0.5 0.2 600.3 3001.5 -")
    ]


@pytest.mark.parametrize(
    ("changes", "status", "filled"),
    [
        ({}, "open", 0),
        ({"status": 6}, "cancelled", 0),
        ({"status": 5}, "cancelled", None),
        ({"match_amt": "600.3"}, "partially_filled", None),
    ],
)
async def test_a_blank_fill_is_zero_only_if_nothing_says_otherwise(canned, changes, status, filled):
    row = data_of("rest_orders_open")[0] | {"match_qty": "", "match_amt": "", "match_price": ""}
    [found] = await canned.client("hoo", ok([row | changes])).open_orders(ETH)
    assert (found.status, found.filled) == (status, filled)


async def test_history(canned):
    ref = OrderRef(ETH, "35100000101", trade_no="40522900000000000000101")
    assert await collect(canned.client("hoo", "hoo/rest_orders_history").order_history(ETH)) == [
        order("cancelled", "2990 0.1 0 0 - -", ref, "buy", 1649999950000)
    ]


async def test_fills(canned):
    assert await collect(canned.client("hoo", "hoo/rest_fills").fills(ETH)) == [fill(None)]


@pytest.mark.parametrize(
    ("one", "other", "count"),
    [({}, {}, 1), ({}, {"side": 1}, 2), ({"trade_id": 0}, {"trade_id": 0}, 2)],
    ids=["repeated", "self-trade", "alike without ids"],
)
async def test_only_a_repeated_fill_is_dropped(canned, one, other, count):
    [row] = data_of("rest_fills")["trades"]
    client = canned.client("hoo", ok({"count": 2, "trades": [row | one, row | other]}))
    assert len(await collect(client.fills(ETH))) == count


async def test_an_error(canned):
    with pytest.raises(RejectedError) as caught:
        await canned.client("hoo", "hoo/rest_error_partial").depth(ETH)
    error = caught.value
    assert (type(error), error.code, error.status) == (RejectedError, 1, 200)
    assert error.message == sample_json("hoo/rest_error_partial")["msg"]


@pytest.mark.parametrize(("code", "code_num"), [(1, 1010030), (1010030, 1), (1010030, 7)])
async def test_the_finer_code_names_the_error(server, code, code_num):
    server.serve({"code": code, "code_num": code_num})
    with pytest.raises(OrderNotFoundError) as caught:
        await server.client("hoo").order(SELL)
    assert caught.value.code == 1010030


@pytest.mark.parametrize(
    "reply",
    [
        {"code": 10500, "code_num": 7},
        {"code": 1, "code_num": 10500},
        {"code": "10000"},
        {"code": 0},
        ok({"order_id": "", "trade_no": ""}),
        ok({"order_id": "0", "trade_no": "0"}),
    ],
)
async def test_an_unclear_reply_to_a_placement_is_an_unknown_outcome(server, reply):
    server.serve(reply)
    with pytest.raises(UnknownOutcomeError):
        await server.client("hoo").place_order(ETH, "buy", 1, price=2000)
    assert len(server.requests) == 1


async def test_a_page_without_its_rows_is_not_an_empty_one(canned):
    with pytest.raises(DecodeError, match="orders"):
        await collect(canned.client("hoo", ok({"count": 3})).order_history(ETH))


def ticker_row(symbol, **changes):
    return data_of("rest_tickers")[0] | {"symbol": symbol} | changes


@pytest.mark.parametrize(("base", "escaped"), [("$OWL", "%24OWL"), ("9LIVES", "9LIVES")])
async def test_a_base_may_start_with_a_sign_or_a_digit(server, base, escaped):
    server.serve(ok([ticker_row(f"{base}-USDT")]), "hoo/rest_depth", "hoo/rest_order_place")
    client, typed = server.client("hoo", validate=True), f"{base}/usdt".lower()
    assert (await client.market(typed)).base == base
    assert (await client.depth(typed)).symbol == f"{base}-USDT"
    await client.place_order(typed, "buy", 1, price=1)
    assert server.requests[1].target == f"/open/v1/depth/market?symbol={escaped}-USDT"
    assert server.requests[2].body.startswith(f"symbol={escaped}-USDT&".encode())


async def test_extreme_numbers_in_plain_text_keep_every_digit(server):
    numbers = {
        "price": "0.0000000007",
        "high": "0.0000000090",
        "volume": "91234567890123.45",
        "amount": "76543210.123456789012",
        "change": "-0.1234567890123456",
    }
    server.serve(ok([ticker_row("DUST-USDT", amt_num=10, qty_num=0, **numbers)]))
    client = server.client("hoo")
    ticker, market = await client.ticker("DUST-USDT"), await client.market("DUST-USDT")
    found = ticker.last, ticker.high, ticker.volume, ticker.value, ticker.change
    assert [f"{number:f}" for number in found] == list(numbers.values())
    assert (market.price_step, market.quantity_step) == decimals("0.0000000001 1")


@pytest.mark.parametrize(("text", "totals"), [("", "- - -"), ("0", "0 0 0")])
async def test_an_idle_market_has_no_prices_and_may_have_zero_totals(canned, text, totals):
    names = "price", "l_price", "high", "low", "volume", "amount", "change"
    client = canned.client("hoo", ok([ticker_row("IDLE-BTC", **dict.fromkeys(names, text))]))
    expected = Ticker("IDLE-BTC", *decimals(f"- - - - - {totals}"), None)
    assert await client.ticker("IDLE-BTC") == expected
    assert (await client.market("IDLE-BTC")).active


async def test_wallet_coins(canned):
    [(name, coin)] = (await canned.client("hoo", "hoo/wallet_coins").wallet.coins()).items()
    assert name == coin.asset == "USDT"
    assert [
        (c.name, c.can_deposit, c.can_withdraw, c.min_withdrawal, c.max_withdrawal, c.fee)
        for c in coin.chains
    ] == [("ERC20", True, True, 10, 50000, 5), ("OMNI", False, False, 20, 50000, 8)]
    assert [chain.fee_asset for chain in coin.chains] == ["USDT", "USDT"]


async def test_wallet_addresses(canned):
    found = await canned.client("hoo", "hoo/wallet_addresses").wallet.addresses("usdt")
    assert [(each.asset, each.chain, each.address) for each in found] == [
        ("USDT", "ERC20", "example-address-1"),
        ("USDT", "OMNI", None),
    ]


async def test_a_blank_wallet_filter_is_left_out(server):
    wallet = server.client("hoo").wallet
    server.serve("hoo/wallet_addresses", "hoo/wallet_deposit_bills")
    await wallet.addresses("usdt", chain="")
    await collect(wallet.deposits("usdt", status=""))
    assert [request.params for request in server.requests] == [
        {"coin_name": "USDT"},
        {"coin_name": "USDT", "pagesize": "20", "page": "1"},
    ]


async def test_wallet_status(canned):
    status = await canned.client("hoo", "hoo/wallet_account").wallet.status()
    assert (status.can_withdraw, status.asset) == (True, "BTC")
    assert (status.daily_limit, status.remaining) == decimals("2 1.99936869")


async def test_wallet_deposits(canned):
    wallet = canned.client("hoo", "hoo/wallet_deposit_bills").wallet
    [bill] = await collect(wallet.deposits("USDT"))
    assert (bill.id, bill.asset, bill.chain) == ("20220414093320000000000001", "USDT", "ERC20")
    assert (bill.quantity, bill.status, bill.internal) == (1030, "done", False)
    assert (bill.address, bill.from_address) == ("example-address-1", None)
    assert (bill.fee, bill.fee_asset, bill.burned) == (None, None, None)
    assert (bill.created_ms, bill.processed_ms) == (None, 1649900000000)
    assert [transaction.id for transaction in bill.transactions] == ["example-tx-1"]


async def test_wallet_withdrawals(canned):
    wallet = canned.client("hoo", "hoo/wallet_withdraw_bills").wallet
    [bill] = await collect(wallet.withdrawals("USDT"))
    assert (bill.id, bill.asset, bill.chain) == ("20220415092000000000000002", "USDT", "ERC20")
    assert (bill.quantity, bill.status, bill.internal) == (25, "done", False)
    assert (bill.address, bill.from_address) == ("example-address-2", "example-address-3")
    assert (bill.fee, bill.fee_asset, bill.burned) == (5, "USDT", None)
    assert (bill.created_ms, bill.processed_ms) == (1649985600000, 1649986200000)
    assert [
        (t.id, t.quantity, t.confirmations, t.required_confirmations, t.url)
        for t in bill.transactions
    ] == [("example-tx-2", 25, 12, 12, "https://example.invalid/tx/example-tx-2")]


async def test_wallet_withdraw(server):
    server.serve("hoo/wallet_withdraw")
    wallet = server.client("hoo").wallet
    transfer_id = await wallet.withdraw("usdt", 25, chain="ERC20", address="example-address-2")
    assert transfer_id == "20220415092000000000000002"
    [request] = server.requests
    assert (request.method, request.target) == ("POST", "/api/pub/v1/withdraw")
    assert request.headers["Content-Type"] == "application/json"
    assert request.body == (
        b'{"coin_name": "USDT", "chain_name": "ERC20", "amount": "25", '
        b'"to_address": "example-address-2", "memo": ""}'
    )
