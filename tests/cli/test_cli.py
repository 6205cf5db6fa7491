import asyncio
import csv
import json
import os
import re
import signal
import sys
import time
from itertools import pairwise

import pytest

from hotcoin_async import Book, Candle, Ticker, Trade, from_json
from hotcoin_async.sandbox import Sandbox
from tests.helpers import VENUES, until

from .running import SPOT, flags, iso

PROGRAM = sys.executable, "-m", "hotcoin_async"


async def test_the_demo_says_it_is_simulated_and_shows_each_step(hotcoin):
    status, out, err = await hotcoin("demo --sandbox")
    assert (status, err) == (0, "")
    assert out.startswith("SIMULATED")
    for word in ("Candle", "Trade", "Book", "Ticker", "Balance", "OrderUpdate"):
        assert out.count(f"   {word} ") == 2
    for words in ("0.001 BTC bought at", "cancelled", "long 5 contracts", "0 positions left"):
        assert words in out


async def test_reads_print_a_table_or_json(hotcoin, sandbox, venue):
    ref = await venue.bid(venue.client(sandbox))
    sandbox.trade(venue.symbol, "sell", venue.size)
    expected = {
        "symbols": ("symbol", venue.symbol),
        "ticker ETH/USDT": ("last", "2499.75"),
        "trades ETH/USDT": ("price", "2499.75"),
        "balance": ("asset", "USDT"),
        "orders ETH/USDT": ("id", ref.id),
    }
    for command, (field, value) in expected.items():
        status, table, _ = await hotcoin(command, sandbox, venue)
        assert status == 0
        assert field.upper() in table.splitlines()[0]
        assert value in table
        _, text, _ = await hotcoin(f"{command} --json", sandbox, venue)
        assert value in [row[field] for row in json.loads(text)]
    _, table, _ = await hotcoin("depth ETH/USDT --levels 2", sandbox, venue)
    assert table.splitlines()[1].split()[1:3] == ["2499.75", "2500.25"]
    book = json.loads((await hotcoin("depth ETH/USDT --levels 2 --json", sandbox, venue))[1])
    assert (len(book["bids"]), book["asks"][0][0]) == (2, "2500.25")


async def test_klines_writes_a_long_range_whole(hotcoin, sandbox, tmp_path, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    end = int(time.time()) // 60 * 60
    command = f"klines eth_usdt --interval 1m --start {iso(end - 60_000)} --end {iso(end)}"
    status, _, err = await hotcoin(f"{command} -o {tmp_path}/out.csv", sandbox)
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert (status, len(rows), rows[0]["time"]) == (0, 1000, iso(end - 60_000) + ":00Z")
    assert {int(b["time_ms"]) - int(a["time_ms"]) for a, b in pairwise(rows)} == {60_000}
    assert "100%" in err


async def test_klines_never_passes_off_a_part_as_the_whole(hotcoin, sandbox, tmp_path):
    target = tmp_path / "out.csv"
    target.write_text("earlier")
    command = f"klines ETH/USDT --interval 1m --start 2020-01-01 -o {target}"
    status, _, err = await hotcoin(command, sandbox, VENUES["perpetual"])
    assert status == 2
    assert "only recent candles" in err
    sandbox.faults.reply("/candles", "gone", status=404)
    assert (await hotcoin(command, sandbox))[0] == 1
    assert target.read_text() == "earlier"


async def test_stream_prints_json_lines(hotcoin, venue):
    command = f"stream depth:ETH/USDT --count 2 --sandbox --venue {venue.name}"
    status, out, _ = await hotcoin(command)
    events = list(map(json.loads, out.splitlines()))
    assert (status, [(e["type"], e["symbol"]) for e in events]) == (0, [("Book", venue.symbol)] * 2)
    assert events[0]["best_bid"] == events[0]["bids"][0]


@pytest.mark.parametrize(
    ("typed", "kind"),
    [
        ("trades:ETHUSDT", Trade),
        ("'Book: eth-usdt'", Book),
        ("ticker:ETH_USDT", Ticker),
        ("candles:ETH/USDT:60m", Candle),
    ],
)
async def test_stream_takes_other_names_and_its_lines_load(hotcoin, sandbox, venue, typed, kind):
    running = asyncio.create_task(hotcoin(f"stream {typed} --count 1", sandbox, venue))
    while not (await asyncio.wait([running], timeout=0.02))[0]:
        sandbox.trade(venue.symbol, "buy", venue.size)
    event = from_json(running.result()[1])
    assert (type(event), event.symbol, getattr(event, "interval", "1h")) == (
        kind,
        venue.symbol,
        "1h",
    )


async def test_stream_gives_closed_candles(hotcoin, sandbox):
    running = asyncio.create_task(hotcoin("stream candles:ETH/USDT:1m:closed --count 2", sandbox))
    while not (await asyncio.wait([running], timeout=0.05))[0]:
        sandbox.trade("eth_usdt", "buy", "0.1")
        sandbox.faults.clock_skew += 5
    one, other = map(from_json, running.result()[1].splitlines())
    assert other.time_ms - one.time_ms == 60_000


async def test_a_line_of_stream_keeps_its_keys_and_their_order(hotcoin):
    _, out, _ = await hotcoin("stream trade:BTC/USDT:USDT --count 1 --sandbox --venue perpetual")
    assert re.fullmatch(
        r'{"type":"Trade","symbol":"btcusdt","side":"(buy|sell)","price":"[\d.]+",'
        r'"quantity":"[\d.]+","time_ms":\d{13},"received_ns":\d{19}}\n',
        out,
    )


@pytest.mark.parametrize("more", ["", "--start 2020-01-01"])
async def test_klines_counts_from_the_end(hotcoin, sandbox, more):
    end = int(time.time()) // 3600 * 3600
    command = f"klines ETHUSDT --interval 1H --count 600 --end {end}000 {more}"
    _, out, err = await hotcoin(command, sandbox)
    times = [int(row["time_ms"]) // 1000 for row in csv.DictReader(out.splitlines())]
    assert (times, err) == (list(range(end - 600 * 3600, end, 3600)), "")


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("depth NOPE --sandbox", "unknown symbol"),
        ("check --symbol BTCUSDX --sandbox", "did you mean 'btc_usdt'"),
        ("depth BTC/USDT:BTC --sandbox --venue perpetual", "did you mean 'btcusdt'?"),
        ("depth BTC/USDT --venue hoo", "no default host"),
        ("depth BTC/USDT --base-url nonsense", "must be a URL"),
        ("depth BTC/USDT --sandbox --zone spot", "--zone is not for"),
        ("depth BTC/USDT --sandbox --levels 0", "above zero"),
        ("stream trade --sandbox", "is not trade:SYMBOL"),
        ("klines BTC/USDT --sandbox --start tomorrow", "is not a time"),
        ("klines BTC/USDT --sandbox --start 2026-01-01 --interval 7", "interval must"),
        ("klines BTC/USDT --sandbox --interval 1M", "write 1m for minutes, or 1mo for months"),
        ("klines BTC/USDT --sandbox --start 2026-02-01 --e 2026-01-01", "--start is after --end"),
        ("fills BTC/USDT --sandbox --start 1767225600", "looks like seconds"),
        ("stream candles:BTC/USDT --sandbox", "needs a symbol and an interval"),
        ("stream accounts:BTC --sandbox", "is not trade:SYMBOL"),
        ("stream ticker: --sandbox", "is not trade:SYMBOL"),
        ("positions --sandbox --venue spot", "perpetual"),
        ("funding --sandbox --history", "need a symbol"),
        ("watch BTC/USDT --sandbox", "needs a terminal"),
    ],
)
async def test_bad_usage_is_one_line_and_status_2(hotcoin, command, complaint):
    status, out, err = await hotcoin(command)
    assert status == 2
    assert (out, err.count("\n")) == ("", 1)
    assert complaint in err


