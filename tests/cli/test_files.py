import asyncio
import csv
import errno
import json
import os
import sys
import time
from decimal import Decimal

import pandas as pd
import polars as pl
import pytest

from hotcoin_async import from_json
from tests.helpers import sent

from .running import PERPETUAL

END_MS = (int(time.time()) // 3600 - 1) * 3_600_000
KLINES = f"klines ETH/USDT --count 3 --end {END_MS}"


@pytest.fixture
async def candles(sandbox):
    return await sandbox.spot().klines("ETH/USDT", "1h", count=3, end_ms=END_MS)


async def test_pandas_and_polars_read_the_parquet(hotcoin, sandbox, candles, tmp_path):
    path = tmp_path / "eth.Parquet"
    assert await hotcoin(f"{KLINES} -o {path}", sandbox) == (
        0,
        "",
        f"3 candles written to {path}\n",
    )
    frame = pd.read_parquet(path)
    assert list(frame["close"]) == [float(candle.close) for candle in candles]
    assert frame["time"][2] == pd.Timestamp(END_MS - 3_600_000, unit="ms", tz="UTC")
    await hotcoin(f"{KLINES} -o {path} --exact", sandbox)
    assert list(pl.read_parquet(path)["close"]) == [candle.close for candle in candles]


async def test_no_rows_still_make_the_columns(hotcoin, sandbox, tmp_path):
    await hotcoin(f"positions -o {tmp_path}/none.parquet", sandbox, PERPETUAL)
    frame = pl.read_parquet(tmp_path / "none.parquet")
    assert (len(frame), frame["entry_price"].dtype) == (0, pl.Float64)


async def test_json_lines_load(hotcoin, sandbox, candles, tmp_path):
    await hotcoin(f"{KLINES} -o {tmp_path}/eth.JSONL", sandbox)
    assert list(map(from_json, (tmp_path / "eth.JSONL").read_bytes().splitlines())) == candles


async def test_other_names_are_csv_and_the_json_flag_wins(hotcoin, sandbox, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _, printed, _ = await hotcoin(KLINES, sandbox)
    assert printed.startswith("time,time_ms,open,high,low,close,volume,value\n")
    for name in ("eth.json", "parquet", "eth.parquet.txt"):
        await hotcoin(f"{KLINES} -o {name}", sandbox)
        assert (tmp_path / name).read_text() == printed
    await hotcoin(f"{KLINES} -o eth.parquet --json", sandbox)
    assert len(json.loads((tmp_path / "eth.parquet").read_text())) == 3


async def test_text_never_becomes_a_formula(hotcoin, sandbox, tmp_path):
    names = ["=1+1", "+A1", "-A1", "@SUM(A1)", "A\r=1", "币,安"]
    assets = [{"currency": name, "free": "-1.5", "frozen": "0"} for name in names]
    sandbox.faults.reply("/v3/balance", json.dumps({"code": 200, "data": {"assets": assets}}))
    await hotcoin(f"balance -o {tmp_path}/held.csv", sandbox)
    rows = list(csv.DictReader((tmp_path / "held.csv").read_text("utf-8").splitlines()))
    safe = {"'=1+1", "'+A1", "'-A1", "'@SUM(A1)", "A =1", "币,安"}
    assert {row["asset"] for row in rows} == safe
    assert {Decimal(row["free"]) for row in rows} == {Decimal("-1.5")}


@pytest.mark.parametrize("name", ["eth.csv", "eth.jsonl", "eth.parquet"])
async def test_a_full_disk_leaves_the_old_file(hotcoin, sandbox, tmp_path, monkeypatch, name):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / name).write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    status, _, err = await hotcoin(f"{KLINES} -o {tmp_path / name}", sandbox)
    assert (status, "No space left" in err) == (1, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "earlier"}


async def test_a_link_and_a_private_mode_are_kept(hotcoin, sandbox, tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.touch(0o600)
    link.symlink_to(real)
    await hotcoin(f"{KLINES} -o {link}", sandbox)
    assert (link.is_symlink(), real.stat().st_mode & 0o777) == (True, 0o600)
    assert real.read_text().count("\n") == 4


async def test_a_pipe_is_written_and_not_replaced(hotcoin, sandbox, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reading = asyncio.to_thread(pipe.read_text)
    text, _ = await asyncio.gather(reading, hotcoin(f"{KLINES} -o {pipe}", sandbox))
    assert (text.count("\n"), pipe.is_fifo()) == (4, True)


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("nowhere/eth.csv", "its folder does not exist"),
        ("", "it names a folder"),
        ("eth.parquet", 'pip install "hotcoin-async[data]"'),
    ],
)
async def test_a_bad_name_costs_no_download(
    hotcoin, sandbox, tmp_path, monkeypatch, name, complaint
):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    status, _, err = await hotcoin(f"{KLINES} -o {tmp_path}/{name}", sandbox)
    assert (status, err.count("\n"), sent(sandbox, "")) == (2, 1, [])
    assert complaint in err
