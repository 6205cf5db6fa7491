"""Whatever breaks, a reader gets each event once, or a Gap in its place."""

import asyncio
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest

from hotcoin_async import Book, Gap, Resumed, Trade, to_json, topics
from hotcoin_async.cli import main
from hotcoin_async.integrations.redis import RedisFeed, Relay

from ...helpers import VENUES, first, take, until
from .server import Cable

SPOT = VENUES["spot"]
TRADES, BOOKS = topics.trade("ETH/USDT"), topics.depth("ETH/USDT")
STREAM, LEASE = "hotcoin:spot:trade:eth_usdt", "hotcoin:lease:spot:trade:eth_usdt"
GAP, RESUMED = Gap(TRADES, "disconnect"), Resumed(TRADES)


@pytest.fixture
async def cable(stack, redis):
    return await stack.enter_async_context(Cable(redis))


def trade(sandbox, *numbers):
    for number in numbers:
        sandbox.trade(SPOT.symbol, "buy", Decimal(number) / 100)


async def story(events, count):
    """The next events, with each trade as its number."""
    got = await take(events, count)
    return [int(each.quantity * 100) if isinstance(each, Trade) else each for each in got]


async def test_the_venues_gaps_pass_through(relay, feed, sandbox):
    await relay(TRADES)
    early = await feed.subscribe(TRADES)
    sandbox.faults.refuse_handshake = 503
    sandbox.faults.disconnect()
    assert await story(early, 1) == [GAP]
    late = await feed.subscribe(TRADES)
    sandbox.faults.clear()
    assert await story(early, 1) == [RESUMED]
    trade(sandbox, 1)
    assert await story(late, 3) == [GAP, RESUMED, 1]


async def test_a_standby_doubles_nothing_and_takes_over(relay, feed, redis, sandbox):
    async with Relay(SPOT.client(sandbox), redis.url, TRADES, BOOKS):
        await relay(TRADES, BOOKS)
        events, books = await feed.subscribe(TRADES), await feed.subscribe(BOOKS)
        trade(sandbox, 1, 2)
        assert await story(events, 2) == [1, 2]
    assert await story(events, 2) == [GAP, RESUMED]
    await first(books, Resumed)
    assert isinstance(await books.get(), Book)  # though the market has not moved since
    trade(sandbox, 3)
    assert await story(events, 1) == [3]


async def test_a_standby_that_lags_repeats_no_trade(relay, feed, redis, sandbox):
    """The last relay has written trades that this one's socket has yet to deliver."""
    now = sandbox.faults.now_ms()
    for number, time_ms in ((2, now - 50), (3, now - 40)):
        old = Trade("eth_usdt", "buy", Decimal(2500), Decimal(number) / 100, time_ms, 1)
        await redis.ask("XADD", STREAM, f"7-{number}", "v", 1, "event", to_json(old))
    await relay(TRADES)
    events = await feed.subscribe(TRADES)
    for number, age in ((1, 60), (2, 50), (3, 40), (4, 40), (5, 0)):
        row = f'{{"ts":"{now - age}","price":"2500","amount":"0.0{number}","direction":"buy"}}'
        about = '"ch":"market.eth_usdt.trade.detail","code":200,"status":"ok"'
        sandbox.faults.send_frame(f'{{{about},"ts":{now},"data":[{row}]}}')
    assert await story(events, 2) == [4, 5]


async def test_a_relay_that_was_cut_off_writes_nothing_stale(
    cable, relay, feed, sandbox, short_leases, caplog
):
    caplog.set_level("INFO", "hotcoin_async")
    await relay(TRADES, url=cable.url)
    await relay(TRADES)
    events = await feed.subscribe(TRADES)
    cable.cut()
    assert await story(events, 2) == [GAP, RESUMED]
    trade(sandbox, 1)
    assert await story(events, 1) == [1]
    cable.mend()
    await until(lambda: "writes to Redis" in caplog.text)
    trade(sandbox, 2)
    assert await story(events, 1) == [2]


async def test_a_relay_that_has_yet_to_learn_of_its_successor_cannot_write(
    redis, sandbox, monkeypatch
):
    monkeypatch.setattr("hotcoin_async.integrations.redis.publisher._CLAIM_EVERY", 60)
    client = SPOT.client(sandbox)
    async with Relay(client, redis.url, TRADES), client.subscribe(TRADES) as direct:
        await redis.ask("SET", LEASE, "5 successor public")
        trade(sandbox, 1)
        await direct.get()
    assert await redis.ask("XLEN", STREAM) == 2  # its opening Gap and Resumed
    assert await redis.ask("GET", LEASE) == "5 successor public"


async def test_a_write_whose_reply_was_lost_is_not_doubled(cable, relay, feed, sandbox):
    await relay(TRADES, url=cable.url)
    events = await feed.subscribe(TRADES)
    cable.loses_reply_to = b'"Trade"'
    trade(sandbox, 1)
    assert await story(events, 1) == [1]
    trade(sandbox, 2)
    assert await story(events, 1) == [2] and cable.loses_reply_to is None


async def test_dropped_connections_lose_nothing(relay, feed, redis, sandbox):
    await relay(TRADES)
    events = await feed.subscribe(TRADES)
    for number in (1, 2, 3):
        await redis.ask("CLIENT", "KILL", "TYPE", "normal")
        trade(sandbox, number)
    assert await story(events, 3) == [1, 2, 3]


