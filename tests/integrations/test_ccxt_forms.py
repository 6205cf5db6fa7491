"""The three classes: what they claim, their settings, and the blocking one's thread."""

import asyncio
import gc
import inspect
import subprocess
import sys
import threading

import ccxt
import pytest

from hotcoin_async.integrations.ccxt import register

from ..helpers import until
from .ccxt_forms import FORMS, SPOT, SWAP, config, opened

SAMPLES = {
    "symbol": SWAP,
    "symbols": [SWAP],
    "id": "1",
    "ids": ["1"],
    "clientOrderId": "a",
    "type": "limit",
    "side": "buy",
    "marginMode": "cross",
    "code": "USDT",
    **dict.fromkeys(("amount", "cost", "leverage"), 1),
    **dict.fromkeys(("price", "triggerPrice", "stopLossPrice", "takeProfitPrice"), 2400),
}


def our_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("hotcoin-ccxt")]


def sample_call(method, **more):
    parameters = inspect.signature(method).parameters.values()
    needed = (p.name for p in parameters if p.name in SAMPLES or p.default is p.empty)
    return method(**{name: SAMPLES.get(name, "x") for name in needed}, **more)


@pytest.mark.parametrize("module", FORMS.values())
def test_registering_twice_adds_one_subclass(module):
    before = module.hotcoin
    register()
    assert module.hotcoin is before
    assert issubclass(module.hotcoin, module.Exchange)
    assert module.exchanges.count("hotcoin") == 1
    assert module.hotcoin().has["watchOrderBook"] == (module is ccxt.pro)


async def test_what_has_claims_exists_and_refuses_unknown_params(sandbox):
    async with opened(sandbox) as exchange:
        await exchange.load_markets()
        claimed = {name for name, value in exchange.has.items() if value}
        claimed -= {"publicAPI", "privateAPI", "spot", "swap", "ws", "fetchCurrencies"}
        assert len(claimed) > 50
        for name in claimed:
            with pytest.raises(ccxt.NotSupported, match="'nonsense'"):
                await sample_call(getattr(exchange, name), params={"nonsense": 1})
    assert sandbox.orders == []


async def test_what_has_denies_raises(sandbox):
    async with opened(sandbox) as exchange:
        await exchange.load_markets()
        denied = [n for n, value in exchange.has.items() if not value and hasattr(exchange, n)]
        denied = [n for n in denied if inspect.iscoroutinefunction(getattr(exchange, n))]
        assert len(denied) > 50
        for name in denied:
            with pytest.raises((ccxt.NotSupported, ccxt.BadRequest, ccxt.ArgumentsRequired)):
                print(name, await sample_call(getattr(exchange, name)))
    assert sandbox.orders == []


async def test_the_blocking_form_serves_several_threads_and_leaves_none(sandbox):
    async with opened(sandbox, "blocking") as exchange:
        calls = (exchange.createOrder(SPOT, "limit", "buy", 1, 2400 + n) for n in range(6))
        orders = await asyncio.gather(*calls)
    assert [order["price"] for order in orders] == [2400 + n for n in range(6)]
    assert {order["id"] for order in orders} == {str(order.id) for order in sandbox.orders}
    assert our_threads() == []


async def test_the_blocking_form_works_inside_a_running_loop(sandbox):
    async def program():
        exchange = ccxt.hotcoin(config(sandbox))
        try:
            return exchange.fetch_ticker(SPOT)["bid"]
        finally:
            exchange.close()

    assert await asyncio.to_thread(asyncio.run, program()) == 2499.75


async def test_a_forgotten_blocking_instance_takes_its_thread_along(sandbox):
    def program():
        ccxt.hotcoin(config(sandbox)).create_order(SPOT, "limit", "buy", 1, 2400)
        gc.collect()

    await asyncio.to_thread(program)
    await until(lambda: not our_threads())
    assert len(sandbox.orders) == 1


async def test_a_script_that_never_closes_exits_quietly(sandbox):
    script = f"""
import ccxt
from hotcoin_async.integrations.ccxt import register
register()
exchange = ccxt.hotcoin({config(sandbox)!r})
print(exchange.create_order("ETH/USDT", "limit", "buy", 1, 2400)["status"])
"""
    command = [sys.executable, "-c", script]
    done = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "open\n", "")


async def test_with_only_spot_moved_the_rest_is_refused(sandbox):
    only_spot = {"urls": {"api": {"rest": sandbox.base_url}}}
    async with opened(sandbox, settings=only_spot) as exchange:
        assert SWAP not in await exchange.load_markets()
        # Asked of the settings alone, so that a broken guard could still reach nothing.
        with pytest.raises(ccxt.BadRequest, match="swapRest"):
            exchange.venues.get(exchange, "swap")


async def test_a_setting_that_cannot_be_honoured_is_refused(sandbox):
    with pytest.raises(ccxt.NotSupported, match="test network"):
        ccxt.hotcoin(config(sandbox)).set_sandbox_mode(True)
    with pytest.raises(ccxt.NotSupported, match="test network"):
        ccxt.hotcoin(config(sandbox) | {"sandbox": True})
    async with opened(sandbox, settings={"socksProxy": sandbox.base_url}) as exchange:
        with pytest.raises(ccxt.NotSupported, match="socksProxy"):
            await exchange.load_markets()
    assert sandbox.requests == []
