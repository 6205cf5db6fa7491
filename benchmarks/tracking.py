"""Trade through an OrderTracker on a bad network, then check it against the sandbox's books.

python benchmarks/tracking.py --orders 2000

Rate limits are on, and all goes over TLS. The three venues run side by side.
"""

import argparse
import asyncio
import random
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal
from multiprocessing import get_context
from typing import Any

from loopback import LOTS, MID, TICK, VENUES, Loopback, loopback, rate_refusals

from hotcoin_async import (
    Fill,
    Order,
    OrderTracker,
    RateLimitError,
    RejectedError,
    StreamSettings,
    UnavailableError,
    UnknownOutcomeError,
)
from hotcoin_async.sandbox import SandboxOrder

RARE_KINDS = {
    "spot": ["post_only", "ioc", "fok", "market"],
    "hoo": ["market"],
    "perpetual": ["post_only", "ioc", "market"],
}
# Perpetuals share five calls a second between everything, so they get less to do.
TRADERS = {"spot": 16, "hoo": 16, "perpetual": 6}
SHARES = {"spot": 1, "hoo": 1, "perpetual": 0.2}
FEE_PRECISION = Decimal("0.0001")  # Hotcoin spot's lookup cuts fees short


class Run:
    def __init__(self, exchange: Loopback, tracker: OrderTracker, seed: int) -> None:
        self.sandbox, self.venue, self.symbols = exchange.sandbox, exchange.venue, exchange.symbols
        self.tracker, self.lot, self.rare_kinds = tracker, LOTS[self.venue], RARE_KINDS[self.venue]
        self.random = random.Random(seed)
        self.counts: Counter[str] = Counter()
        self.faults: list[str] = []
        self.placed: dict[str | None, tuple[str, str, Decimal, Decimal | None]] = {}
        self.states: dict[str | None, list[Order]] = defaultdict(list)
        self.fills: dict[str | None, list[Fill]] = defaultdict(list)
        self.returned: list[Order] = []

    async def listen(self) -> None:
        async for event in self.tracker:
            if isinstance(event, Fill):
                self.fills[event.order_id].append(event)
            else:
                self.states[event.id].append(event)

    async def disconnect_now_and_then(self) -> None:
        while True:
            await asyncio.sleep(self.random.uniform(0.05, 0.5))
            self.counts["disconnects"] += self.sandbox.faults.disconnect()

    async def trade(self, orders: int) -> None:
        while self.counts["placements"] < orders:
            self.counts["placements"] += 1
            try:
                await self._trade_once()
            except UnknownOutcomeError:
                self.counts["reported unresolved"] += 1
            except RateLimitError as error:
                self.counts["refused or unsent"] += 1
                await asyncio.sleep(error.retry_after)
            except (RejectedError, UnavailableError):
                self.counts["refused or unsent"] += 1

    async def _trade_once(self) -> None:
        pick = self.random
        # Half the orders meet on one market, where they can be mistaken for each other.
        symbol = pick.choice([self.symbols[0], pick.choice(self.symbols)])
        side, quantity = pick.choice(["buy", "sell"]), self.lot * pick.randint(1, 9)
        kind = pick.choice(self.rare_kinds) if pick.random() < 0.25 else "limit"
        price = None if kind == "market" else MID + pick.randint(-8, 8) * 5 * TICK
        order = await self.tracker.place(symbol, side, quantity, price=price, kind=kind)
        if order.id is None:
            self.counts["never existed"] += 1
            return
        if order.id in self.placed:
            self.faults.append(f"{order.id} was given for two placements")
        self.placed[order.id] = symbol.lower().replace("-", "_"), side, quantity, price
        for _ in range(pick.randint(0, 2)):
            self.sandbox.trade(symbol, pick.choice(["buy", "sell"]), self.lot)
            await asyncio.sleep(pick.random() / 100)
        rests = kind in ("limit", "post_only")
        self.returned.append(await (self.tracker.cancel if rests else self.tracker.wait)(order))

    async def wind_down(self) -> None:
        """Unresolved placements must turn up all the same, and are cancelled when they do."""
        async with asyncio.timeout(120):
            while self.tracker.open_orders or any(map(self._is_unseen, self.sandbox.orders)):
                await asyncio.gather(*map(self.tracker.cancel, self.tracker.open_orders))
                await asyncio.sleep(0.01)

    def _is_unseen(self, truth: SandboxOrder) -> bool:
        erased = self.venue == "spot" and truth.status == "cancelled" and not truth.filled
        return truth.id not in self.states and not erased

    def check(self) -> None:
        truths = {order.id: order for order in self.sandbox.orders}
        self.counts["orders"] = len(truths)
        self.counts["fills"] = sum(map(len, self.fills.values()))
        for order_id, truth in truths.items():
            problems = self._problems(truth, self.states[order_id], self.fills[order_id])
            self.faults += [f"{order_id}: {problem}; truly {truth}" for problem in problems]
        for order in self.returned:
            real = truths.get(order.id or "")
            if order.filled != (real.filled if real else 0) or not order.status.is_final:
                self.faults.append(f"{order} was returned as final; truly {real}")
        for phantom in self.placed.keys() - truths.keys():
            self.counts["never existed"] += 1
            if self.fills[phantom] or self.states[phantom][-1].status not in ("gone", "cancelled"):
                self.faults.append(f"{phantom} never existed, yet is {self.states[phantom][-1]}")
        if self.venue == "spot" and self.counts["reported unresolved"]:
            self.faults.append("an order stayed unresolved on spot")

    def _problems(self, truth: SandboxOrder, states: list[Order], fills: list[Fill]) -> list[str]:
        if not states:
            return ["it was never reported"] if self._is_unseen(truth) else []
        last, terms = states[-1], (truth.symbol, truth.side, truth.quantity, truth.price)
        erased = last.status == "gone" and truth.status == "cancelled" and not truth.filled
        progress = [(state.status.is_final, state.filled or 0) for state in states]
        values = [fill.value for fill in fills if fill.value is not None]
        fees = sum(fill.fee or 0 for fill in fills)
        checks = {
            "wrong final status": last.status == truth.status or erased,
            "wrong quantity": sum(fill.quantity for fill in fills) == last.filled == truth.filled,
            "wrong value": len(values) < len(fills) or sum(values) == truth.filled_value,
            "wrong fee": self.venue == "hoo" or 0 <= truth.fee - fees < FEE_PRECISION,
            "a fill came twice": len({fill.id for fill in fills}) == len(fills),
            "a state came twice": len(set(states)) == len(states),
            "it moved backwards": progress == sorted(progress),
            "wrong order claimed": self.placed.get(last.id, terms) == terms,
        }
        return [name for name, passed in checks.items() if not passed]


