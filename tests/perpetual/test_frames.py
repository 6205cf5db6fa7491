"""Perpetual socket frames, decoded to values worked out from the samples."""

import base64
import hmac
from decimal import Decimal

import pytest

from hotcoin_async import AuthenticationError, Gap, Trade, topics
from tests.helpers import decimals, quick, take, until

from .test_replies import FILLED, RESTING, TEN_UTC, amounts, fields, wire

PUSHED_MS = TEN_UTC + 30_250


@pytest.fixture
def events(server):
    """Everything that these frames yield. A trade sent behind them marks the end."""

    async def push(topic, *frames):
        feed = await server.client("perpetual").subscribe(topic, topics.trade("end"))
        named = [f"perpetual/{frame}" if isinstance(frame, str) else frame for frame in frames]
        await server.push(*named, wire("ws_fills") | {"contractCode": "end"})
        found = []
        while True:
            [event] = await take(feed, 1)
            if isinstance(event, Trade) and event.symbol == "end":
                return found
            found.append(event)

    return push


@pytest.mark.parametrize("name", ["ws_depth_docs", "ws_depth_live"])
async def test_depth(events, name):
    [book] = await events(topics.depth("btcusdt"), name)
    assert list(book.bids) == [decimals(x) for x in ("80010 450", "80009.6 80", "80009.2 700")]
    assert list(book.asks) == [decimals(x) for x in ("80010.1 500", "80010.4 120", "80010.9 300")]
    assert (book.best_bid, book.best_ask) == (book.bids[0], book.asks[0])
    assert (book.symbol, book.time_ms) == ("btcusdt", PUSHED_MS)


@pytest.mark.parametrize("changes", [{}, {"contractCode": "BTCUSDT"}, {"timestamp": None}])
async def test_trades(events, changes):
    [trade] = await events(topics.trade("btcusdt"), wire("ws_fills") | changes)
    assert fields(trade, "symbol side time_ms") == ("btcusdt", "buy", TEN_UTC + 30_100)
    assert (trade.price, trade.quantity) == decimals("80010.1 12")


async def test_candles(events):
    [candle] = await events(topics.kline("btcusdt", "1m"), "ws_mark_candles_docs", "ws_candles")
    assert fields(candle, "symbol interval time_ms") == ("btcusdt", "1m", TEN_UTC)
    assert fields(candle, "open high low close volume value") == (
        decimals("80004.3 80016.2 80001.5 80010.1 4000 320036")
    )


@pytest.mark.parametrize("source", ["docs", "live"])
@pytest.mark.parametrize(("name", "symbol"), [("ws_ticker", "btcusdt"), ("ws_tickers", None)])
async def test_tickers(events, name, symbol, source):
    tickers = await events(topics.quotes(symbol), f"{name}_{source}")
    btc = decimals("80010.1 80010 80010.1 80450 78820.5 20000000 1592000000 0.0128")
    eth = decimals("2480 2479.99 2480 2531.4 2466.25 40000000 998000000 -0.008")
    due = [("btcusdt", TEN_UTC + 29_350, *btc), ("ethusdt", TEN_UTC + 29_050, *eth)]
    names = "symbol time_ms last bid ask high low volume value change"
    assert [fields(ticker, names) for ticker in tickers] == (due[:1] if symbol else due)


@pytest.mark.parametrize(("source", "lasts"), [("docs", "- -"), ("live", "80010.1 2480")])
@pytest.mark.parametrize(("name", "symbol"), [("ws_fund_rate", "btcusdt"), ("ws_fund_rates", None)])
async def test_funding(events, name, symbol, source, lasts):
    rows = await events(topics.funding(symbol), f"{name}_{source}")
    btc_last, eth_last = decimals(lasts)
    due = [
        ("btcusdt", btc_last, *decimals("80010 80012.4 0.00008 0.00011")),
        ("ethusdt", eth_last, *decimals("2480.02 2480.11 -0.00002 0.00003")),
    ]
    names = "symbol last_price mark_price index_price rate next_rate"
    assert [fields(row, names) for row in rows] == (due[:1] if symbol else due)
    assert {(row.time_ms, row.next_funding_ms) for row in rows} == {
        (PUSHED_MS, TEN_UTC + 6 * 3_600_000)
    }


async def test_orders(events):
    resting, filled = await events(topics.orders("btcusdt"), "ws_orders_docs", "ws_orders_sdk")
    names = "id side kind status created_ms time_ms"
    assert fields(resting, names) == (RESTING, "buy", "limit", "open", TEN_UTC + 5000, None)
    assert amounts(resting) == decimals("79000 5 0 0 - 0 -")
    times = TEN_UTC - 50_000, TEN_UTC - 49_880
    assert fields(filled, names) == (FILLED, "buy", "market", "filled", *times)
    assert amounts(filled) == decimals("- 10 10 800 80000 0.48 -")


