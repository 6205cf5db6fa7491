"""Pace, several subscribers and several files."""

import asyncio
import threading

import pytest

from hotcoin_async import ClosedError, InvalidRequestError, topics
from hotcoin_async.recording import Replay
from tests.helpers import collect, until

from .files import BOOKS, TRADES, book, end, header, line, played, story, trade, write

TRADE, DEPTH = topics.trade("ETH/USDT"), topics.depth("ETH/USDT")
ODD, EVEN = list(range(1, 600, 2)), list(range(2, 601, 2))


@pytest.fixture
async def replay(path):
    """A trade at each odd second, and a book at each even one."""
    write(path, header(), *((trade if n % 2 else book)(n) for n in range(1, 601)), end(601))
    async with Replay(path) as opened:
        yield opened


@pytest.mark.parametrize("options", [{"maxsize": 1}, {"maxsize": 7}, {"latest": True}, {}])
async def test_a_slow_reader_loses_nothing(replay, options):
    events = []
    async with replay.subscribe(DEPTH, **options) as feed:
        async for event in feed:
            events.append(event)
            for _ in range(5):
                await asyncio.sleep(0)
    assert story(events) == EVEN


async def test_a_small_queue_and_a_callback_lose_nothing(replay):
    queue, books, trades = asyncio.Queue(2), [], []
    first = await replay.subscribe(TRADE, queue=queue, maxsize=3, label="x")
    await replay.subscribe(DEPTH, callback=books.append)
    while len(trades) < len(ODD) - 2:
        label, event = await queue.get()
        trades.append(event)
    await first.wait_closed()
    await first.close()
    trades += queue.get_nowait()[1], queue.get_nowait()[1]
    assert (label, story(trades), story(books)) == ("x", ODD, EVEN)


async def test_two_readers_see_the_recorded_order(replay):
    events = []

    async def read(topic):
        async with replay.subscribe(topic) as feed:
            async for event in feed:
                events.append(event)

    await asyncio.gather(read(TRADE), read(DEPTH))
    assert story(events) == list(range(1, 601))


async def test_feeds_are_read_one_after_the_other(replay):
    async with replay.subscribe(TRADE) as trades:
        await asyncio.sleep(0.01)
        async with replay.subscribe(DEPTH) as books:
            assert story(await collect(trades)) == ODD
            assert story(await collect(books)) == EVEN
    async with replay.subscribe(TRADE) as again:
        assert story([await again.get()]) == [1]
    assert story(await collect(await replay.subscribe(TRADE))) == ODD


async def test_a_full_feed_that_nobody_reads_is_named(replay, monkeypatch, caplog):
    monkeypatch.setattr("hotcoin_async.recording.play._STALL_SECONDS", 0.01)
    async with replay.subscribe(TRADE) as trades, replay.subscribe(DEPTH, maxsize=5) as unread:
        reading = asyncio.create_task(collect(trades))
        await until(lambda: "a subscription that is full" in caplog.text)
        await unread.close()
        assert story(await reading) == ODD
        assert story(unread.drain()) == EVEN[:5]


async def test_topics_are_added_and_removed_on_the_way(replay):
    async with replay.subscribe(TRADE, maxsize=1) as feed:
        assert story([await feed.get(), await feed.get()]) == [1, 3]
        await feed.add(DEPTH)
        await feed.remove(topics.trade("eth_usdt"))
        with pytest.raises(InvalidRequestError):
            await feed.add(TRADE, topics.bbo("eth_usdt"))
        assert story(await collect(feed)) == EVEN[1:]


async def test_with_a_speed_it_waits_as_long_as_was_recorded(path, monkeypatch):
    write(path, header(), trade(10), trade(30), trade(90), end(90))
    loop, waits, sleep = asyncio.get_running_loop(), [], asyncio.sleep
    began = loop.time()

    async def skip(seconds):
        waits.append(seconds)
        await sleep(0)

    monkeypatch.setattr(loop, "time", lambda: began + sum(waits))
    monkeypatch.setattr(asyncio, "sleep", skip)
    assert story(await played(path, TRADE, speed=10)) == [10, 30, 90]
    assert [round(wait, 3) for wait in waits if wait > 0.001] == [1, 2, 6]


async def test_with_a_speed_a_slow_reader_gets_a_gap(replay, path):
    async with Replay(path, speed=1e6) as paced, paced.subscribe(TRADE, maxsize=2) as feed:
        assert feed.drain() == []
        await feed.wait_closed()
        assert story(feed.drain()) == ["overflow", 597, 599]


@pytest.mark.parametrize(
    "topic", [topics.trade("BTC/USDT"), topics.quotes(), topics.funding(), topics.kline("a", "1m")]
)
async def test_a_topic_that_the_file_lacks(replay, topic):
    with pytest.raises(InvalidRequestError) as caught:
        await replay.subscribe(topic)
    assert str(caught.value) == (
        f"the recording lacks {topic}; it has trade('eth_usdt'), depth('eth_usdt')"
    )


async def test_files_merge_by_arrival_and_give_nothing_twice(tmp_path):
    trades, books = {"channels": [TRADES]}, {"channels": [BOOKS]}
    a = write(tmp_path / "a", header(**trades), trade(1), trade(3), trade(5), end(5.5))
    b = write(tmp_path / "b", header(recording="b", **books), book(2), book(4), end(9))
    c = write(tmp_path / "c", header(2, recording="c", **trades), *map(trade, (3, 5, 7)), end(8))
    assert story(await played([b, a, a], TRADE, DEPTH)) == [1, 2, 3, 4, 5]
    assert story(await played([c, a], TRADE)) == [1, 3, 5, "disconnect", "resumed", 7]


async def test_a_second_recorder_covers_for_the_first(tmp_path):
    outage = line("down", 2, channels=[TRADES]), line("up", 6, channel=TRADES)
    a = write(tmp_path / "a", header(), trade(1), *outage, trade(7), end(8))
    b = write(tmp_path / "b", header(0.5, recording="b"), *map(trade, (1, 4, 7)), end(9))
    assert story(await played([a, b], TRADE)) == [1, "disconnect", "resumed", 4, 7]


async def test_closing_ends_feeds_and_leaves_nothing_behind(replay):
    tasks = asyncio.all_tasks()
    feed = await replay.subscribe(TRADE, maxsize=1)
    await replay.subscribe(DEPTH, queue=asyncio.Queue(1))
    await feed.get()
    await replay.close()
    assert len(await collect(feed)) <= 1
    assert asyncio.all_tasks() == tasks
    assert not [thread for thread in threading.enumerate() if "replay" in thread.name]
    with pytest.raises(ClosedError):
        await replay.subscribe(TRADE)


@pytest.mark.parametrize(
    ("paths", "options", "words"),
    [
        ((), {}, "path of each file"),
        ((["a", "b"],), {}, r"Replay\(\*paths\)"),
        (("a",), {"speed": 0}, "speed must be"),
        (("a",), {"speed": float("nan")}, "speed must be"),
        (("a",), {"max_frame_bytes": 0}, "max_frame_bytes must be"),
    ],
)
def test_bad_options(paths, options, words):
    with pytest.raises(InvalidRequestError, match=words):
        Replay(*paths, **options)