async def run(venue: str, options: argparse.Namespace) -> Run:
    orders, seed = round(options.orders * SHARES[venue]), options.seed
    async with loopback(
        venue, options.markets, seed=seed, history=2 * orders + 100, limits=options.limits
    ) as exchange:
        client = exchange.client(stream=StreamSettings(backoff_first=0.02, backoff_cap=0.1))
        # With no limits to wait for, short timings put more races into a second.
        times: dict[str, Any] = {} if options.limits else {"poll": 0.1, "grace": 0.3}
        async with OrderTracker(client, exchange.symbols, **times) as tracker:
            result, faults = Run(exchange, tracker, seed), exchange.sandbox.faults
            faults.lose_pushes, faults.lose_replies = 0.7, 0.05
            faults.repeat_pushes, faults.reorder_pushes = 0.1, 0.1
            faults.phantom_orders = 0.01 if venue == "spot" else 0
            listener = asyncio.create_task(result.listen())
            saboteur = asyncio.create_task(result.disconnect_now_and_then())
            await asyncio.gather(*(result.trade(orders) for _ in range(TRADERS[venue])))
            await result.wind_down()
            saboteur.cancel()
        await listener
        result.check()
    return result


def report(venue: str, options: argparse.Namespace) -> tuple[str, bool]:
    started = time.monotonic()
    with rate_refusals() as refusals:
        result = asyncio.run(run(venue, options))
    if refusals.count:
        result.faults.append(f"the exchange refused {refusals.count} calls for their rate")
    counts = ", ".join(f"{count} {name}" for name, count in sorted(result.counts.items()))
    line = f"{venue}: {counts}; {len(result.faults)} wrong ({time.monotonic() - started:.0f} s)"
    return "\n   ".join([line, *result.faults[:10]]), bool(result.faults)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, default=2000, help="a fifth as many on perpetuals")
    parser.add_argument("--markets", type=int, default=20)
    parser.add_argument("--venue", choices=VENUES, action="append", help="all, unless given")
    parser.add_argument("--no-limits", dest="limits", action="store_false", help="lift rate limits")
    parser.add_argument("--seed", type=int, default=1)
    options, failed = parser.parse_args(), False
    venues = options.venue or VENUES
    with ProcessPoolExecutor(len(venues), get_context("spawn")) as pool:
        for text, wrong in pool.map(report, venues, [options] * len(venues)):
            print(text, flush=True)
            failed = failed or wrong
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
