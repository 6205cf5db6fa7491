"""Instances of ccxt's three forms, pointed at a sandbox."""

import asyncio
import inspect
from contextlib import asynccontextmanager

import ccxt
import ccxt.async_support
import ccxt.pro

from hotcoin_async.integrations.ccxt import register

register()

FORMS = {"blocking": ccxt, "async": ccxt.async_support, "pro": ccxt.pro}
SPOT, SWAP, INVERSE = "ETH/USDT", "ETH/USDT:USDT", "BTC/USD:BTC"
NATIVE = {SPOT: "eth_usdt", SWAP: "ethusdt", INVERSE: "btcusd"}


def config(sandbox, *, sockets=True, **options):
    urls = {"rest": sandbox.base_url, "swapRest": sandbox.base_url}
    if sockets:
        urls |= {"ws": sandbox.ws_url("spot"), "swapWs": sandbox.ws_url("perpetual")}
    return {
        "apiKey": sandbox.key,
        "secret": sandbox.secret,
        "urls": {"api": urls},
        "enableRateLimit": False,
        "options": {"orderPollSeconds": 0.05, "orderGraceSeconds": 0.3, **options},
    }


class Awaited:
    """Lets one test drive any form. Blocking calls leave the sandbox's loop free."""

    def __init__(self, exchange):
        self.plain = exchange

    def __getattr__(self, name):
        method = getattr(self.plain, name)
        if inspect.iscoroutinefunction(method):
            return method
        return lambda *args, **kwargs: asyncio.to_thread(method, *args, **kwargs)


@asynccontextmanager
async def opened(sandbox, form="pro", *, settings=None, **options):
    exchange = FORMS[form].hotcoin(config(sandbox, **options) | (settings or {}))
    try:
        yield Awaited(exchange) if form == "blocking" else exchange
    finally:
        await Awaited(exchange).close()


def pick(row, names):
    return tuple(row[name] for name in names.split())
