"""Unmodified freqtrade on the sandbox, with rate limits on. `.ci/freqtrade` runs this."""

# ruff: noqa: ANN001, ANN201

import re
import signal
from decimal import Decimal
from itertools import pairwise

import pandas

PLACE = "/v1/order/place"
HOLDS_COINS = "is_open and amount > 0"
IS_SELLING = "id in (select ft_trade_id from orders where ft_order_side = 'sell')"


def book(sandbox):
    return [(order.side, order.status) for order in sandbox.orders]


async def leave(freqtrade):
    await freqtrade.until(lambda: freqtrade.trades(HOLDS_COINS))
    freqtrade.wish(leave=True)
    await freqtrade.until(lambda: freqtrade.trades("not is_open"))
    await freqtrade.stop()


async def test_data_is_downloaded_and_backtested(freqtrade):
    await freqtrade.run("download-data", "--days", "5", "--timeframes", "5m")
    (stored,) = freqtrade.home.glob("data/hotcoin/ETH_USDT-5m.*")
    times = pandas.read_feather(stored)["date"]
    assert len(times) >= 5 * 288 - 1
    assert {(b - a).total_seconds() for a, b in pairwise(times)} == {300}
    freqtrade.wish(enter=True, leave=True)
    await freqtrade.run("backtesting", "--export", "none")
    assert int(re.search(r"TOTAL\W+(\d+)", freqtrade.log)[1]) > 100


async def test_a_dry_run_trades_and_sends_no_order(freqtrade, sandbox):
    freqtrade.config["dry_run"] = True
    freqtrade.wish(enter=True)
    await freqtrade.start("trade")
    await leave(freqtrade)
    assert [trade["open_rate"] for trade in freqtrade.trades()] == [2500.25]
    assert sandbox.orders == []


async def test_a_trade_whose_first_reply_is_lost_is_entered_once_and_left(freqtrade, sandbox):
    sandbox.faults.lose_pushes = 1
    sandbox.faults.drop(PLACE)
    freqtrade.wish(enter=True)
    await freqtrade.start("trade")
    await leave(freqtrade)
    assert book(sandbox) == [("buy", "filled"), ("sell", "filled")]
    # 100 USDT buy 0.0399 ETH. The fee takes 0.0000798 of that, and 0.0398 can be sold.
    assert [order.filled for order in sandbox.orders] == [Decimal("0.0399"), Decimal("0.0398")]
    (trade,) = freqtrade.trades()
    assert (trade["open_rate"], trade["close_rate"]) == (2500.25, 2499.75)


async def test_a_buy_that_stays_unknown_is_not_doubled_by_the_next_attempt(freqtrade, sandbox):
    freqtrade.config["exchange"]["ccxt_config"]["timeout"] = 2000
    sandbox.faults.lose_pushes = 1
    sandbox.faults.hang(PLACE)
    freqtrade.wish(enter=True, price=2490)
    await freqtrade.start("trade")
    await freqtrade.until(lambda: sandbox.orders)
    sandbox.faults.reply("", "Bad Gateway", status=502, times=10**6)
    await freqtrade.until(lambda: "RequestTimeout" in freqtrade.log)
    freqtrade.wish(enter=True, price=2481)  # the next attempt has another price
    sandbox.set_price("eth_usdt", 2480)
    sandbox.faults.clear()
    await leave(freqtrade)
    assert book(sandbox) == [("buy", "filled"), ("sell", "filled")]
    assert [trade["open_rate"] for trade in freqtrade.trades()] == [2490]


async def test_an_entry_that_times_out_is_cancelled(freqtrade, sandbox):
    freqtrade.config["unfilledtimeout"] = {"entry": 3, "exit": 600, "unit": "seconds"}
    freqtrade.wish(enter=True, price=2490)
    await freqtrade.start("trade")
    await freqtrade.until(freqtrade.trades)
    freqtrade.wish()
    await freqtrade.until(lambda: "fully cancelled" in freqtrade.log and not freqtrade.trades())
    await freqtrade.stop()
    assert book(sandbox) == [("buy", "cancelled")]
    assert " ERROR " not in freqtrade.log


async def test_it_goes_on_after_a_restart_with_an_order_open(freqtrade, sandbox):
    freqtrade.wish(enter=True, price=2490)
    await freqtrade.start("trade")
    await freqtrade.until(freqtrade.trades)
    await freqtrade.stop(signal.SIGKILL)
    restarted = await freqtrade.start("trade")
    await freqtrade.until(lambda: f"Bot heartbeat. PID={restarted.pid}" in freqtrade.log)
    assert book(sandbox) == [("buy", "open")]
    sandbox.set_price("eth_usdt", 2480)
    await leave(freqtrade)
    assert book(sandbox) == [("buy", "filled"), ("sell", "filled")]


async def test_an_exit_that_was_erased_while_it_was_down_is_placed_anew(freqtrade, sandbox):
    freqtrade.wish(enter=True)
    await freqtrade.start("trade")
    await freqtrade.until(lambda: freqtrade.trades(HOLDS_COINS))
    freqtrade.wish(leave=True, price=2510)
    await freqtrade.until(lambda: freqtrade.trades(IS_SELLING))
    await freqtrade.stop(signal.SIGKILL)
    await sandbox.spot().cancel_all("eth_usdt")
    freqtrade.wish()
    await freqtrade.start("trade")
    await leave(freqtrade)
    assert book(sandbox) == [("buy", "filled"), ("sell", "cancelled"), ("sell", "filled")]
