"""Files, rotation, and a disk that is slow or full."""

import asyncio
import errno
import os
import threading

import pytest

from hotcoin_async import ClosedError, InvalidRequestError, topics
from hotcoin_async.recording import Recorder
from tests import frames
from tests.helpers import until

from .files import SPOT, T0_NS, lines_of, played, story

TOPIC = topics.trade("eth_usdt")


@pytest.fixture
def client(server):
    return server.client("spot")


@pytest.fixture
async def push(server, client):
    """Pushes trades, and waits until a live subscriber has had each."""
    feed = await client.subscribe(TOPIC)

    async def push(*prices):
        await server.push(*(frames.trade(SPOT, price) for price in prices))
        assert await frames.read(feed, len(prices)) == list(prices)

    push.feed = feed
    return push


@pytest.fixture
def clock(monkeypatch):
    """T0 is 2026-10-12 08:00 UTC."""

    def set_to(second):
        for name in "time.time_ns", "hotcoin_async.stream.transports.link.time_ns":
            monkeypatch.setattr(name, lambda: T0_NS + second * 10**9)

    set_to(0)
    return set_to


class Disk:
    """Stands in for the last step of each write."""

    def __init__(self):
        self.full = False
        self.turning = threading.Event()
        self.turning.set()
        self.threads = set()

    def sync(self, descriptor):
        self.threads.add(threading.current_thread())
        self.turning.wait(20)
        if self.full:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.fixture
def disk(monkeypatch, prompt_disk):
    disk = Disk()
    monkeypatch.setattr(os, "fsync", disk.sync)
    yield disk
    disk.turning.set()


async def test_it_never_overwrites_and_says_why_it_cannot_start(client, path):
    path.write_text("precious")
    with pytest.raises(FileExistsError):
        await Recorder(client, path).__aenter__()
    assert path.read_text() == "precious"
    with pytest.raises(FileNotFoundError):
        await Recorder(client, path.parent / "nowhere" / "day", rotate="day").__aenter__()
    assert client.internals.streams.context.taps == []
    with pytest.raises(InvalidRequestError, match="rotate must be"):
        Recorder(client, path, rotate="week")
    with pytest.raises(InvalidRequestError, match="expected a client"):
        Recorder(path, client)
    async with Recorder(client, path.with_stem("other")) as recorder:
        pass
    with pytest.raises(ClosedError, match="records once"):
        await recorder.__aenter__()


async def test_hourly_files_play_as_one_or_alone(clock, client, push, path):
    async with Recorder(client, path, rotate="hour") as recorder:
        for second, price in (3599, 1), (3600, 2), (3500, 3), (7300, 4):  # the clock steps back
            clock(second)
            await push(price)
    files = recorder.paths
    assert [file.name for file in files] == [
        f"day-2026-10-12T{hour}.jsonl.zst" for hour in ("08", "09", "10")
    ]
    assert story(await played(files[::-1], TOPIC)) == [1, 2, 3, 4]
    assert story(await played(files[1], TOPIC)) == [2, 3]
    assert story(await played(files[::2], TOPIC)) == [1, "disconnect", "resumed", 4]


async def test_a_restart_within_the_day_takes_a_new_name(clock, client, push, path):
    for price in 1, 2:
        clock(price)
        async with Recorder(client, path, rotate="day"):
            await push(price)
    files = sorted(path.parent.iterdir())
    assert [file.name for file in files] == [
        "day-2026-10-12.jsonl.zst",
        "day-2026-10-12_2.jsonl.zst",
    ]
    assert story(await played(files, TOPIC)) == [1, "disconnect", "resumed", 2]


async def test_a_full_disk_is_marked_and_told(disk, server, client, push, path, caplog):
    btc = topics.trade("btc_usdt")
    async with Recorder(client, path) as recorder:
        await push(1)
        await until(lambda: recorder.frames == 1)
        disk.full = True
        await push.feed.add(btc)
        await push(2, 3)
        await until(lambda: recorder.lost == 2)
        disk.full = False
        await push(4)
    assert story(await played(path, TOPIC)) == [1, "overflow", 4]
    assert story(await played(path, btc)) == ["overflow"]
    assert (recorder.frames, recorder.lost) == (2, 2)
    assert "No space left on device" in caplog.text
    assert threading.current_thread() not in disk.threads


async def test_a_disk_that_stays_full_leaves_a_file_that_ends_with_a_gap(disk, client, push, path):
    async with Recorder(client, path) as recorder:
        await push(1)
        await until(lambda: recorder.frames == 1)
        disk.full = True
        await push(2)
    assert story(await played(path, TOPIC)) == [1, "disconnect"]
    assert recorder.lost == 1


async def test_a_disk_that_is_full_on_the_hour(disk, clock, client, push, path):
    async with Recorder(client, path, rotate="hour") as recorder:
        await push(1)
        await until(lambda: recorder.frames == 1)
        disk.full = True
        clock(3600)
        await push(2)
        await until(lambda: recorder.lost == 1)
        disk.full = False
        await push(3)
    assert sorted(path.parent.iterdir()) == recorder.paths
    events = await played(recorder.paths, TOPIC)
    assert story(events) == [1, "disconnect", "resumed", "overflow", 3]


async def test_a_slow_disk_holds_up_nothing(disk, client, push, path, monkeypatch, caplog):
    monkeypatch.setattr("hotcoin_async.recording.writer.PACK_BYTES", 1000)
    monkeypatch.setattr("hotcoin_async.recording.writer._BACKLOG_BYTES", 5000)
    async with Recorder(client, path) as recorder:
        disk.turning.clear()
        await push(*range(1, 101))
        kept = 100 - recorder.lost
        disk.turning.set()
        await until(lambda: recorder.frames == kept)
        await push(101)
    assert 10 < kept < 50
    assert story(await played(path, TOPIC)) == [*range(1, kept + 1), "overflow", 101]
    assert "the disk is too slow" in caplog.text


async def test_a_disk_that_hangs_does_not_hang_the_exit(disk, client, push, path, monkeypatch):
    monkeypatch.setattr("hotcoin_async.recording.recorder._CLOSE_SECONDS", 0.01)
    async with Recorder(client, path) as recorder:
        disk.turning.clear()
        await push(1)
    assert recorder.lost == 1
    disk.turning.set()
    await recorder.close()
    await until(lambda: recorder.lost == 0)


async def test_a_cancelled_program_still_ends_its_file(client, push, path):
    async def record():
        async with Recorder(client, path):
            await push(1)
            asyncio.current_task().cancel()
            await asyncio.Event().wait()

    await asyncio.wait([asyncio.create_task(record())])
    assert lines_of(path)[-1]["type"] == "end"
    assert story(await played(path, TOPIC)) == [1]
