"""examples/market_maker.py as a process of its own: however it ends, no order stays live."""

import asyncio
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from hotcoin_async.sandbox import Sandbox
from tests.helpers import sent, until

EXAMPLE = Path(__file__).parents[2] / "examples/market_maker.py"
QUOTES = {(f"{coin}_usdt", side) for coin in ("btc", "eth") for side in ("buy", "sell")}
QUOTES.add(("doge_usdt", "buy"))  # the account has none to sell

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")


@pytest.fixture
async def sandbox():
    async with Sandbox(live=False) as running:
        yield running


@pytest.fixture
async def maker(sandbox):
    keys = {"HOTCOIN_API_KEY": sandbox.key, "HOTCOIN_API_SECRET": sandbox.secret}
    urls = ["--base-url", sandbox.base_url, "--ws-url", sandbox.ws_url("spot")]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-u", EXAMPLE, *urls]
    with subprocess.Popen(command, env=os.environ | keys, **pipes) as process:
        try:
            await until(lambda: {(o.symbol, o.side) for o in live(sandbox)} == QUOTES, 15)
            yield process
        finally:
            process.kill()


def live(sandbox):
    return [order for order in sandbox.orders if order.status == "open"]


async def ended(process):
    await until(lambda: process.poll() is not None, 30)
    return process.returncode, process.stderr.read()


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
async def test_a_signal_leaves_no_order_live_even_one_in_flight(sandbox, maker, name):
    placed = len(sent(sandbox, "/place"))
    sandbox.faults.latency = 0.2
    sandbox.set_price("eth_usdt", 2490)
    await until(lambda: len(sent(sandbox, "/place")) > placed)
    maker.send_signal(getattr(signal, name))
    asked = len(sandbox.requests)
    await until(lambda: len(sandbox.requests) > asked)
    maker.send_signal(getattr(signal, name))  # an impatient user
    assert await ended(maker) == (0, "")
    assert maker.stdout.read().endswith("exit: quotes pulled\n")
    await sandbox.spot().balances()  # whatever was on its way has landed by now
    assert live(sandbox) == []


async def test_an_exception_leaves_no_order_live(sandbox, maker):
    maker.stdout.close()  # so reporting the next fill raises
    sandbox.set_price("eth_usdt", 2490)
    code, errors = await ended(maker)
    assert code != 0 and "BrokenPipeError" in errors
    assert live(sandbox) == []


async def test_it_counts_fees_and_moves_a_quote_that_is_left_behind(sandbox, maker):
    before = {order.side: order for order in live(sandbox) if order.symbol == "eth_usdt"}
    sandbox.set_price("eth_usdt", 2490)
    lines = [await asyncio.to_thread(maker.stdout.readline)]
    while lines[-1] and "held" not in lines[-1]:
        lines.append(await asyncio.to_thread(maker.stdout.readline))
    bid = before["buy"]
    held, fee = (bid.filled - bid.fee).normalize(), bid.fee.normalize()
    assert lines[-1] == f"eth_usdt: held {held:f}, realized 0.00, fees {fee:f} ETH\n"

    def asks():
        return [o.price for o in live(sandbox) if (o.symbol, o.side) == ("eth_usdt", "sell")]

    await until(lambda: any(price < 2500 for price in asks()))
    assert len(asks()) == 1 and before["sell"].status == "cancelled"


async def test_it_outlasts_an_outage(sandbox, maker):
    before = live(sandbox)
    sandbox.faults.reply("/entrust", status=502, times=10**6)
    sandbox.faults.disconnect()
    while "cannot pull the quotes yet" not in (
        line := await asyncio.to_thread(maker.stdout.readline)
    ):
        assert line
    sandbox.faults.clear()
    await until(
        lambda: len(live(sandbox)) == len(QUOTES) and set(before).isdisjoint(live(sandbox)), 30
    )
