"""Trade through an OrderTracker on a bad network, then check it against the sandbox's books.

python benchmarks/tracking.py --orders 2000
"""

import argparse
import asyncio
import logging
import random
import sys
import time
from collections import Counter, defaultdict
from decimal import Decimal
from typing import Any

from hotcoin_async import (
    Fill,
    Order,
    OrderTracker,
    RejectedError,
    StreamSettings,
    UnavailableError,
    UnknownOutcomeError,
)
from hotcoin_async.sandbox import Sandbox, SandboxOrder

VENUES = {
    "spot": ("eth_usdt", Decimal("0.01"), ["post_only", "ioc", "fok", "market"]),
    "hoo": ("ETH-USDT", Decimal("0.01"), ["market"]),
    "perpetual": ("ethusdt", Decimal(1), ["post_only", "ioc", "market"]),
}
TRADERS = 16
FEE_PRECISION = Decimal("0.0001")  # Hotcoin spot's lookup cuts fees short


class Run:
    def __init__(self, venue: str, sandbox: Sandbox, tracker: OrderTracker, seed: int) -> None:
        self.symbol, self.lot, self.rare_kinds = VENUES[venue]
        self.venue, self.sandbox, self.tracker = venue, sandbox, tracker
        self.random = random.Random(seed)
        self.counts: Counter[str] = Counter()
        self.faults: list[str] = []
        self.placed: dict[str | None, tuple[str, Decimal, Decimal | None]] = {}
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
            except (RejectedError, UnavailableError):
                self.counts["refused or unsent"] += 1

    async def _trade_once(self) -> None:
        pick = self.random
        side, quantity = pick.choice(["buy", "sell"]), self.lot * pick.randint(1, 9)
        kind = pick.choice(self.rare_kinds) if pick.random() < 0.25 else "limit"
        price = None if kind == "market" else Decimal(250_000 + pick.randint(-8, 8) * 5) / 100
        order = await self.tracker.place(self.symbol, side, quantity, price=price, kind=kind)
        if order.id is None:
            self.counts["never existed"] += 1
            return
        if order.id in self.placed:
            self.faults.append(f"{order.id} was given for two placements")
        self.placed[order.id] = side, quantity, price
        for _ in range(pick.randint(0, 2)):
            self.sandbox.trade(self.symbol, pick.choice(["buy", "sell"]), self.lot)
            await asyncio.sleep(pick.random() / 100)
        rests = kind in ("limit", "post_only")
        self.returned.append(await (self.tracker.cancel if rests else self.tracker.wait)(order))

    async def wind_down(self) -> None:
        """Unresolved placements must turn up all the same, and are cancelled when they do."""
        async with asyncio.timeout(30):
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
        last, terms = states[-1], (truth.side, truth.quantity, truth.price)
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


async def run(venue: str, orders: int, seed: int) -> Run:
    async with Sandbox(seed=seed, live=False, rate_limits=False, history=2 * orders) as sandbox:
        stream = StreamSettings(backoff_first=0.02, backoff_cap=0.1)
        client: Any = getattr(sandbox, venue)(stream=stream)
        sandbox.set_balance("ETH", 100_000)
        async with OrderTracker(client, VENUES[venue][0], poll=0.1, grace=0.3) as tracker:
            result, faults = Run(venue, sandbox, tracker, seed), sandbox.faults
            faults.lose_pushes, faults.lose_replies = 0.7, 0.05
            faults.repeat_pushes, faults.reorder_pushes = 0.1, 0.1
            faults.phantom_orders = 0.01 if venue == "spot" else 0
            listener = asyncio.create_task(result.listen())
            saboteur = asyncio.create_task(result.disconnect_now_and_then())
            await asyncio.gather(*(result.trade(orders) for _ in range(TRADERS)))
            await result.wind_down()
            saboteur.cancel()
        await listener
        result.check()
    return result


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, default=2000, help="placements on each venue")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    logging.getLogger("hotcoin_async").setLevel(logging.ERROR)
    failed = False
    for venue in VENUES:
        started = time.monotonic()
        result = asyncio.run(run(venue, options.orders, options.seed))
        counts = ", ".join(f"{count} {name}" for name, count in sorted(result.counts.items()))
        print(f"{venue}: {counts}; {len(result.faults)} wrong ({time.monotonic() - started:.0f} s)")
        for fault in result.faults[:10]:
            print("  ", fault)
        failed = failed or bool(result.faults)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
