"""A relay and a feed in good health, and what they store."""

import asyncio
import json
import shlex
import traceback
from decimal import Decimal
from pathlib import Path

import pytest
from msgspec.structs import replace

from hotcoin_async import (
    AuthenticationError,
    Balance,
    Book,
    Candle,
    ClosedError,
    DecodeError,
    Gap,
    InvalidRequestError,
    OrderUpdate,
    Resumed,
    Ticker,
    Trade,
    UnavailableError,
    from_json,
    to_json,
    topics,
)
from hotcoin_async.integrations.redis import RedisFeed, Relay

from ...helpers import VENUES, first, take, until

SPOT = VENUES["spot"]
TRADES, BOOKS = topics.trade("ETH/USDT"), topics.depth("ETH/USDT")
SAMPLE = (Path(__file__).parents[2] / "samples/redis-v1.txt").read_text().splitlines()


@pytest.fixture
def no_patience(monkeypatch):
    monkeypatch.setattr("hotcoin_async.integrations.redis.feed._LOOK_EVERY", 0)


async def test_a_feed_gives_the_events_that_the_client_got(relay, redis, sandbox, venue):
    client, wanted = venue.client(sandbox), (TRADES, BOOKS, topics.kline("ETH/USDT", "1m"))
    await relay(*wanted, client=client)
    async with RedisFeed(redis.url, venue=venue.name) as feed:
        for topic in wanted:
            async with client.subscribe(topic) as direct, feed.subscribe(topic) as relayed:
                sandbox.trade(venue.symbol, "buy", venue.size)
                event = await direct.get()
                assert await first(relayed, type(event), received_ns=event.received_ns) == event


async def test_a_late_reader_starts_with_the_latest_book_and_no_old_trade(relay, feed, sandbox):
    await relay(TRADES, BOOKS)
    async with feed.subscribe(TRADES, BOOKS) as early:
        sandbox.trade(SPOT.symbol, "buy", "0.1")
        await first(early, Trade)
        sandbox.quote(SPOT.symbol, "buy", 1, price="2500.01")
        book = await first(early, Book, best_bid=(Decimal("2500.01"), 1))
    async with feed.subscribe(TRADES, BOOKS) as late:
        sandbox.trade(SPOT.symbol, "buy", "0.2")
        assert late.get_nowait() == book
        assert (await first(late, Trade)).quantity == Decimal("0.2")


async def test_latest_queue_callback_and_label(relay, feed, sandbox):
    await relay(BOOKS)
    queue, called = asyncio.Queue(), []
    latest = await feed.subscribe(BOOKS, latest=True)
    await feed.subscribe(BOOKS, queue=queue, label="spot")
    await feed.subscribe(BOOKS, callback=called.append)
    for cents in (1, 2, 3):
        sandbox.quote(SPOT.symbol, "buy", 1, price=f"2500.0{cents}")
    await until(lambda: called and called[-1].best_bid.price == Decimal("2500.03"))
    assert [await queue.get() for _ in called] == [("spot", book) for book in called]
    await until(lambda: latest._buffer.fresh and latest._buffer.fresh[-1].event == called[-1])
    assert latest.drain() == [called[-1]]


async def test_relays_split_the_markets_and_topics_come_and_go(relay, feed, sandbox):
    bitcoin = topics.trade("btc_usdt")
    await relay(TRADES)
    await relay(bitcoin)
    async with feed.subscribe(TRADES, topics.trade("ethusdt")) as events:
        await events.add(bitcoin)
        for symbol in ("eth_usdt", "btc_usdt"):
            sandbox.trade(symbol, "buy", "0.01")
            assert (await events.get()).symbol == symbol
        await events.remove(topics.trade("eth-usdt"), bitcoin)
        sandbox.trade("eth_usdt", "buy", "0.01")
        await events.add(bitcoin)
        sandbox.trade("btc_usdt", "buy", "0.01")
        assert (await events.get()).symbol == "btc_usdt"


