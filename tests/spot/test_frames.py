"""Hotcoin spot's socket samples, read through a subscription, and the frames that it sends."""

import pytest
from msgspec.structs import replace

from hotcoin_async import (
    AuthenticationError,
    Balance,
    BestBidOffer,
    Candle,
    Gap,
    OrderUpdate,
    RejectedError,
    Ticker,
    Trade,
    topics,
)
from tests.helpers import decimals, sample_json, take, until

T0 = 1791792000000
ETH = "eth_usdt"


def update(status, after_ms, text):
    names = "filled", "filled_value", "average_price", "fee", "last_price", "last_quantity"
    return OrderUpdate(
        id="2610012400000202",
        client_id=f"demo{2:028}",
        status=status,
        quantity=decimals("0.5")[0],
        time_ms=T0 + after_ms,
        **dict(zip(names, decimals(text), strict=True)),
    )


CREATED = update("open", 5125, "0 0 - 0 - -")
TRADED = update("partially_filled", 20_348, "0.2 500 2500 0.0004 2500 0.2")
CANCELLED = update("cancelled", 45_500, "0.2 500 2500 0.0004 - -")
PUSHES = {
    "trades": (
        topics.trade(ETH),
        Trade(ETH, "buy", *decimals("2500.5 0.05"), T0 + 2000),
        Trade(ETH, "sell", *decimals("2500 0.2"), T0 + 20_340),
    ),
    "bbo": (topics.bbo(ETH), BestBidOffer(ETH, *decimals("2500 0.3 2500.5 0.8 2500"), T0 + 20_741)),
    "kline": (
        topics.kline(ETH, "1m"),
        Candle(ETH, "1m", T0, *decimals("2500.5 2500.5 2500 2500 0.25 -")),
    ),
    "ticker": (
        topics.quotes(ETH),
        Ticker(ETH, *decimals("2500 - - 2531.4 2440.1 1800.5 - 0.0204"), T0 + 20_740),
    ),
    "balance_push": (
        topics.accounts(),
        Balance("USDT", *decimals("750 750 1500")),
        Balance("ETH", *decimals("1.1996 0 1.1996")),
    ),
    "order_push_created": (topics.orders(), CREATED),
    "order_push_trade": (topics.orders(), TRADED),
    "order_push_canceled": (topics.orders(), CANCELLED),
}


async def pushed(server, topic, frame, count):
    server.serve({"code": 200})  # a signin first reads the clock
    async with server.client("spot").subscribe(topic) as feed:
        await server.push(frame)
        return await take(feed, count)


def undated(events):
    assert all(event.received_ns for event in events)
    return [replace(event, received_ns=None) for event in events]


@pytest.mark.parametrize("name", PUSHES)
async def test_pushes(server, name):
    topic, *events = PUSHES[name]
    assert undated(await pushed(server, topic, f"spot/ws_{name}", len(events))) == events


async def test_a_book(server):
    [book] = await pushed(server, topics.depth(ETH), "spot/ws_depth", 1)
    assert list(book.bids) == list(map(decimals, ("2500 0.3", "2499.5 1.25", "2498 4")))
    assert list(book.asks) == list(map(decimals, ("2500.5 0.8", "2501 2.1", "2503.25 5.5")))
    assert (book.best_bid, book.best_ask) == (book.bids[0], book.asks[0])
    assert (book.symbol, book.time_ms) == (ETH, T0 + 20_740)


async def test_order_pushes_may_come_as_an_array(server):
    frames = [sample_json(f"spot/ws_order_push_{name}") for name in ("trade", "canceled")]
    frame = frames[0] | {"data": [each["data"] for each in frames]}
    assert undated(await pushed(server, topics.orders(), frame, 2)) == [TRADED, CANCELLED]


async def test_an_unreadable_order_push_is_a_gap(server):
    frame = sample_json("spot/ws_order_push_trade")
    frame["data"]["successcount"] = "some"
    assert await pushed(server, topics.orders(), frame, 1) == [Gap(topics.orders(), "decode", 1)]


async def test_greeting_ack_and_ping_are_no_events(server):
    server.answer = lambda message: ["spot/ws_greeting", "spot/ws_sub_ack"] * ("sub" in message)
    async with server.client("spot").subscribe(topics.depth(ETH)) as feed:
        await server.push("spot/ws_ping")
        await until(lambda: len(server.heard) == 2)
        assert feed.drain() == []
    assert server.heard[:2] == [sample_json(f"spot/ws_{n}_request") for n in ("sub", "pong")]


async def test_unsubscribing(server):
    async with server.client("spot").subscribe(topics.depth(ETH), topics.trade(ETH)) as feed:
        await feed.remove(topics.depth(ETH))
        await until(lambda: len(server.heard) == 3)
    assert server.heard[2] == sample_json("spot/ws_unsub_request")


async def test_signin_comes_before_a_private_topic(server, monkeypatch):
    monkeypatch.setattr("time.time_ns", lambda: T0 * 10**6)
    server.serve({"code": 200, "time": T0})
    await server.client("spot").subscribe(topics.orders())
    subscribe = {"sub": "market.trade.entrust.change"}
    assert server.heard == [sample_json("spot/ws_signin_request"), subscribe]


async def test_the_greeting_does_not_pass_for_a_signin(server):
    server.serve({"code": 200})
    server.answer = lambda message: ["spot/ws_greeting", "spot/ws_signin_failed"]
    with pytest.raises(AuthenticationError) as caught:
        await server.client("spot").subscribe(topics.accounts())
    assert (caught.value.code, caught.value.message) == (106, "登录失败")
    assert all("signin" in message for message in server.heard)


async def test_a_refusal_with_null_data_does_not_pass_for_a_push(server):
    refusal = {"code": 300, "msg": "no", "status": "error", "data": None}
    server.answer = lambda message: [refusal | {"ch": message.get("sub")}]
    with pytest.raises(RejectedError, match="code 300"):
        await server.client("spot").subscribe(topics.trade(ETH))
