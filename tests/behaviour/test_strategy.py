"""One program, unchanged, on every venue and transport."""

import asyncio
from decimal import Decimal

import pytest

from hotcoin_async import (
    Balance,
    Book,
    Candle,
    InsufficientFundsError,
    InvalidRequestError,
    OrderNotFoundError,
    OrderRef,
    OrderRequest,
    OrderUpdate,
    Ticker,
    Trade,
    topics,
)
from tests.helpers import collect, decimals, first, sent


async def test_a_strategy_reads_places_fills_cancels_and_checks_balances(sandbox, venue, transport):
    client = venue.client(sandbox, transport=transport)
    market, before = await client.market("ETH/USDT"), (await client.balances())["USDT"]
    book = await client.depth("eth/usdt")
    assert (book.symbol, book.best_bid.price, book.best_ask.price) == (
        venue.symbol,
        *decimals("2499.75 2500.25"),
    )
    async with client.subscribe(topics.orders("ETH/USDT"), topics.accounts()) as feed:
        price = market.round_price(book.best_bid.price + Decimal("0.259"), "buy")
        ref = await client.place_order("ETH/USDT", "buy", 2 * venue.size, price=price)
        await first(feed, OrderUpdate, id=ref.id, status="open")
        assert (await first(feed, Balance, asset="USDT")).locked > 0
        sandbox.trade(venue.symbol, "sell", venue.size)
        update = await first(feed, OrderUpdate, id=ref.id, status="partially_filled")
        assert update.filled == venue.size
        [resting] = await client.open_orders("ETH/USDT")
        assert (resting.id, resting.status, resting.side) == (ref.id, "partially_filled", "buy")
        await client.cancel_order(resting)
        await first(feed, OrderUpdate, id=ref.id, status="cancelled")
    order = await client.order(ref)
    assert (order.status, order.filled, order.average_price) == ("cancelled", venue.size, 2500)
    assert await client.open_orders(venue.symbol) == []
    assert [each.id for each in await collect(client.order_history(venue.symbol))] == [ref.id]
    for [fill] in (await collect(client.fills(venue.symbol)), await client.order_fills(ref)):
        assert (fill.side, fill.price, fill.quantity, fill.value) == ("buy", 2500, venue.size, 250)
    # Spot pays 250; a future posts a twentieth of that, and a maker fee of 0.02%.
    spent = Decimal("12.55") if venue.name == "perpetual" else 250
    assert before.free - (await client.balances())["USDT"].free == spent


async def test_all_six_topics_reach_a_queue(sandbox, venue, transport):
    client, queue, symbol = (
        venue.client(sandbox, transport=transport),
        asyncio.Queue(),
        venue.symbol,
    )
    public = topics.kline(symbol, "1m"), topics.trade(symbol), topics.depth(symbol)
    await client.subscribe(
        *public, topics.quotes(), topics.accounts(), topics.orders(), queue=queue
    )
    await client.place_order(symbol, "buy", venue.size, price="2501")
    seen = {}
    while len(seen) < 6:
        event = await queue.get()
        seen[type(event)] = event
        assert event.received_ns > 1e18
    assert set(seen) == {Candle, Trade, Book, Ticker, Balance, OrderUpdate}
    trade = seen[Trade]
    assert (trade.symbol, trade.side, trade.quantity) == (symbol, "buy", venue.size)
    assert trade.price == seen[Ticker].last == seen[Candle].close == Decimal("2500.25")


async def test_public_data(sandbox, venue):
    client = venue.client(sandbox)
    sandbox.trade(venue.symbol, "sell", venue.size)
    assert venue.symbol in await client.symbols()
    assert (await client.ticker("ETH/USDT")).last == Decimal("2499.75")
    last = (await client.trades(venue.symbol))[-1]
    assert (last.side, last.price, last.quantity) == ("sell", Decimal("2499.75"), venue.size)
    candles = await client.klines(venue.symbol, "1h")
    assert candles[-1].time_ms - candles[-2].time_ms == 3_600_000
    assert candles[-1].close == Decimal("2499.75")
    assert all(c.low <= min(c.open, c.close) <= max(c.open, c.close) <= c.high for c in candles)


async def test_a_market_sell_fills_at_the_bid(sandbox, venue):
    client = venue.client(sandbox)
    order = await client.order(
        await client.place_order(venue.symbol, "sell", venue.size, kind="market")
    )
    assert (order.status, order.side, order.price) == ("filled", "sell", None)
    assert (order.filled, order.average_price) == (venue.size, Decimal("2499.75"))


