"""Hotcoin spot against the sandbox."""

import time
from decimal import Decimal

import pytest

from hotcoin_async import (
    BestBidOffer,
    Book,
    CancelCounts,
    HotcoinSpot,
    InsufficientFundsError,
    InvalidRequestError,
    OrderNotFoundError,
    OrderRef,
    OrderRequest,
    OrderUpdate,
    Ticker,
    topics,
)
from tests.helpers import collect, decimals, first, quick, sent

DAY_MS = 86_400_000


async def test_public_data_needs_no_keys(sandbox):
    async with HotcoinSpot(base_url=sandbox.base_url, ws_url=sandbox.ws_url("spot")) as client:
        assert len(await client.trades("btc_usdt", count=1)) == 1
        async with client.subscribe(topics.bbo("btc_usdt")) as feed:
            sandbox.quote("btc_usdt", "buy", "0.5", price="60001")
            best = await first(feed, BestBidOffer)
    assert (best.bid, best.bid_quantity, best.ask) == decimals("60001 0.5 60006")


async def test_both_balance_versions_agree_and_fees_come_from_what_is_received(sandbox):
    client = sandbox.spot()
    await client.place_order("eth_usdt", "buy", "1", price="2600")
    await client.place_order("eth_usdt", "buy", "1", price="2000")
    balances = await client.balances()
    assert balances == await client.balances(version=1)
    usdt = balances["USDT"]
    assert (usdt.free, usdt.locked, usdt.total) == decimals("995499.75 2000 997499.75")
    assert balances["ETH"].total == Decimal("100.998")
    [fill] = await collect(client.fills("eth_usdt"))
    assert (fill.fee, fill.fee_asset, fill.maker) == (Decimal("0.002"), "ETH", False)


async def test_a_market_order_by_value(sandbox):
    client = sandbox.spot()
    order = await client.order(
        await client.place_order("eth_usdt", "buy", kind="market", value=100)
    )
    assert (order.filled, order.filled_value) == decimals("0.0399 99.759975")
    assert sent(sandbox, "/place")[0].params["marketUnit"] == "funds"


@pytest.mark.parametrize(
    ("kind", "quantity", "price", "status", "filled"),
    [
        ("post_only", 1, 2499, "open", 0),
        ("post_only", 1, 2500, "cancelled", 0),
        ("ioc", 3, 2500, "cancelled", 2),
        ("fok", 3, 2500, "cancelled", 0),
        ("fok", 2, 2500, "filled", 2),
    ],
)
async def test_order_kinds(sandbox, kind, quantity, price, status, filled):
    sandbox.faults.erase_unfilled = False
    sandbox.quote("eth_usdt", "sell", 2, price=2500)
    client = sandbox.spot()
    ref = await client.place_order("eth_usdt", "buy", quantity, price=price, kind=kind)
    order = await client.order(ref)
    assert (order.status, order.filled) == (status, filled)


async def test_an_order_that_ends_unfilled_is_erased(sandbox):
    client = sandbox.spot()
    ref = await client.place_order("eth_usdt", "buy", 1, price=2000)
    await client.cancel_order(ref)
    with pytest.raises(OrderNotFoundError) as caught:
        await client.order(ref)
    assert caught.value.code == 40010


async def test_client_ids_are_made_kept_and_looked_up(sandbox):
    client = sandbox.spot()
    made = await client.place_order("eth_usdt", "buy", 1, price=2000)
    assert made.client_id.isalnum() and len(made.client_id) == 32
    own = await client.place_order("eth_usdt", "buy", 1, price=2000, client_id="mine1")
    assert (await client.order(OrderRef(client_id="mine1"))).id == own.id
    sandbox.faults.reply("ByClOrdId", '{"code":40010,"msg":"委单不存在","data":null}')
    assert (await client.order(OrderRef("eth_usdt", client_id="mine1"))).id == own.id
    await client.cancel_orders([OrderRef(client_id="mine1")])
    assert [order.id for order in await client.open_orders("eth_usdt")] == [made.id]
    with pytest.raises(OrderNotFoundError):
        await client.order(OrderRef("eth_usdt", client_id="never"))
    with pytest.raises(InvalidRequestError, match="1 to 64"):
        await client.place_order("eth_usdt", "buy", 1, price=2000, client_id="x" * 65)