async def test_one_market_is_picked_from_a_relay_of_all(relay, feed, sandbox):
    await relay(topics.quotes(), topics.kline("eth_usdt", "60m"))
    async with feed.subscribe(topics.quotes("ETH/USDT"), topics.kline("ETH/USDT", "1H")) as events:
        sandbox.trade("btc_usdt", "buy", "0.01")
        sandbox.trade("eth_usdt", "buy", "0.01")
        got = {(type(event), event.symbol) for event in await take(events, 2)}
    assert got == {(Ticker, "eth_usdt"), (Candle, "eth_usdt")}


@pytest.mark.parametrize(
    ("topic", "words"),
    [(BOOKS, "nobody relays depth"), (topics.trade("ETH/USDX"), "did you mean 'eth_usdt'")],
)
async def test_a_topic_that_nobody_relays_is_an_error(relay, feed, no_patience, topic, words):
    await relay(TRADES)
    with pytest.raises(UnavailableError, match=words):
        await feed.subscribe(TRADES, topic)


async def test_so_is_one_whose_relay_has_left(redis, feed, sandbox, no_patience):
    async with Relay(sandbox.spot(), redis.url, TRADES):
        pass
    with pytest.raises(UnavailableError, match="nobody relays"):
        await feed.subscribe(TRADES)


async def test_private_topics_go_only_on_request(relay, feed, redis, sandbox):
    client, private = SPOT.client(sandbox), (topics.orders(), topics.accounts())
    with pytest.raises(InvalidRequestError, match="private=True"):
        Relay(client, redis.url, TRADES, *private)
    await relay(*private, client=client, private=True)
    orders = await feed.subscribe(topics.orders("ETH/USDT"))
    balances = await feed.subscribe(topics.accounts())
    ref = await SPOT.bid(client)
    assert (await first(orders, OrderUpdate)).id == ref.id
    assert (await first(balances, Balance, asset="USDT")).locked == 240
    assert sandbox.key not in await redis.ask("GET", "hotcoin:lease:spot:orders")


async def test_a_relay_never_stands_in_for_another_account(relay, redis):
    await redis.ask("SET", "hotcoin:lease:spot:orders", "1 another-relay another-key")
    with pytest.raises(InvalidRequestError, match="relayed for another key"):
        await relay(TRADES, topics.orders(), private=True)
    assert await redis.ask("KEYS", "hotcoin:lease:*") == ["hotcoin:lease:spot:orders"]


async def test_a_topic_that_fails_for_good_is_given_up(relay, feed, sandbox):
    running = await relay(topics.accounts(), private=True)
    events = await feed.subscribe(topics.accounts())
    sandbox.faults.refuse_login = True
    sandbox.faults.disconnect()
    with pytest.raises(AuthenticationError):
        await running.wait_closed()
    assert await events.get() == Gap(topics.accounts(), "disconnect")


async def test_closing_leaves_nothing_behind(redis, sandbox):
    client = SPOT.client(sandbox)
    async with Relay(client, redis.url, TRADES) as running, RedisFeed(redis.url) as feed:
        events = await feed.subscribe(TRADES)
        await client.close()
        await running.wait_closed()
        assert await events.get() == Gap(TRADES, "disconnect")
    assert [event async for event in events] == []
    with pytest.raises(ClosedError):
        await feed.subscribe(TRADES)
    assert len((await redis.ask("CLIENT", "LIST")).splitlines()) == 1
    assert not [task for task in asyncio.all_tasks() if "/redis/" in repr(task.get_coro())][1:]


async def test_entries_are_capped_and_in_the_form_of_to_json(relay, feed, redis, sandbox):
    await relay(BOOKS, maxlen=3)
    events = await feed.subscribe(BOOKS)
    for cents in range(1, 6):
        sandbox.quote(SPOT.symbol, "buy", 1, price=f"2500.0{cents}")
        book = await first(events, Book, best_bid=(Decimal(f"2500.0{cents}"), 1))
    entries = await redis.ask("XRANGE", "hotcoin:spot:depth:eth_usdt", "-", "+")
    assert len(entries) == 3 and entries[-1][1] == ["v", "1", "event", to_json(book).decode()]
    assert json.loads(entries[-1][1][3])["bids"][0][0] == "2500.05"
    assert await redis.ask("TTL", "hotcoin:spot:depth:eth_usdt") > 86_000


