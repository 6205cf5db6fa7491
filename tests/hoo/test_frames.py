"""Hoo's socket samples through the public API. Expected values are worked out from the samples."""

import re
from pathlib import Path

import pytest
from msgspec.structs import replace

from hotcoin_async import (
    AuthenticationError,
    Balance,
    Candle,
    Gap,
    OrderUpdate,
    RejectedError,
    Ticker,
    Trade,
    topics,
)
from hotcoin_async.signing import sign_hoo
from tests.helpers import decimals, quick, sample, sample_json, take, until

ETH = "ETH-USDT"
TRADE = Trade(ETH, "buy", *decimals("3001.5 0.2"), 1650000031500)
CANDLE = Candle(ETH, "1m", 1650000000000, *decimals("3001 3001.5 3001 3001.5 0.3 -"))
TICKER = Ticker(ETH, *decimals("3001.5 - - - - 1250.5 3701480 0.035"), 1650000031560)
SELL = {"id": "35100000202", "trade_no": "40522900000000000000202", "created_ms": 1650000010250}
BUY = {"id": "35100000101", "trade_no": "40522900000000000000101", "created_ms": 1649999950000}


def update(ids, side, status, numbers):
    names = "price", "quantity", "filled", "filled_value", "average_price"
    fields = dict(zip(names, decimals(numbers), strict=True))
    return OrderUpdate(symbol=ETH, side=side, kind="limit", status=status, **ids, **fields)


def changed(name, **changes):
    return sample_json(f"hoo/{name}") | changes


def patient(server, **options):
    """A client that only an answer can satisfy."""
    return server.client("hoo", stream=quick(ack_grace=600), **options)


async def pushed(server, topic, *frames):
    """The first event that these frames give."""
    feed = await patient(server).subscribe(topic)
    await server.push(*frames)
    [event] = await take(feed, 1)
    return event if isinstance(event, Gap) else replace(event, received_ns=None)


NEW = update(SELL, "sell", "open", "3001.5 0.5 0 0 -")
PARTIAL = update(SELL, "sell", "partially_filled", "3001.5 0.5 0.2 - 3001.5")
CANCELLED = update(BUY, "buy", "cancelled", "2990 0.1 0 0 -")


@pytest.mark.parametrize(
    ("name", "topic", "event"),
    [
        ("ws_trade", topics.trade("eth/usdt"), TRADE),
        ("ws_kline", topics.kline(ETH, "1m"), CANDLE),
        ("ws_quotes", topics.quotes(), TICKER),
        ("ws_account", topics.accounts(), Balance("ETH", *decimals("1.5 0.3 1.8"))),
        ("ws_order_new", topics.orders(ETH), NEW),
        ("ws_order", topics.orders(ETH), PARTIAL),
        ("ws_order_cancelled", topics.orders(ETH), CANCELLED),
    ],
)
async def test_a_push(server, name, topic, event):
    assert await pushed(server, topic, f"hoo/{name}") == event
    assert server.heard[1] == {"op": "sub", "topic": sample_json(f"hoo/{name}")["topic"]}


async def test_depth(server):
    book = await pushed(server, topics.depth(ETH), "hoo/ws_depth")
    assert book.bids == [decimals("3000.5 1.2"), decimals("3000 2.5"), decimals("2998.75 0.8")]
    assert book.asks == [decimals("3001.5 0.3"), decimals("3002 1.75"), decimals("3004.25 4")]
    assert (book.best_bid, book.best_ask) == (book.bids[0], book.asks[0])
    assert (book.symbol, book.time_ms) == (ETH, 1650000031540)


async def test_a_missing_side_is_empty(server):
    frame = changed("ws_depth", tpp=7)
    del frame["asks"]
    book = await pushed(server, topics.depth(ETH), frame)
    assert (len(book.bids), book.asks, book.best_ask) == (3, [], None)


async def test_a_tick_may_be_in_milliseconds_and_have_a_turnover(server):
    frame = changed("ws_kline")
    frame["ticks"][0] |= {"timestamp": 1650000000000, "turnover": 900.5}
    assert await pushed(server, topics.kline(ETH, "1m"), frame) == replace(CANDLE, value=900.5)


async def test_a_new_order_with_a_blank_fill_is_unfilled(server):
    assert await pushed(server, topics.orders(ETH), changed("ws_order_new", match_qty="")) == NEW


async def test_login_subscription_and_their_answers(server, transport):
    server.answer = lambda message: [
        "hoo/ws_login_ack_partial"
        if message["op"] == "apilogin"
        else "hoo/ws_subscribe_ack_partial"
    ]
    await patient(server, transport=transport).subscribe(topics.depth(ETH))
    login, subscription = server.heard
    assert subscription == sample_json("hoo/ws_subscribe_request")
    model = sample_json("hoo/ws_login_request")
    assert {k: type(v) for k, v in login.items()} == {k: type(v) for k, v in model.items()}
    assert (login["op"], login["client_id"]) == (model["op"], "example-key")
    for f in (login, model):
        assert f["sign"] == sign_hoo("example-secret", f["client_id"], f["nonce"], f["ts"])


async def test_the_heartbeat(server):
    await server.client("hoo", stream=quick(heartbeat=0.02)).subscribe(topics.accounts())
    await until(lambda: sample_json("hoo/ws_heartbeat_request") in server.heard)


@pytest.mark.parametrize(
    "frame", [b"pong", b'"pong"', b"hb\n", b"1650000000", {"topic": "hb"}, {"op": "pong"}]
)
async def test_a_reply_to_the_heartbeat_is_no_loss(server, frame):
    assert await pushed(server, topics.trade(ETH), frame, "hoo/ws_trade") == TRADE


@pytest.mark.parametrize(
    ("frame", "lost"),
    [(changed("ws_trade", price=""), 1), (sample("hoo/ws_trade")[:40], None), (b"[{}]", None)],
)
async def test_an_unreadable_frame_is_a_gap(server, frame, lost):
    assert await pushed(server, topics.trade(ETH), frame) == Gap(topics.trade(ETH), "decode", lost)


async def test_a_refused_login(server):
    server.answer = lambda message: [changed("ws_login_ack_partial", code=1)]
    with pytest.raises(AuthenticationError):
        await patient(server).subscribe(topics.accounts())


@pytest.mark.parametrize(
    ("frames", "code"),
    [
        ([{"op": "sub", "code": 1}], 1),
        ([{"op": "sub", "code": 1, "code_num": 1010002}], 1010002),
        ([{"op": "sub", "code": 1, "topic": ""}], 1),
        ([{"op": "pong"}, {"op": "sub", "code": 1}], 1),
    ],
)
async def test_a_refused_topic_is_never_taken_for_a_quiet_one(server, frames, code):
    server.answer = lambda sent: frames if sent["op"] == "sub" else server.acknowledge(sent)
    with pytest.raises(RejectedError) as caught:
        await server.client("hoo", stream=quick(ack_grace=5)).subscribe(topics.orders(ETH))
    assert caught.value.code == code


def test_every_sample_is_used():
    here = Path(__file__).parent
    words = {w for f in here.glob("test_*.py") for w in re.findall(r"\w+", f.read_text())}
    assert {path.stem for path in (here.parent / "wire" / "hoo").iterdir()} <= words