async def test_a_batch_reports_each_item_and_never_holds_an_ioc_order(sandbox):
    def bid(quantity, **terms):
        return OrderRequest("eth_usdt", "buy", quantity, price=2000, **terms)

    results = await sandbox.spot().place_orders([bid(1), bid(10**6), bid(2), bid(3, kind="ioc")])
    assert [type(each) for each in results] == [
        OrderRef,
        InsufficientFundsError,
        OrderRef,
        OrderRef,
    ]
    assert [order.status for order in sandbox.orders] == ["open", "open", "cancelled"]
    assert len(sent(sandbox, "/batchOrders")) == 1


async def test_cancel_all_takes_a_side_and_several_markets(sandbox):
    client = sandbox.spot()
    await client.place_order("eth_usdt", "buy", 1, price=2000)
    await client.place_order("btc_usdt", "buy", 1, price=2000)
    kept = await client.place_order("eth_usdt", "sell", 1, price=3000)
    assert await client.cancel_all("ETH/USDT", "btc_usdt", side="buy") == CancelCounts(2, 0)
    assert [order.id for order in await client.open_orders("eth_usdt")] == [kept.id]


async def test_candle_history_pages_over_a_range(sandbox):
    end = int(time.time()) // 60 * 60_000 - DAY_MS
    start = end - 1200 * 60_000
    candles = await sandbox.spot().klines("btc_usdt", "1m", start_ms=start, end_ms=end)
    assert [candle.time_ms for candle in candles] == list(range(start, end, 60_000))
    assert len(sent(sandbox, "/candles")) == 3


async def test_fills_are_asked_two_days_at_a_time(sandbox):
    client = sandbox.spot()
    for days in (60, 31, 30, 2, 0):
        sandbox.faults.clock_skew = -days * 86400
        await client.place_order("eth_usdt", "buy", Decimal(days + 1) / 100, kind="market")
    fills = await collect(client.fills("eth_usdt"))
    assert tuple(fill.quantity for fill in fills) == decimals("0.01 0.03 0.31 0.32 0.61")
    now = fills[0].time_ms
    assert len(await collect(client.fills("eth_usdt", start_ms=now - 3 * DAY_MS))) == 2
    with pytest.raises(InvalidRequestError, match="keeps fills only from"):
        await collect(client.fills("eth_usdt", start_ms=now - 70 * DAY_MS))


async def test_the_markets_rules_are_checked(sandbox):
    client = sandbox.spot()
    with pytest.raises(InvalidRequestError, match="below eth_usdt's minimum 15"):
        await client.place_order("eth_usdt", "buy", "0.001", price=2000)
    with pytest.raises(InvalidRequestError, match="not open for trading"):
        await client.place_order("old_usdt", "buy", 100, price=1)
    with pytest.raises(InvalidRequestError, match="no positions"):
        await client.place_order("eth_usdt", "buy", 1, price=2000, close=True)
    with pytest.raises(InvalidRequestError, match="no funding topic"):
        await client.subscribe(topics.funding("eth_usdt"))


async def test_a_quiet_market_gets_its_first_book_from_rest(sandbox, transport):
    client = sandbox.spot(transport=transport, stream=quick(first_book_after=0.01))
    async with client.subscribe(topics.depth("eth_usdt")) as feed:
        book = await first(feed, Book)
    assert book.best_ask.price == Decimal("2500.25") and book.received_ns
    assert len(sent(sandbox, "/v1/depth")) == 1


async def test_every_orders_subscriber_gets_pushes_which_name_no_market(sandbox):
    client = sandbox.spot()
    async with client.subscribe(topics.orders("btc_usdt"), topics.quotes()) as feed:
        ref = await client.place_order("doge_usdt", "buy", 100, kind="market")
        update = await first(feed, OrderUpdate, status="filled")
        assert (update.symbol, update.id, update.client_id) == (None, ref.id, ref.client_id)
        assert (await first(feed, Ticker)).symbol == "doge_usdt"


async def test_request_reaches_any_endpoint(sandbox):
    data = await sandbox.spot().request("GET", "/v1/balance", signed=True)
    assert data["wallet"][0]["total"] == 1_000_000
