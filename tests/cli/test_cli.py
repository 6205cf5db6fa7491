import asyncio
import csv
import json
import os
import signal
import sys
import time
from datetime import UTC, datetime
from itertools import pairwise

import pytest

from hotcoin_async import RateLimiter
from hotcoin_async.cli import main
from hotcoin_async.sandbox import Sandbox
from tests.helpers import VENUES, until

PROGRAM = sys.executable, "-m", "hotcoin_async"
SPOT = VENUES["spot"]


@pytest.fixture(autouse=True)
def keys(monkeypatch):
    for prefix in ("HOTCOIN", "HOO"):
        monkeypatch.setenv(f"{prefix}_API_KEY", Sandbox.key)
        monkeypatch.setenv(f"{prefix}_API_SECRET", Sandbox.secret)


@pytest.fixture
def hotcoin(capsys, monkeypatch):
    """Runs a command in a thread, so that this loop can serve it."""
    monkeypatch.setattr("hotcoin_async.cli.connect.RateLimiter", lambda: RateLimiter(speed=100))

    async def run(command, sandbox=None, venue=SPOT):
        argv = command.split() + (flags(sandbox, venue) if sandbox else [])
        try:
            status = await asyncio.to_thread(main, argv)
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def flags(sandbox, venue):
    urls = ["--base-url", sandbox.base_url, "--ws-url", sandbox.ws_url(venue.name)]
    return ["--venue", venue.name, *urls]


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M")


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


async def checks(hotcoin, sandbox, venue=SPOT, more=""):
    async def keep_trading():
        while True:
            sandbox.trade(venue.symbol, "buy", venue.size)
            await asyncio.sleep(0.02)

    trading = asyncio.create_task(keep_trading())
    status, out, _ = await hotcoin(f"check --json --symbol ETH/USDT {more}", sandbox, venue)
    trading.cancel()
    return status, {row["check"]: row for row in json.loads(out)["checks"]}, out


def having(rows, result):
    return {name for name, row in rows.items() if row["result"] == result}


async def test_check_passes_a_healthy_venue_and_only_reads(hotcoin, sandbox, venue):
    await venue.bid(venue.client(sandbox), "2501")
    sandbox.faults.clock_skew, before = 40, len(sandbox.requests)
    status, rows, _ = await checks(hotcoin, sandbox, venue)
    assert (status, having(rows, "FAIL"), having(rows, "skip")) == (0, set(), set())
    assert {"order_fills", "topic orders", "topic depth"} < having(rows, "pass")
    assert 38_000 < int(rows["clock offset"]["detail"].split()[3]) < 42_000
    assert {request.method for request in sandbox.requests[before:]} == {"GET"}
    assert len(sandbox.orders) == 1


async def test_check_names_the_endpoint_and_field_and_shows_no_balance(hotcoin, sandbox):
    asset = {"currency": "USDT", "free": "31337.25", "frozen": [], "key": sandbox.key}
    sandbox.faults.reply("/v3/balance", json.dumps({"code": 200, "data": {"assets": [asset]}}))
    sandbox.faults.reply("/v1/balance", "31337.25", status=404)
    sandbox.faults.refuse_login = True
    status, rows, out = await checks(hotcoin, sandbox)
    failed = {"balances", "balances, v1", "topic accounts", "topic orders"}
    assert (status, having(rows, "FAIL")) == (1, failed)
    assert "GET /v3/balance" in rows["balances"]["detail"]
    assert "assets[0].frozen" in rows["balances"]["detail"]
    assert not any(secret in out for secret in ("31337", sandbox.key, sandbox.secret))


async def test_check_fails_a_silent_topic_and_names_a_bad_field(hotcoin, server, monkeypatch):
    for name in ("HOTCOIN_API_SECRET", "HOTCOIN_API_KEY"):
        monkeypatch.delenv(name)
    bad = {"ch": "market.btc_usdt.trade.detail", "data": [{"price": "x", "amount": "1", "ts": 1}]}
    server.answer = lambda m: server.acknowledge(m) + [bad] * (m.get("sub") == bad["ch"])
    server.serve({"code": 200, "data": None})
    socket = server.url.replace("http", "ws") + "/ws"
    status, out, _ = await hotcoin(f"check --wait 0.1 --base-url {server.url} --ws-url {socket}")
    lines = {line.split("  ")[0]: line for line in out.splitlines()}
    assert status == 1
    assert "FAIL" in lines["topic depth"] and "no push in 0.1 s" in lines["topic depth"]
    assert "[0].price" in lines["topic trade"]
    assert "skip" in lines["balances"]


async def test_check_finds_the_perpetual_signing_host(hotcoin):
    venue = VENUES["perpetual"]
    async with Sandbox(live=False, rate_limits=False, perpetual_sign_host="api.hotcoin.top") as box:
        status, rows, _ = await checks(hotcoin, box, venue)
    assert status == 0
    assert "'api.hotcoin.top' is accepted" in rows["signing host"]["detail"]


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
