"""One refused topic, one bad row, a clock step or a stall of our own stops nothing else."""

import asyncio

import pytest

from hotcoin_async import (
    AuthenticationError,
    Gap,
    RejectedError,
    Resumed,
    Ticker,
    Trade,
    topics,
)
from tests.frames import asked_for, brief, connect, order, payload, raw, read, refusal, trade
from tests.helpers import VENUES, first, quick, sample_json, sent, take, until
from tests.sandbox.listing import delist, list_market
from tests.trouble import skip

SPOT, HOO, PERPETUAL = VENUES["spot"], VENUES["hoo"], VENUES["perpetual"]
CLOCK_PATHS = {"spot": "/v1/trade", "hoo": "/timestamp", "perpetual": "/public/time"}


def refuse(server, venue, symbol, text):
    def answer(message):
        if symbol in (asked_for(message) or ""):
            return [refusal(venue, message, text)]
        return server.acknowledge(message)

    server.answer = answer


async def test_a_topic_refused_on_reconnecting_ends_alone(server, venue, transport):
    gone, kept = topics.trade("404"), topics.trade(venue.symbol)
    client = connect(server, venue, transport=transport)
    feed, alone = await client.subscribe(gone, kept), await client.subscribe(gone)
    refuse(server, venue, "404", "no such market")
    server.cut()
    *_, last, resumed = await take(feed, 4)
    assert (last.topic, type(last.error), resumed) == (gone, RejectedError, Resumed(kept))
    await server.push(trade(venue, 1))
    assert await read(feed, 1) == [1]
    with pytest.raises(RejectedError, match="no such market"):
        await alone.wait_closed()


@pytest.mark.parametrize("text", ["system busy", "too many requests", "no response from upstream"])
async def test_a_passing_refusal_is_asked_again_on_the_same_socket(server, venue, text):
    shaky, kept = topics.trade("404"), topics.trade(venue.symbol)
    feed = await connect(server, venue).subscribe(shaky, kept)
    refuse(server, venue, "404", text)
    server.cut()
    assert (await take(feed, 3))[2] == Resumed(kept)
    await until(lambda: sum("404" in (asked_for(each) or "") for each in server.heard) > 3)
    await server.push(trade(venue, 1))
    assert await read(feed, 1) == [1]
    server.answer = server.acknowledge
    assert await take(feed, 1) == [Resumed(shaky)]
    assert len(server.handshakes) == 2


async def test_an_unanswered_topic_does_not_cost_the_others_their_socket(server):
    mute, kept = topics.trade("404"), topics.trade(SPOT.symbol)
    feed = await connect(server, SPOT, timeout=600, stream=quick(silence=1e6)).subscribe(mute, kept)
    server.answer = lambda message: [] if "404" in message["sub"] else server.acknowledge(message)
    server.cut()
    assert (await take(feed, 3))[2] == Resumed(kept)
    server.answer = server.acknowledge
    skip(601)
    assert await take(feed, 1) == [Resumed(mute)]
    assert len(server.handshakes) == 2


async def test_a_login_is_tried_until_the_clock_can_be_read(sandbox, venue, transport):
    private, public = topics.accounts(), topics.trade(venue.symbol)
    feed = await venue.client(sandbox, transport=transport).subscribe(private, public)
    sandbox.faults.clock_skew = 300
    sandbox.faults.reply(CLOCK_PATHS[venue.name], b"Bad Gateway", status=502, times=3)
    sandbox.faults.disconnect()
    assert await first(feed, Resumed, topic=private)


async def test_a_refused_login_names_a_key_that_was_pasted_with_quotes(sandbox, venue):
    async with venue.with_keys(sandbox, '"some-key"', "some-secret") as client:
        with pytest.raises(AuthenticationError, match="quot"):
            await client.subscribe(topics.accounts())


async def stall(seconds):
    """Long enough for the watchdog's turn, and then let it take that turn."""
    skip(seconds)
    for _ in range(10):
        await asyncio.sleep(0)