async def test_a_missing_key_names_its_variable(hotcoin, sandbox, monkeypatch):
    for name in ("HOTCOIN_API_SECRET", "HOTCOIN_API_KEY"):
        monkeypatch.delenv(name)
        status, _, err = await hotcoin("balance", sandbox)
        assert status == 2
        assert name in err


async def test_a_refusal_is_named_in_english(hotcoin, sandbox, venue, monkeypatch):
    for prefix in ("HOTCOIN", "HOO"):
        monkeypatch.setenv(f"{prefix}_API_SECRET", "wrong")
    status, _, err = await hotcoin("balance", sandbox, venue)
    assert (status, err.count("\n")) == (1, 1)
    assert err.startswith("hotcoin: AuthenticationError: ")


async def start(*argv, **pipes):
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.PIPE} | pipes
    # Show leaks, but not the slow callbacks that development mode prints on a busy machine.
    env = os.environ | {"PYTHONDEVMODE": "", "PYTHONWARNINGS": "default"}
    return await asyncio.create_subprocess_exec(
        *PROGRAM,
        *argv,
        env=env | {"TERM": "xterm", "COLUMNS": "100", "LINES": "30"},
        # A shell's background job inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **pipes,
    )


async def test_the_sandbox_serves_other_processes_until_ctrl_c(hotcoin):
    process = await start("sandbox", "--json")
    try:
        served = json.loads(await process.stdout.readline())
        assert (served["key"], served["secret"]) == (Sandbox.key, Sandbox.secret)
        assert "1000000" in (await hotcoin(f"balance --base-url {served['base_url']}"))[1]
    finally:
        process.send_signal(signal.SIGINT)
        ending = await process.communicate()
    assert (process.returncode, *ending) == (0, b"", b"")


async def test_a_closed_pipe_ends_a_stream_quietly():
    reading, writing = os.pipe()
    process = await start("stream", "depth:BTC/USDT", "--sandbox", stdout=writing)
    os.close(writing)
    assert await asyncio.to_thread(os.read, reading, 1) == b"{"
    os.close(reading)
    assert (await process.communicate(), process.returncode) == ((None, b""), 0)


async def test_watch_shows_the_book_the_tape_and_the_connection(sandbox):
    screen, terminal = os.openpty()
    shown, loop = bytearray(), asyncio.get_running_loop()
    loop.add_reader(screen, lambda: shown.extend(os.read(screen, 2**16)))
    process = await start("watch", "ETH/USDT", *flags(sandbox, SPOT), stdout=terminal)
    try:
        await until(lambda: b"connected" in shown, 30)
        sandbox.trade("eth_usdt", "sell", "0.1234")
        await until(lambda: all(t.encode() in shown for t in ("0.1234", "2500.50", "█", "spread")))
        sandbox.faults.refuse_handshake = 503
        sandbox.faults.disconnect()
        await until(lambda: b"reconnecting" in shown and b"gap" in shown)
    finally:
        process.send_signal(signal.SIGINT)
        _, errors = await process.communicate()
        loop.remove_reader(screen)
        os.close(screen)
        os.close(terminal)
    assert (process.returncode, errors) == (0, b"")
