"""Two `hotcoin relay` processes and Redis are killed at random, while numbered trades go by."""

import asyncio
import logging
import os
import random
from asyncio.subprocess import DEVNULL, Process
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal

from hotcoin_async import Gap, Resumed, Trade, UnavailableError, topics
from hotcoin_async.integrations.redis import RedisFeed

from ..loopback import MID, loopback
from .processes import Processes, kill

SYMBOL, STEP = "m0_usdt", Decimal("0.01")


@dataclass
class Audit:
    """A missing trade is covered if a Gap stands in its place and it was made before Resumed."""

    made: int = 0
    read: int = 0
    last: int = 0
    gaps: int = 0
    doubled: int = 0
    uncovered: int = 0
    blind: bool = False
    excused: int = 0

    def add(self, event: Trade | Gap | Resumed) -> None:
        if isinstance(event, Gap):
            self.gaps, self.blind = self.gaps + 1, True
        elif isinstance(event, Resumed):
            self.blind, self.excused = False, self.made
        else:
            number = int(event.quantity / STEP)
            self.doubled += number <= self.last
            self.uncovered += max(number - 1 - max(self.last, self.excused), 0)
            self.read, self.last, self.excused = self.read + 1, max(number, self.last), 0


async def run(quick: bool) -> bool:
    logging.getLogger("hotcoin_async").setLevel(logging.ERROR)  # the outages are our own
    pick, audit = random.Random(1), Audit()
    victims = ["redis", 0, 1] * (1 if quick else 20)
    pick.shuffle(victims)
    async with loopback("spot", 1, seed=1, history=100) as exchange, Processes() as fleet:
        sandbox = exchange.sandbox
        environment = os.environ | {"SSL_CERT_FILE": fleet.trust_file(exchange.trust)}
        urls = ("--base-url", sandbox.base_url, "--ws-url", sandbox.ws_url("spot"))

        async def start_relay() -> Process:
            command = ("relay", "--redis", fleet.url, f"trade:{SYMBOL}", *urls)
            return await fleet.python("hotcoin_async", *command, env=environment, stderr=DEVNULL)

        async def trade() -> None:
            while True:
                audit.made += 1
                sandbox.quote(SYMBOL, "sell", audit.made * STEP, price=MID)
                sandbox.trade(SYMBOL, "buy", audit.made * STEP, price=MID)
                await asyncio.sleep(0.005)

        async def revive() -> None:
            """As a supervisor would: a relay that starts while Redis is down exits."""
            for place, relay in enumerate(relays):
                if relay.returncode is not None:
                    relays[place] = await start_relay()

        async def until_flowing() -> None:
            fresh = audit.made + 1
            async with asyncio.timeout(60):
                while audit.last < fresh:
                    await revive()
                    await asyncio.sleep(0.05)

        relays = [await start_relay(), await start_relay()]
        async with RedisFeed(fleet.url) as feed:
            async with asyncio.timeout(60):
                while True:
                    with suppress(UnavailableError):
                        await feed.subscribe(topics.trade(SYMBOL), callback=audit.add)
                        break
            trading = asyncio.create_task(trade())
            for victim in victims:
                await until_flowing()
                await asyncio.sleep(pick.uniform(0, 0.2 if quick else 2))
                await kill(fleet.redis if victim == "redis" else relays[victim])
                await asyncio.sleep(pick.uniform(0, 0.2 if quick else 1.5))
                if victim == "redis":
                    await fleet.start_redis()
                await revive()
            await until_flowing()  # so that every hole has an end
            trading.cancel()
    print(f"chaos: {len(victims)} kills, {audit.last} trades, ", end="")
    print(f"{audit.last - audit.read} missed, {audit.gaps} gaps; ", end="")
    print(f"{audit.uncovered} missed without a Gap, {audit.doubled} doubled")
    return audit.uncovered == audit.doubled == 0 < audit.gaps
