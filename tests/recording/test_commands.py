"""`hotcoin record` and `hotcoin export`."""

import asyncio
import csv
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hotcoin_async import Book, Gap, InvalidRequestError, topics
from hotcoin_async.cli import main
from tests.cli.conftest import hotcoin, keys  # noqa: F401
from tests.cli.running import flags
from tests.frames import T0
from tests.helpers import until

from .files import SPOT, T0_NS, TRADES, book, end, header, line, played, trade, write

pytestmark = pytest.mark.usefixtures("keys")
DEPTH = topics.depth("ETH/USDT")


@pytest.fixture
def run(request):
    return request.getfixturevalue("hotcoin")


@pytest.fixture
def day(path):
    return write(
        path,
        header(),
        book(1, [["10", "1"], ["9", "2"]], [["11", "3"]]),
        trade(2, "0.00000001"),
        line("down", 3, channels=[TRADES]),
        book(4, [["9", "5"]], [["10", "1"], ["11", "3"]], ts=T0 + 7),
        book(5, [["9", "5"], ["x", "1"]]),
        book(6, [], ts=T0 + 3),
        end(7),
    )


def rows(path):
    return path.read_text().splitlines()


async def test_record_for_a_while(run, venue, path, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    command = f"record depth:ETH/USDT --sandbox --venue {venue.name} --seconds 0.3 -o {path}"
    status, _, err = await run(command)
    assert status == 0
    assert "\r0:00:00  " in err
    assert err.splitlines()[-1].startswith("day.jsonl.zst: ")
    assert {type(event) for event in await played(path, DEPTH)} == {Book}


async def test_record_refuses_early_and_leaves_no_file(run, sandbox, path):
    for topic, words in ("orders", "add --private"), ("trade:NO/SUCH", "unknown symbol"):
        status, _, err = await run(f"record {topic} -o {path}", sandbox)
        assert (status, words in err, path.exists()) == (2, True, False)
    path.write_text("precious")
    status, _, err = await run(f"record trade:ETH/USDT -o {path}", sandbox)
    assert (status, "never overwritten" in err, path.read_text()) == (2, True, "precious")


async def test_record_tells_of_a_full_disk(run, path, monkeypatch):
    def sync_only_the_header(descriptor):
        monkeypatch.setattr(os, "fsync", lambda descriptor: os.close(-1))

    monkeypatch.setattr(os, "fsync", sync_only_the_header)
    status, _, err = await run(f"record depth:ETH/USDT --sandbox --seconds 0.3 -o {path}")
    assert status == 1
    assert ": 0 frames" in err
    assert " 0 lost" not in err


@pytest.mark.parametrize(("stop", "last"), [(signal.SIGTERM, Book), (signal.SIGKILL, Gap)])
async def test_a_stopped_process_leaves_a_file_that_plays(sandbox, path, stop, last):
    command = "-m", "hotcoin_async", "record", "depth:ETH/USDT", "-o", str(path)
    process = await asyncio.create_subprocess_exec(sys.executable, *command, *flags(sandbox, SPOT))
    try:
        await until(lambda: path.exists() and path.stat().st_size, timeout=30)
        async with asyncio.timeout(20):
            while not await _has_a_book(path):
                sandbox.quote("eth_usdt", "buy", "0.1", price="2400")
                await asyncio.sleep(0.05)
    finally:
        process.send_signal(stop)
        status = await process.wait()
    assert status == (0 if stop == signal.SIGTERM else -stop)
    assert type((await played(path, DEPTH))[-1]) is last


async def _has_a_book(path):
    try:
        return Book in map(type, await played(path, DEPTH))
    except InvalidRequestError:
        return False


async def test_export_as_csv(run, day, tmp_path):
    status, out, err = await run(f"export {day} --format csv -o {tmp_path}/out")
    folder = tmp_path / "out"
    assert (status, err) == (0, "1 trades, 3 books, 2 gaps\n")
    assert out.split() == sorted(map(str, folder.iterdir()))
    assert rows(folder / "trades.csv") == [
        "symbol,time_ms,received_ns,side,price,quantity",
        f"eth_usdt,{T0},{T0_NS + 2 * 10**9},buy,0.00000001,1",
    ]
    assert [row.split(",", 3)[3] for row in rows(folder / "books.csv")] == [
        "side,level,price,quantity",
        *("bid,0,10,1", "bid,1,9,2", "ask,0,11,3"),
        *("bid,0,9,5", "ask,0,10,1", "ask,1,11,3"),
        ",,,",
    ]
    assert rows(folder / "gaps.csv") == [
        "topic,cause,after_ns",
        f"trade:eth_usdt,disconnect,{T0_NS + 2 * 10**9}",
        f"depth:eth_usdt,decode,{T0_NS + 4 * 10**9}",
    ]


async def test_export_as_parquet(run, day, tmp_path, monkeypatch):
    monkeypatch.setattr("hotcoin_async.cli.layouts._ROWS_A_BATCH", 2)
    status, _, _ = await run(f"export {day} --exact --levels 1 --symbol ETH/USDT -o {tmp_path}")
    trades = pyarrow.parquet.read_table(tmp_path / "trades.parquet")
    books = pyarrow.parquet.read_table(tmp_path / "books.parquet")
    assert (status, trades["price"].to_pylist()) == (0, [Decimal("1E-8")])
    assert [[level["price"] for level in side] for side in books["bids"].to_pylist()] == [
        *([10], [9], [9], [])
    ]


async def test_export_in_the_layout_of_tardis(run, day, tmp_path):
    assert (await run(f"export {day} --format tardis -o {tmp_path}"))[0] == 0

    def lead(ms, second):
        return f"hotcoin-spot,ETH_USDT,{(T0 + ms) * 1000},{T0 * 1000 + second * 10**6}"

    assert rows(tmp_path / "hotcoin-spot_trades_ETH_USDT.csv") == [
        "exchange,symbol,timestamp,local_timestamp,id,side,price,amount",
        f"{lead(0, 2)},,buy,0.00000001,1",
    ]
    assert rows(tmp_path / "hotcoin-spot_incremental_book_L2_ETH_USDT.csv") == [
        "exchange,symbol,timestamp,local_timestamp,is_snapshot,side,price,amount",
        *(f"{lead(0, 1)},true,{level}" for level in ("bid,10,1", "bid,9,2", "ask,11,3")),
        *(f"{lead(7, 4)},false,{level}" for level in ("bid,10,0", "bid,9,5", "ask,10,1")),
        *(f"{lead(7, 6)},false,{level}" for level in ("bid,9,0", "ask,10,0", "ask,11,0")),
    ]


SIDES = st.dictionaries(st.sampled_from("12345"), st.sampled_from("123"), min_size=1)


@settings(max_examples=20)
@given(books=st.lists(SIDES, min_size=1, max_size=5))
def test_the_differences_add_up_to_each_book(tmp_path_factory, books):
    folder = tmp_path_factory.mktemp("tardis")
    lines = [book(n, sorted(bids.items(), reverse=True)) for n, bids in enumerate(books)]
    day = write(folder / "day", header(), *lines, end(9))
    with ThreadPoolExecutor() as pool:  # here its event loop would displace pytest-asyncio's
        done = pool.submit(main, ["export", str(day), "--format", "tardis", "-o", str(folder)])
    assert done.result() == 0
    changes = list(csv.DictReader(rows(next(folder.glob("*book*")))))
    assert (changes[0]["is_snapshot"], changes[-1]["is_snapshot"]) == ("true", "false")
    for second, bids in enumerate(books):
        now = T0 * 1000 + second * 10**6
        built = {r["price"]: r["amount"] for r in changes if int(r["local_timestamp"]) <= now}
        assert {price: size for price, size in built.items() if size != "0"} == bids


async def test_export_says_what_is_wrong_and_leaves_nothing(run, day, tmp_path):
    futures = write(tmp_path / "futures", header(venue="perpetual", topics=["quotes"]), end(1))
    huge = write(tmp_path / "huge", header(), trade(1, "1" + "0" * 25), end(2))
    (tmp_path / "text").write_text("hello\n")
    for arguments, words in {
        f"{day} --symbol BTC/USDT": "no trades or books of BTC/USDT",
        f"{day} {futures}": "one at a time",
        f"{futures}": "it has quotes()",
        f"{tmp_path}/text": "is not a recording",
        f"{tmp_path}/none": "No such file",
        f"{huge} --exact": "--format csv keeps every digit",
    }.items():
        status, _, err = await run(f"export {arguments} -o {tmp_path}/out")
        assert (status > 0, words in err) == (True, True), err
    assert not list(tmp_path.glob("out/*"))