async def test_status_2_is_read_by_its_channel(events):
    frame = wire("ws_orders_docs")
    frame["data"]["status"] = 2
    updates = await events(topics.orders(), frame, frame | {"type": "condition_orders"})
    assert [(u.status, u.conditional) for u in updates] == [
        ("filled", False),
        ("untriggered", True),
    ]


async def test_position(events):
    [held] = await events(topics.positions(), "ws_position")
    assert fields(held, "id symbol side margin_mode") == ("7000001", "btcusdt", "long", "cross")
    prices = "entry_price mark_price liquidation_price"
    assert fields(held, f"quantity closing leverage {prices}") == decimals("10 0 20 80000 80010 -")
    assert fields(held, "margin realized_pnl unrealized_pnl") == decimals("40 -0.48 0.1")


@pytest.mark.parametrize("name", ["ws_assets_docs", "ws_assets_sdk"])
async def test_balances(events, name):
    [usdt] = await events(topics.accounts(), name)
    assert fields(usdt, "asset free locked total") == ("USDT", *decimals("939.533 59.987 999.62"))


@pytest.mark.parametrize(
    ("topic", "name"),
    [
        (topics.orders(), "ws_orders_sdk"),
        (topics.positions(), "ws_position"),
        (topics.accounts(), "ws_assets_sdk"),
    ],
)
async def test_env_1_on_a_frame_or_on_its_row_is_demo_money(events, topic, name):
    marked = wire(name)
    marked["data"].get("data", [marked["data"]])[0]["env"] = 1
    assert await events(topic, wire(name) | {"env": 1}, marked) == []


@pytest.mark.parametrize(
    ("topic", "name", "changes"),
    [
        (topics.depth("btcusdt"), "ws_depth_live", {"data": {"a": [], "b": []}}),
        (topics.kline("btcusdt", "1m"), "ws_candles", {"granularity": None}),
        (topics.kline("btcusdt", "1m"), "ws_candles", {"contractCode": None}),
        (topics.orders(), "ws_orders_sdk", {"data": {"id": 1, "amount": "1"}}),
    ],
)
async def test_a_push_that_cannot_be_read_leaves_a_gap(events, topic, name, changes):
    gap, *_, good = await events(topic, wire(name) | changes, name)
    assert (type(gap), gap.topic, gap.cause) == (Gap, topic, "decode")
    assert type(good) is topic.event_type


async def test_frames_that_are_no_push_yield_nothing(events):
    names = "ws_pong", "ws_unsubscribe_ack_docs", "ws_unsubscribe_ack_live", "ws_error"
    [book] = await events(topics.depth("btcusdt"), *names, "ws_depth_live")
    assert book.best_ask.price == Decimal("80010.1")


@pytest.mark.parametrize(
    ("topic", "ack"),
    [
        (topics.depth("btcusdt"), "ws_subscribe_ack"),
        (topics.kline("btcusdt", "1m"), "ws_subscribe_ack_candles"),
        (topics.funding(), "ws_subscribe_ack_no_contract"),
    ],
)
async def test_an_acknowledgement_completes_its_subscription(server, topic, ack):
    server.answer = lambda message: [f"perpetual/{ack}"]
    await server.client("perpetual").subscribe(topic)
    assert len(server.heard) == 1


async def test_subscribe_unsubscribe_and_ping(server):
    client = server.client("perpetual", stream=quick(heartbeat=0.02))
    feed = await client.subscribe(topics.depth("BTC/USDT"), topics.trade("btcusdt"))
    await feed.remove(topics.depth("BTC/USDT"))
    subscribe = wire("request_ws_subscribe")
    due = subscribe, subscribe | {"event": "unsubscribe"}, wire("request_ws_ping")
    await until(lambda: all(frame in server.heard for frame in due))


async def test_sign_in_comes_first(server):
    await server.client("perpetual").subscribe(topics.orders("btcusdt"))
    signin, *subscribes = server.heard
    timestamp = signin["params"]["timestamp"]
    text = (
        "WSS\napi.ws.contract.hotcoin.top\n/wss\nAccessKeyId=example-key"
        f"&SignatureMethod=HmacSHA256&SignatureVersion=2&Timestamp={timestamp}"
    )
    signature = base64.b64encode(hmac.digest(b"example-secret", text.encode(), "sha256")).decode()
    due = wire("request_ws_signin")
    due["params"] |= {"apiKey": "example-key", "timestamp": timestamp, "signature": signature}
    assert signin == due and timestamp.isdigit() and len(timestamp) == 13
    assert [frame["params"] for frame in subscribes] == [
        {"biz": "perpetual", "type": channel, "zip": False, "serialize": False}
        for channel in ("orders", "condition_orders")
    ]


@pytest.mark.parametrize(
    "reply",
    ["perpetual/ws_error", {"channel": "signin", "data": {"result": False, "error_code": 1}}],
)
async def test_a_refused_sign_in_in_either_form(server, reply):
    server.answer = lambda message: [reply]
    with pytest.raises(AuthenticationError):
        await server.client("perpetual").subscribe(topics.accounts())
    assert "subscribe" not in {frame["event"] for frame in server.heard}