@pytest.mark.parametrize("turns", range(5))
async def test_what_came_during_a_stall_of_our_loop_is_read_first(server, venue, transport, turns):
    client = connect(server, venue, transport=transport, stream=quick(silence=60, heartbeat=1e6))
    feed = await client.subscribe(topics.trade(venue.symbol))
    await stall(7)
    await stall(61)  # this one is excused, and no second in a row
    other = asyncio.ensure_future(client.subscribe(topics.trade("other")))  # wakes its task
    for _ in range(turns):
        await asyncio.sleep(0)
    server.write(raw(payload(venue, trade(venue, 1))))
    skip(9)
    assert await read(feed, 1) == [1]
    await other


async def test_after_a_stall_a_quiet_server_may_first_answer_a_heartbeat(server):
    feed = await connect(server, PERPETUAL).subscribe(topics.trade(PERPETUAL.symbol))
    server.answer = lambda message: [trade(PERPETUAL, 1)]
    await stall(7)
    await stall(100)
    assert await read(feed, 1) == [1]


async def test_a_blank_candle_on_hoo_is_passed_over(server):
    feed = await connect(server, HOO).subscribe(topics.kline(HOO.symbol, "1m"))
    frame = sample_json("hoo/ws_kline")
    blank = dict.fromkeys(("open", "high", "low", "close", "volume"), "")
    await server.push(frame | {"ticks": [blank | {"timestamp": 1649999940}, *frame["ticks"]]})
    assert (await take(feed, 1))[0].time_ms == 1650000000000


@pytest.mark.parametrize(
    ("topic", "name", "column"),
    [(topics.quotes(), "ws_tickers_live", 6), (topics.funding(), "ws_fund_rates_live", 1)],
)
async def test_a_bad_row_of_every_market_is_a_gap_beside_the_good(server, topic, name, column):
    feed = await connect(server, PERPETUAL).subscribe(topic)
    frame = sample_json(f"perpetual/{name}")
    good = frame["data"][0]
    await server.push(frame | {"data": [[*good[:column], "NaN", *good[column + 1 :]], good]})
    gap, event = await take(feed, 2)
    assert (gap, event.symbol) == (Gap(topic, "decode", 1), "btcusdt")


async def test_funding_rows_that_hold_nothing_are_no_loss(server):
    feed = await connect(server, PERPETUAL).subscribe(topics.funding(), topics.funding("btcusdt"))
    frame = sample_json("perpetual/ws_fund_rates_live")
    good = frame["data"][0]
    empty = frame | {"type": "fund_rate", "contractCode": "btcusdt", "data": []}
    await server.push(empty, frame | {"data": [["old", "--", *good[2:17], 4, ""], good]})
    assert (await take(feed, 1))[0].symbol == "btcusdt"


@pytest.mark.parametrize("venue", [SPOT, PERPETUAL], ids=["spot", "perpetual"])
async def test_a_bad_order_does_not_hide_the_next_in_its_frame(server, venue):
    feed = await connect(server, venue).subscribe(topics.orders())
    frame = order(venue, 7)
    await server.push(frame | {"data": [{"id": []}, frame["data"]]})
    assert await read(feed, 2) == [Gap(topics.orders(), "decode", 1), "7"]


async def test_a_contract_that_is_acknowledged_and_never_pushed_is_warned_of(server, caplog):
    client = connect(server, PERPETUAL, stream=quick(stale=0.05))
    await client.subscribe(topics.depth("nothing"))
    await until(lambda: "depth:nothing has sent nothing" in caplog.text)


async def test_many_subscribers_share_one_fetch_of_the_first_book(sandbox):
    client = SPOT.client(sandbox, stream=quick(first_book_after=0.05))
    await client.symbols()
    feeds = await asyncio.gather(*(client.subscribe(topics.depth(SPOT.symbol)) for _ in range(30)))
    assert {brief(await take(feed, 1))[0] for feed in feeds} == {2499.75}
    assert len(sent(sandbox, "/depth")) == 1


