"""ccxt's own checks of our results.

Each is called by name. The folder is never run whole, as its `test_proxies` contacts real hosts.
Two more cannot pass for any exchange in their Python form: `test_create_order` adds text to
numbers, and `test_fetch_markets` takes a list for a dict. Their validators are called directly.
"""

import asyncio
import importlib

import pytest
from ccxt.test.exchange import base

from .ccxt_forms import INVERSE, NATIVE, SPOT, SWAP, opened

OF_THE_EXCHANGE = (
    "after_construct",
    "features",
    "load_markets",
    "fetch_currencies",
    "fetch_balance",
)
OF_A_MARKET = (
    "fetch_ticker",
    "fetch_tickers",
    "fetch_order_book",
    "fetch_l2_order_book",
    "fetch_trades",
    "fetch_ohlcv",
    "fetch_orders",
    "fetch_open_orders",
    "fetch_closed_orders",
    "fetch_my_trades",
)
OF_A_CONTRACT = ("fetch_positions", "fetch_margin_mode", "fetch_funding_rate_history")
# Our currencies come from the markets, and have no deposit flags.
WAIVED = {"activeMajorCurrencies": True}
# The check asks for candles from 2,800 periods ago, and a perpetual keeps 1,000.
WAIVED_FOR_CONTRACTS = {"compareAmountToZero": True}


async def run_check(name, exchange, *arguments):
    waived = WAIVED_FOR_CONTRACTS if arguments in ((SWAP,), (INVERSE,)) else WAIVED
    plain = getattr(exchange, "plain", None)
    module = f"ccxt.test.exchange.{'sync' if plain else 'async'}.test_{name}"
    check = getattr(importlib.import_module(module), f"test_{name}")
    if plain:
        await asyncio.to_thread(check, plain, waived, *arguments)
    else:
        await check(exchange, waived, *arguments)


@pytest.mark.parametrize("form", ["blocking", "async"])
@pytest.mark.parametrize("name", OF_THE_EXCHANGE)
async def test_ccxt_accepts_the_exchange(sandbox, form, name):
    async with opened(sandbox, form) as exchange:
        await exchange.load_markets()
        await run_check(name, exchange)


async def test_ccxt_accepts_every_market(sandbox):
    async with opened(sandbox) as exchange:
        await exchange.load_markets()
        markets = await exchange.fetch_markets()
    assert {SPOT, SWAP, INVERSE} < {market["symbol"] for market in markets}
    for market in markets:
        base.test_market(exchange, {}, "fetchMarkets", market)


@pytest.mark.parametrize(
    ("form", "symbol"), [("async", SPOT), ("blocking", SWAP), ("async", INVERSE)]
)
async def test_ccxt_accepts_a_market_that_we_have_traded(sandbox, form, symbol):
    kind = "spot" if symbol == SPOT else "swap"
    # The check of tickers wants one for each loaded market, and a call serves one type.
    async with opened(sandbox, form, defaultType=kind, fetchMarkets={"types": [kind]}) as exchange:
        await exchange.create_order(symbol, "market", "buy", 2)
        await exchange.create_order(symbol, "limit", "buy", 1, 2000)
        for name in ("fetch_open_orders", "fetch_closed_orders", "fetch_my_trades"):
            assert len(await getattr(exchange, name)(symbol)) == 1
        await run_check("fetch_balance", exchange)
        for name in OF_A_MARKET + OF_A_CONTRACT * (kind == "swap"):
            await run_check(name, exchange, symbol)


@pytest.mark.parametrize("symbol", [SPOT, SWAP, INVERSE])
async def test_ccxt_accepts_an_order_at_each_step(sandbox, symbol):
    async with opened(sandbox) as exchange:
        resting = await exchange.create_order(symbol, "limit", "buy", 1, 2000)
        steps = [
            (resting, "open"),
            (await exchange.fetch_order(resting["id"], symbol), "open"),
            (await exchange.cancel_order(resting["id"], symbol), "canceled"),
            (await exchange.fetch_order(resting["id"], symbol), "canceled"),
            (await exchange.create_order(symbol, "market", "buy", 1), "closed"),
            (await exchange.create_order(symbol, "limit", "buy", 1, 61_000), "closed"),
        ]
    for order, state in steps:
        base.test_order(exchange, {}, "createOrder", order, symbol, exchange.milliseconds())
        base.test_shared_methods.assert_order_state(exchange, {}, "fetchOrder", order, state, True)


@pytest.mark.parametrize("symbol", [SPOT, SWAP])
async def test_ccxt_accepts_what_is_watched(sandbox, symbol):
    """ccxt's own tests of these each listen for 15 s, so their validators are called directly."""
    async with opened(sandbox, defaultType="spot" if symbol == SPOT else "swap") as exchange:
        names = ("ticker", "order_book", "trades", "ohlcv", "orders", "my_trades")
        watches = [getattr(exchange, f"watch_{name}")(symbol) for name in names]
        everything = asyncio.gather(*watches, exchange.watch_balance())
        while not everything.done():
            await exchange.create_order(symbol, "market", "buy", 1)
            sandbox.set_price(NATIVE[symbol], 2500)
            await asyncio.wait([everything], timeout=0.1)
        ticker, book, trades, candles, orders, fills, balance = everything.result()
        now = exchange.milliseconds()
        base.test_ticker(exchange, {}, "watchTicker", ticker, symbol)
        base.test_order_book(exchange, {}, "watchOrderBook", book, symbol)
        base.test_balance(exchange, {}, "watchBalance", balance)
        base.test_trade(exchange, {}, "watchTrades", trades[0], symbol, now, True)
        base.test_trade(exchange, {}, "watchMyTrades", fills[0], symbol, now, False)
        base.test_ohlcv(exchange, {}, "watchOHLCV", candles[0], symbol, now)
        base.test_order(exchange, {}, "watchOrders", orders[0], symbol, now)