async def test_a_long_list_gives_each_result_in_order(sandbox, venue):
    client = venue.client(sandbox)
    requests = [OrderRequest(venue.symbol, "buy", venue.size, price=2000 + n) for n in range(25)]
    requests[3] = OrderRequest(venue.symbol, "buy", venue.size)
    results = await client.place_orders(requests)
    assert isinstance(results.pop(3), InvalidRequestError)
    prices = {order.id: order.price for order in sandbox.orders}
    assert [prices[ref.id] for ref in results] == [2000 + n for n in range(25) if n != 3]
    await client.cancel_orders(results[:20])
    assert {o.id for o in await client.open_orders(venue.symbol)} == {r.id for r in results[20:]}
    await client.cancel_all(venue.symbol)
    assert await client.open_orders(venue.symbol) == []


async def test_lists_page_by_themselves(sandbox, venue):
    client = venue.client(sandbox)
    order = OrderRequest(venue.symbol, "buy", venue.size, price=2500)
    ids = [ref.id for ref in await client.place_orders([order] * 205)]
    assert sorted(order.id for order in await client.open_orders(venue.symbol)) == ids
    sandbox.trade(venue.symbol, "sell", 205 * venue.size)  # every fill has one timestamp
    assert [order.id for order in await collect(client.order_history(venue.symbol))] == ids[::-1]
    fills = await collect(client.fills(venue.symbol))
    assert len(fills) == len({fill.id for fill in fills}) == 205
    earlier = fills[-1].time_ms - 5000
    assert await collect(client.fills(venue.symbol, start_ms=earlier - 1, end_ms=earlier)) == []


async def test_an_empty_list_sends_nothing(sandbox, venue):
    client = venue.client(sandbox)
    await client.cancel_orders([])
    assert await client.place_orders([]) == []
    assert sandbox.requests == []


async def test_refusals_have_their_own_types(sandbox, venue):
    client = venue.client(sandbox)
    with pytest.raises(InsufficientFundsError):
        await client.place_order(venue.symbol, "buy", venue.size * 10**6, price=2400)
    missing = OrderRef(venue.symbol, "404", trade_no="1")
    for call in (client.order, client.cancel_order, client.order_fills):
        with pytest.raises(OrderNotFoundError):
            await call(missing)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"price": None}, "needs price"),
        ({"price": "2400.001"}, "not a multiple"),
        ({"quantity": "0.00001"}, "not a multiple"),
        ({"quantity": -1}, "above zero"),
        ({"quantity": True}, "must be a number"),
        ({"price": float("nan")}, "finite"),
        ({"price": Decimal("Infinity")}, "finite"),
        ({"price": "1E+999999999"}, "exponent"),
        ({"side": "long"}, "side must be one of buy, sell"),
        ({"kind": "market"}, "takes no price"),
        ({"kind": "stop"}, "kind must be one of"),
        ({"symbol": "NOPE/USDT"}, "unknown symbol"),
    ],
)
async def test_a_bad_order_is_refused_before_it_is_sent(sandbox, venue, changes, complaint):
    order = {"symbol": venue.symbol, "side": "buy", "quantity": venue.size, "price": 2400}
    with pytest.raises(InvalidRequestError, match=complaint):
        await venue.client(sandbox).place_order(**order | changes)
    assert all(request.method == "GET" for request in sandbox.requests)


async def test_the_market_list_is_fetched_once_and_never_without_validation(sandbox, venue):
    def lists():
        return len(
            [*sent(sandbox, "/symbols"), *sent(sandbox, "s/market"), *sent(sandbox, "/public")]
        )

    await venue.bid(venue.client(sandbox, validate=False))
    assert lists() == 0
    client = venue.client(sandbox)
    await asyncio.gather(*(venue.bid(client) for _ in range(5)))
    assert lists() == 1
    with pytest.raises(InvalidRequestError):
        await client.depth("NOPE/USDT")
    assert lists() == 2


async def test_candles_take_a_range_and_never_give_a_part_for_the_whole(sandbox, venue):
    client, period = venue.client(sandbox), 4 * 3_600_000
    end = (await client.klines(venue.symbol, "4h"))[-1].time_ms
    candles = await client.klines(venue.symbol, "4h", start_ms=end - 2 * period, end_ms=end)
    assert [candle.time_ms for candle in candles] == [end - 2 * period, end - period]
    for span in ({"start_ms": end - 5000 * period}, {"end_ms": end - 5000 * period}):
        with pytest.raises(InvalidRequestError, match="only recent candles"):
            await client.klines(venue.symbol, "4h", **span)
    with pytest.raises(InvalidRequestError, match="in seconds"):
        await client.klines(venue.symbol, "4h", start_ms=end // 1000)


@pytest.mark.parametrize("name", ["hoo", "perpetual"])
async def test_a_ref_with_no_id_points_to_the_way_out(sandbox, name):
    with pytest.raises(InvalidRequestError, match="OrderTracker"):
        await getattr(sandbox, name)().order(OrderRef("ETH/USDT"))