async def test_quotes_follow_a_listing_by_themselves(sandbox, venue):
    feed = await venue.client(sandbox, stream=quick(listings_every=0.02)).subscribe(topics.quotes())
    list_market(sandbox, "aaa_usdt", "12.5")
    symbol = {"spot": "aaa_usdt", "hoo": "AAA-USDT", "perpetual": "aaausdt"}[venue.name]
    events = []

    def quoted():
        sandbox.trade(symbol, "buy", 1)
        sandbox.set_price(symbol, "12.5")
        events.extend(feed.drain())
        return any(event.symbol == symbol for event in events)

    await until(quoted)
    assert {type(event) for event in events} == {Ticker}


async def test_orders_of_every_market_take_in_a_listing_and_outlast_a_delisting(sandbox):
    client = HOO.client(sandbox)
    feed = await client.subscribe(topics.orders())
    list_market(sandbox, "aaa_usdt", "12.5")
    delist(sandbox, "BTC/USDT")
    await feed.add(topics.orders())
    placed = await client.place_order("AAA-USDT", "buy", 1, price=12)
    assert await read(feed, 1) == [placed.id]


def serve_markets(server, *symbols):
    frame = sample_json("spot/rest_symbols_live")
    server.serve(frame | {"data": [frame["data"][0] | {"symbol": each} for each in symbols]})


def tickers(symbol):
    return f"market.{symbol}.24h.tickers"


async def test_quotes_follow_any_list_that_the_client_loads(server):
    client = connect(server, SPOT)
    serve_markets(server, "a_usdt", "b_usdt")
    feed = await client.subscribe(topics.quotes())
    serve_markets(server, "b_usdt", "c_usdt")
    await client.symbols()
    await until(lambda: len(server.heard) == 4)
    assert server.heard[2:] == [{"sub": tickers("c_usdt")}, {"unsub": tickers("a_usdt")}]
    server.cut()
    assert await take(feed, 2) == [Gap(topics.quotes(), "disconnect"), Resumed(topics.quotes())]
    assert server.heard[4:] == [{"sub": tickers("b_usdt")}, {"sub": tickers("c_usdt")}]


async def test_quotes_go_on_without_a_refused_market_and_take_it_back(server):
    client, part = connect(server, SPOT), topics.quotes("a_usdt")
    serve_markets(server, "a_usdt", "b_usdt")
    refuse(server, SPOT, "a_usdt", "no such market")
    feed = await client.subscribe(topics.quotes())
    await feed.add(topics.quotes())
    assert feed.drain() == [Gap(part, "disconnect")]
    server.answer = server.acknowledge
    await feed.add(topics.quotes())
    assert feed.drain() == [Resumed(part)]


async def test_a_listing_that_finds_no_room_is_a_gap(server):
    client = connect(server, SPOT, stream=quick(max_sockets=1, topics_per_socket=1))
    serve_markets(server, "a_usdt")
    feed = await client.subscribe(topics.quotes())
    serve_markets(server, "a_usdt", "b_usdt")
    await client.symbols()
    assert await take(feed, 1) == [Gap(topics.quotes("b_usdt"), "disconnect")]


@pytest.mark.parametrize("typed", ["ETHUSDT", " eth-usdt ", "ETH_USDT"])
async def test_any_spelling_names_the_same_topic(sandbox, venue, typed):
    feed = await venue.client(sandbox).subscribe(topics.kline(typed, "60min"))
    await feed.add(topics.kline("ETH/USDT", "1H"), topics.trade(typed))
    sandbox.trade(venue.symbol, "buy", venue.size)
    candle = await first(feed, topics.kline(typed, "1h").event_type)
    assert (candle.symbol, candle.interval) == (venue.symbol, "1h")
    await feed.remove(topics.kline(venue.symbol, "1hour"))
    feed.drain()
    for _ in range(2):
        sandbox.trade(venue.symbol, "buy", venue.size)
    assert [type(event) for event in await take(feed, 2)] == [Trade, Trade]
