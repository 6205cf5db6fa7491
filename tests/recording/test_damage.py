"""Files that are cut, damaged, foreign or repacked."""

import json
import random
import tracemalloc
from decimal import Decimal
from pathlib import Path

import pytest

from hotcoin_async import DecodeError, topics
from hotcoin_async.recording import Replay
from hotcoin_async.recording.packing import zstd

from .files import end, header, line, pack, played, story, text, trade, write

TRADE = topics.trade("ETH/USDT")
SECONDS = [pack(text(trade(n), trade(n + 1))) for n in (1, 3, 5)]
START, END = pack(text(header())), pack(text(end(7)))
WHOLE = b"".join([START, *SECONDS, END])


async def test_the_sample_of_version_1_plays():
    sample = Path(__file__).parents[1] / "samples" / "recording-v1.jsonl.zst"
    events = await played(sample, TRADE, topics.depth("ETH/USDT"))
    assert [type(event).__name__ for event in events] == (
        ["Book", "Trade", "Gap", "Gap", "Resumed", "Resumed", "Gap", "Gap", "Book", "Gap"]
    )
    assert (events[1].price, events[1].received_ns) == (Decimal("2500.25"), 1791792002000000000)
    async with Replay(sample) as replay:
        assert (await replay.market("ETH/USDT")).price_step == Decimal("0.01")


async def test_a_cut_anywhere_ends_with_a_gap(path):
    for size in [*range(len(START), len(WHOLE), 13), len(WHOLE) - 1]:
        path.write_bytes(WHOLE[:size])
        *prices, last = story(await played(path, TRADE))
        whole_seconds = sum(WHOLE.index(each) + len(each) <= size for each in SECONDS)
        assert (last, prices) == ("disconnect", list(range(1, len(prices) + 1)))
        assert len(prices) >= 2 * whole_seconds


async def test_the_zeros_that_a_power_loss_leaves(path):
    path.write_bytes(START + SECONDS[0] + SECONDS[1][:50] + bytes(4096))
    assert story(await played(path, TRADE)) == [1, 2, "decode", "disconnect"]


async def test_a_flipped_bit_never_passes_for_data(path):
    chance, start = random.Random(1), WHOLE.index(SECONDS[1])
    for place in range(start, start + len(SECONDS[1]), 3):
        damaged = bytearray(WHOLE)
        damaged[place] ^= 1 << chance.randrange(8)
        path.write_bytes(damaged)
        assert story(await played(path, TRADE)) in ([1, 2, "decode", 5, 6], [1, 2, 3, 4, 5, 6])


async def test_a_file_that_was_unpacked_edited_or_packed_again(path):
    lines = header(), trade(1), trade(2), end(3)
    spaced = "\r\n".join(json.dumps(each, sort_keys=True) for each in lines).encode()
    for content in text(*lines), spaced, zstd().compress(text(*lines), 19):
        path.write_bytes(content)
        assert story(await played(path, TRADE)) == [1, 2]
    path.write_bytes(text(*lines)[:-60])
    assert story(await played(path, TRADE)) == [1, "disconnect"]


@pytest.mark.parametrize(
    "bad",
    [
        b"what\n\n\xff\n",
        b"[" * 100_000 + b"\n",
        text(line("frame", 1.5, channel=5)),
        text(trade(1.5) | {"frame": {"ping": 1}}),
        text(trade(1.5) | {"time_ns": -1}),
        text(line("event", 1.5, channel=trade(1)["channel"], event={"type": "Stats"})),
    ],
    ids=lambda bad: repr(bad[:30]),
)
async def test_a_bad_line_is_a_gap(path, bad):
    path.write_bytes(text(header(), trade(1)) + bad + text(trade(2), end(3)))
    assert story(await played(path, TRADE)) == [1, "decode", 2]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "not a recording: it is empty"),
        (b"time,price\n1,2\n", "not a recording"),
        (random.Random(1).randbytes(5000), "not a recording"),
        (pack(text(trade(1))), "not a recording"),
        (START[:20], "cut short"),
        (text(header(format="other")), "not a recording"),
        (pack(text({"format": header()["format"], "version": 2})), "format version 2"),
        (text(header(venue="moon")), "unknown venue, 'moon'"),
        (text(header(markets=[1])), "cannot read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_a_file_that_cannot_be_played_is_refused_by_name(path, content, words):
    path.write_bytes(content)
    with pytest.raises(DecodeError, match=words) as caught:
        await Replay(path).__aenter__()
    assert str(path) in str(caught.value)


async def test_a_missing_file(path):
    with pytest.raises(FileNotFoundError):
        await Replay(path).__aenter__()


@pytest.mark.parametrize(("byte", "words"), [(b"x", "over the limit"), (b"\n", "badly damaged")])
async def test_gigabytes_of_nothing_are_refused_in_little_memory(path, byte, words):
    path.write_bytes(START + SECONDS[0] + pack(byte * 2**25) * 300)
    events = []
    tracemalloc.start()
    try:
        async with Replay(path) as replay, replay.subscribe(TRADE) as feed:
            with pytest.raises(DecodeError, match=words):
                async for event in feed:
                    events.append(event)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert story(events)[:2] == [1, 2]
    assert peak < 40 * 2**20


async def test_the_frame_limit_can_be_set(path):
    large = trade(1)
    large["frame"]["padding"] = "x" * 2**24
    write(path, header(), large, end(2))
    assert story(await played(path, TRADE, max_frame_bytes=2**25)) == [1]