@pytest.mark.parametrize("snapshot", [False, True])
async def test_a_restart_of_redis_is_a_gap(relay, feed, redis, sandbox, snapshot):
    await relay(TRADES)
    events = await feed.subscribe(TRADES)
    if snapshot:
        await redis.ask("SAVE")
    trade(sandbox, 1)
    assert await story(events, 1) == [1]
    await redis.ask("PING")  # a write left unanswered is made again, and then nothing is lost
    await redis.restart()
    assert await story(events, 2) == [GAP, RESUMED]
    later = await feed.subscribe(topics.trade("ETHUSDT"))
    trade(sandbox, 2)
    assert await story(events, 1) == await story(later, 1) == [2]


async def test_a_full_redis_is_a_gap(relay, feed, redis, sandbox, short_leases, caplog):
    await relay(TRADES)
    events = await feed.subscribe(TRADES)
    await redis.ask("CONFIG", "SET", "maxmemory", 1)
    trade(sandbox, 1)
    assert await story(events, 1) == [GAP]
    await redis.ask("CONFIG", "SET", "maxmemory", 0)
    assert await story(events, 1) == [RESUMED]
    trade(sandbox, 2)
    assert await story(events, 1) == [2]
    assert caplog.text.count("cannot write") == 1 and "maxmemory" in caplog.text


async def test_a_new_server_with_an_earlier_clock_is_followed(feed, relay, redis, sandbox):
    await redis.ask("XADD", STREAM, "9999999999999-1", "v", 1, "event", to_json(RESUMED))
    await redis.ask("SET", LEASE, "9999999999999 old public")
    events = await feed.subscribe(topics.trade("eth_usdt"))
    await redis.restart()
    await relay(TRADES)
    assert [type(event) for event in await take(events, 2)] == [Gap, Resumed]
    trade(sandbox, 1)
    assert await story(events, 1) == [1]


async def test_a_reader_that_is_cut_off_is_told_and_then_misses_nothing(cable, relay, sandbox):
    await relay(TRADES)
    async with RedisFeed(cable.url) as feed, feed.subscribe(TRADES) as events:
        cable.cut()
        trade(sandbox, 1, 2)
        assert await story(events, 1) == [GAP]
        cable.mend()
        assert await story(events, 3) == [RESUMED, 1, 2]


async def test_a_reader_behind_the_cap_learns_how_much_it_lost(cable, relay, feed, sandbox):
    await relay(TRADES, maxlen=3)
    witness = await feed.subscribe(TRADES)
    async with RedisFeed(cable.url) as far, far.subscribe(TRADES) as events:
        cable.cut()
        for number in range(1, 8):
            trade(sandbox, number)
            await witness.get()
        cable.mend()
        await first(events, Gap, cause="overflow", lost=4)
        assert await story(events, 4) == [RESUMED, 5, 6, 7]


async def test_a_burst_beyond_the_cap_is_counted(relay, feed, sandbox):
    await relay(TRADES, maxlen=3)
    events = await feed.subscribe(TRADES)
    trade(sandbox, *[1] * 19, 2)
    got = []
    while 2 not in got:
        got += await story(events, 1)
    assert got.count(1) + sum(each.lost for each in got if isinstance(each, Gap)) == 19


@pytest.mark.parametrize("death", [signal.SIGKILL, signal.SIGTERM])
async def test_the_command_relays_until_it_dies(relay, feed, redis, sandbox, death, monkeypatch):
    monkeypatch.delenv("PYTHONDEVMODE", raising=False)  # it would log the slow imports
    urls = ("--base-url", sandbox.base_url, "--ws-url", sandbox.ws_url("spot"))
    command = ("-m", "hotcoin_async", "relay", "--redis", redis.url, "trade:*", "--part", "2/3")
    process = await asyncio.create_subprocess_exec(sys.executable, *command, *urls, stderr=-1)
    try:
        assert b"The relay is running" in await process.stderr.readline()
        relayed = {key.split(":")[-1] for key in await redis.ask("KEYS", "hotcoin:lease:*")}
        assert relayed == {"btc_usdt", "doge_usdt"}  # by CRC-32; eth_usdt is in part 3
        topic = topics.trade(min(relayed))
        events = await feed.subscribe(topic)
        sandbox.trade(topic.symbol, "buy", "0.01")
        assert isinstance(await events.get(), Trade)
    finally:
        process.send_signal(death)
        _, errors = await process.communicate()
    assert (process.returncode, errors) == (0 if death == signal.SIGTERM else -death, b"")
    assert await events.get() == Gap(topic, "disconnect")
    await relay(topic)
    assert await take(events, 1) == [Resumed(topic)]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("trade:BTC/USDT", "needs --redis"),
        ("redis://:hunter2@127.0.0.1:1 trade:BTC/USDT", "put --redis before it"),
        ("--redis redis://:hunter2@127.0.0.1:1 orders", "--private"),
        ("--redis redis://:hunter2@127.0.0.1:1 quotes --part 3/2", "not a share"),
    ],
)
def test_the_command_refuses_what_it_cannot_do(words, complaint, capsys, monkeypatch):
    monkeypatch.delenv("HOTCOIN_REDIS_URL", raising=False)
    monkeypatch.setattr("logging.Logger.addHandler", lambda *_: None)
    with ThreadPoolExecutor(1) as thread, pytest.raises(SystemExit, match="2"):
        sys.exit(thread.submit(main, ["relay", "--sandbox", *words.split()]).result())
    errors = capsys.readouterr().err
    assert complaint in errors and "hunter2" not in errors
