"""Processes call flat out on one key, over TLS, against the sandbox's rate limits.

Each reads spot balances (10 a second in all), and places and cancels perpetual orders (5).
"""

import asyncio
import ssl
import sys
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from hotcoin_async import HotcoinPerpetual, HotcoinSpot, RateLimitError
from hotcoin_async.integrations.redis import RedisRateLimiter
from hotcoin_async.sandbox import Sandbox

from ..loopback import loopback, rate_refusals
from .processes import Processes, hear, report_and_listen, tell

LIMITS = {"spot": ("/v3/balance", 10), "perpetual": ("/api/v1/perpetual", 5)}


async def run(quick: bool) -> bool:
    count, seconds = (2, 2) if quick else (8, 60)
    async with loopback("spot", 1, seed=1, history=100_000) as exchange, Processes() as fleet:
        arguments = (fleet.url, exchange.sandbox.base_url, fleet.trust_file(exchange.trust))
        bots = [await fleet.python(__name__, *arguments) for _ in range(count)]
        for bot in bots:
            await hear(bot)
        await asyncio.sleep(1.1)  # so that warming up takes nothing from the first second
        start = time.monotonic()
        for bot in bots:
            tell(bot, seconds)
        reports = [await hear(bot) for bot in bots]
        requests = [each for each in exchange.sandbox.requests if 0 <= each.time - start < seconds]
    refusals, calls = sum(each[0] for each in reports), [each[1] for each in reports]
    print(f"budget: {count} processes for {seconds} s; {refusals} refusals for rate")
    print(f"  rounds of each process: {min(calls)} to {max(calls)}")
    shares = []
    for venue, (path, limit) in LIMITS.items():
        arrived = sum(each.path.startswith(path) for each in requests)
        shares.append(arrived / (limit * seconds))
        print(f"  {venue}: {arrived} requests, {shares[-1]:.1%} of the limit")
    return refusals == 0 and min(shares) >= (0.01 if quick else 0.85)


async def bot(url: str, base_url: str, trust_file: str) -> None:
    options = {"base_url": base_url, "ssl": ssl.create_default_context(cafile=trust_file)}
    options |= {"rate_limit": RedisRateLimiter(url), "ws_url": "ws" + base_url[4:]}
    spot = HotcoinSpot(Sandbox.key, Sandbox.secret, **options)
    perpetual = HotcoinPerpetual(Sandbox.key, Sandbox.secret, **options)
    rounds = 0

    async def quote() -> None:
        await perpetual.cancel_order(await perpetual.place_order("m0usdt", "buy", 1, price=2000))

    async def repeat(call: Callable[[], Awaitable[object]], until: float) -> None:
        nonlocal rounds
        while time.monotonic() < until:
            with suppress(RateLimitError):  # no turn in time; a refusal is counted from the log
                await call()
                rounds += 1

    with rate_refusals() as refusals:
        async with spot, perpetual:
            await asyncio.gather(spot.warm_up(), perpetual.warm_up())
            until = await report_and_listen("ready") + time.monotonic()
            await asyncio.gather(*(repeat(call, until) for call in (spot.balances, quote) * 2))
    await report_and_listen([refusals.count, rounds])


if __name__ == "__main__":
    asyncio.run(bot(*sys.argv[1:]))