async def test_a_streamed_book_is_written_as_its_decoded_copy_is(sandbox, venue):
    async with venue.client(sandbox).subscribe(BOOKS) as books:
        for cents in range(10, 40):
            sandbox.quote(venue.symbol, "buy", venue.size, price=f"2499.{cents}")
        sandbox.quote(venue.symbol, "buy", venue.size, price="2500.01")
        book = await first(books, Book, best_bid=(Decimal("2500.01"), venue.size))
    assert book.bids.pairs() is not None
    assert to_json(book) == to_json(replace(book, bids=list(book.bids), asks=list(book.asks)))


@pytest.fixture
async def sample(redis):
    for line in SAMPLE:
        await redis.ask(*shlex.split(line))
    async with RedisFeed(redis.url, venue="perpetual") as feed:
        yield feed


async def add(redis, number, version, event):
    stream = "hotcoin:perpetual:depth:btcusdt"
    await redis.ask("XADD", stream, f"1791792020000-{number}", "v", version, "event", event)


async def test_the_sample_of_version_1_is_read(sample):
    async with sample.subscribe(topics.depth("BTC/USDT:USDT")) as events:
        book = await events.get()
    assert book.bids == [(Decimal("59999.5"), 12), (59999, 3)] and book.time_ms == 1791792020740
    stored = [from_json(shlex.split(line)[-1]) for line in SAMPLE[2:]]
    topic = topics.depth("btcusdt")
    assert stored == [Gap(topic, "disconnect"), Resumed(topic), book]


async def test_a_newer_version_is_refused_by_name(sample, redis):
    events = await sample.subscribe(topics.depth("btcusdt"))
    await add(redis, 4, 2, "{}")
    for attempt in (events.wait_closed(), sample.subscribe(topics.depth("btcusdt"))):
        with pytest.raises(DecodeError, match="version 2, and this release reads version 1"):
            await attempt


@pytest.mark.parametrize("damage", ["{", '{"type":"Book","bids":7}', '{"type":"Side"}', "[]"])
async def test_a_damaged_entry_is_a_gap(sample, redis, damage):
    topic = topics.depth("btcusdt")
    events = await sample.subscribe(topic)
    await add(redis, 4, 1, damage)
    await add(redis, 5, 1, shlex.split(SAMPLE[-1])[-1])
    book, gap, same_book = await take(events, 3)
    assert gap == Gap(topic, "decode", 1) and same_book == book


@pytest.mark.parametrize("trouble", ["password", "down"])
async def test_errors_never_show_the_password(redis, sandbox, trouble, caplog):
    caplog.set_level("DEBUG")
    url = redis.url.replace("s3cret", "wr0ng")
    if trouble == "down":
        redis.kill()
    async with RedisFeed(url) as feed:
        for attempt in (feed.subscribe(TRADES), Relay(sandbox.spot(), url, TRADES).__aenter__()):
            with pytest.raises(UnavailableError, match=f"127.0.0.1:{redis.port}") as caught:
                await attempt
            assert caught.value.__context__ is None
            assert "wr0ng" not in "".join(traceback.format_exception(caught.value)) + caplog.text


async def test_bad_arguments_are_named(sandbox):
    client, url = sandbox.spot(), "redis://127.0.0.1:1"
    for words, make in {
        "at least one topic": lambda: Relay(client, url),
        "expected a topic": lambda: Relay(client, url, "trade"),
        "needs a symbol": lambda: Relay(client, url, topics.depth(None)),
        "maxlen": lambda: Relay(client, url, TRADES, maxlen=0),
        "needs a client, not str": lambda: Relay(url, client, TRADES),
        "venue must be": lambda: RedisFeed(url, venue="futures"),
    }.items():
        with pytest.raises(InvalidRequestError, match=words):
            make()
