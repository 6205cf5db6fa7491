"""Kill a journalled bot at random moments, then check what it was told against the sandbox.

python benchmarks/kills.py --kills 200
"""

import argparse
import asyncio
import contextlib
import json
import random
import shutil
import signal
import sqlite3
import statistics
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Iterable
from decimal import Decimal
from pathlib import Path
from subprocess import PIPE
from typing import Any

from kills_bot import CLIENTS, COINS, PRICE, TICK, symbols

from hotcoin_async import OrderTracker
from hotcoin_async.sandbox import Sandbox, SandboxOrder

BOT = Path(__file__).with_name("kills_bot.py")
MARKETS = {f"{coin}_usdt": PRICE for coin in COINS}
FEE_PRECISION = Decimal("0.0001")  # Hotcoin spot's lookup cuts fees short
Row = dict[str, Any]


def total(rows: Iterable[Row], name: str) -> Decimal:
    return sum((Decimal(row[name] or 0) for row in rows), Decimal(0))


class Account:
    """One sandbox and one journal, and all that the bot said in its many lives."""

    def __init__(self, venue: str, sandbox: Sandbox, folder: Path, seed: int) -> None:
        self.venue, self.sandbox, self.path = venue, sandbox, folder / "journal/bot.sqlite"
        self.path.parent.mkdir()
        self.random = random.Random(seed)
        self.counts: Counter[str] = Counter()
        self.faults: list[str] = []
        self.orders: dict[str, Row] = {}
        self.fills: dict[str, Row] = {}
        self.inventory: dict[str, Row] = {}
        self.in_hand: str | None = None  # the one fill that may come again
        self.intents: set[tuple[str]] = set()
        self.stages = {"opening": asyncio.Event(), "ready": asyncio.Event()}

    @contextlib.asynccontextmanager
    async def bot(self, seed: object) -> AsyncIterator[asyncio.subprocess.Process]:
        for stage in self.stages.values():
            stage.clear()
        urls = self.sandbox.base_url, self.sandbox.ws_url(self.venue)
        command = sys.executable, BOT, self.venue, *urls, self.path, str(seed)
        process = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE)
        listening = asyncio.create_task(self._listen(process))
        try:
            async with asyncio.timeout(120):
                yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.wait()
            await listening

    async def _listen(self, process: asyncio.subprocess.Process) -> None:
        async for line in process.stdout:
            kind, value = json.loads(line)
            if kind in self.stages:
                self.stages[kind].set()
            elif kind == "order":
                self.orders[value["id"]] = value
            elif kind == "fill":
                self._count(value)
            elif kind == "inventory":
                self.inventory[value["symbol"]] = value
            elif value:
                self.faults.append(f"the tracker still has open: {value}")
        for stage in self.stages.values():
            stage.set()

    def _count(self, fill: Row) -> None:
        if fill["id"] in self.fills:
            self.counts["fills that came again"] += 1
            if fill["id"] != self.in_hand or fill != self.fills[fill["id"]]:
                self.faults.append(f"{fill} came again, changed or not as the last one")
        self.fills[fill["id"]], self.in_hand = fill, fill["id"]

    def take(self) -> int:
        """Another trader takes from the bot, if it rests there. Gives the executions."""
        side, sign = self.random.choice([("buy", 1), ("sell", -1)])
        symbol, before = self.random.choice(symbols(self.venue)), self._executions()
        self.sandbox.trade(symbol, side, self.random.randint(1, 4), price=PRICE + sign * 45 * TICK)
        return self._executions() - before

    def _executions(self) -> int:
        return sum(len(order.executions) for order in self.sandbox.orders)

    async def keep_taking(self) -> None:
        while True:
            await asyncio.sleep(self.random.expovariate(2))
            self.take()

    async def kill_once(self) -> None:
        async with self.bot(self.random.random()) as process:
            early = self.random.random() < 0.2
            await self.stages["opening" if early else "ready"].wait()
            life = 8 if self.venue == "perpetual" else 3  # its rate limit allows fewer orders
            await asyncio.sleep(self.random.uniform(0, 0.3 if early else life))
            self.counts["kills during the start"] += not self.stages["ready"].is_set()
        if process.returncode != -signal.SIGKILL:
            self.faults.append(f"the bot ended by itself, with status {process.returncode}")
        self.counts["kills"] += 1
        self.counts["kills with a new intent unanswered"] += self._has_new_intent()
        self.counts["executions in the downtime"] += sum(self.take() for _ in range(3))
        await asyncio.sleep(self.random.uniform(0, 0.5))

    def _has_new_intent(self) -> bool:
        with tempfile.TemporaryDirectory() as folder:  # reading would mend the real one
            copy = shutil.copytree(self.path.parent, Path(folder, "copy")) / self.path.name
            with contextlib.closing(sqlite3.connect(copy)) as database:
                if not database.execute("SELECT * FROM sqlite_master").fetchall():
                    return False
                known = len(self.intents)
                self.intents.update(database.execute("SELECT key FROM intents"))
        return len(self.intents) > known

    async def finish(self) -> None:
        """`cancel_on_exit` spares strangers, so an order that lost its owner stays live."""
        async with self.bot("last") as process:
            await self.stages["ready"].wait()
            await asyncio.sleep(20)  # for `grace`, and each market's turn at the history
            process.stdin.close()
            if await process.wait():
                self.faults.append(f"the last run ended with status {process.returncode}")

    def check(self) -> None:
        by_order: dict[str, list[Row]] = defaultdict(list)
        for fill in self.fills.values():
            by_order[fill["order_id"]].append(fill)
        self.counts.update(orders=len(self.sandbox.orders), fills=len(self.fills))
        for truth in self.sandbox.orders:
            problems = self._order_problems(truth, by_order.pop(truth.id, []))
            self.faults += [f"{problem}: {truth}" for problem in problems]
        self.faults += [f"fills of no order: {fills}" for fills in by_order.values()]
        for coin, symbol in zip(COINS, symbols(self.venue), strict=True):
            truths = [order for order in self.sandbox.orders if order.symbol.startswith(coin)]
            problems = self._inventory_problems(symbol, truths)
            self.faults += [f"{problem}: {self.inventory.get(symbol)}" for problem in problems]

    def _order_problems(self, truth: SandboxOrder, fills: list[Row]) -> list[str]:
        status = self.orders.get(truth.id, {}).get("status")
        erased = status == "gone" and truth.status == "cancelled" and not truth.filled
        value = sum(Decimal(fill["price"]) * Decimal(fill["quantity"]) for fill in fills)
        value *= 1 if self.venue != "perpetual" else Decimal("0.1")
        checks = {
            "it is still live": truth.status != "open",
            f"it was last reported as {status}": status == truth.status or erased,
            "wrong quantity": total(fills, "quantity") == truth.filled,
            "wrong value": abs(value - truth.filled_value) < TICK * max(truth.filled, 1),
            "wrong fee": self.venue == "hoo"
            or abs(truth.fee - total(fills, "fee")) < FEE_PRECISION,
        }
        return [name for name, passed in checks.items() if not passed]

    def _inventory_problems(self, symbol: str, truths: list[SandboxOrder]) -> list[str]:
        fills = [fill for fill in self.fills.values() if fill["symbol"] == symbol]
        held = defaultdict(Decimal)
        for name, number in self.inventory.get(symbol, {}).items():
            held[name] = number and name != "symbol" and Decimal(number)
        quantity = long = cash = Decimal(0)
        for order in filter(lambda order: order.filled, truths):
            change = order.filled if order.side == "buy" else -order.filled
            change -= order.fee if (self.venue, order.side) == ("spot", "buy") else 0
            quantity += change
            long += change if (order.side == "buy") != order.close else 0
            cash -= change * order.filled_value / order.filled
        checks = {
            f"the quantity is truly {quantity}": held["quantity"] == quantity,
            "the fees are not those of the fills": held["fees"] == total(fills, "fee"),
        }
        if self.venue == "perpetual":
            checks[f"the long side is truly {long}"] = held["long"] == long
        else:
            # Profit less the cost of what is held is the cash flow, in any order of the fills.
            flow = held["realized_pnl"] - held["quantity"] * (held["average_price"] or 0)
            checks[f"the cash flow is truly {cash}"] = abs(flow - cash) < Decimal("0.01")
        return [name for name, passed in checks.items() if not passed]


async def run(venue: str, kills: int, seed: int, folder: str | None) -> Account:
    async with Sandbox(seed=seed, live=False, markets=MARKETS) as sandbox:
        sandbox.faults.latency, sandbox.faults.lose_pushes = 0.05, 0.7
        with tempfile.TemporaryDirectory(dir=folder) as home:
            account = Account(venue, sandbox, Path(home), seed)
            taking = asyncio.create_task(account.keep_taking())
            for _ in range(kills):
                await account.kill_once()
            taking.cancel()
            await account.finish()
            account.check()
    return account


async def kill(kills: int, each: int, seed: int, folder: str | None) -> bool:
    venues = [*CLIENTS] * each
    shares = [len(range(number, kills, len(venues))) for number in range(len(venues))]
    runs = [run(venue, shares[n], seed * 1000 + n, folder) for n, venue in enumerate(venues)]
    accounts = await asyncio.gather(*runs)
    for venue in CLIENTS:
        own = [account for account in accounts if account.venue == venue]
        counts = sum((account.counts for account in own), Counter())
        faults = [fault for account in own for fault in account.faults]
        listed = ", ".join(f"{count} {name}" for name, count in sorted(counts.items()))
        print(f"{venue}: {listed}; {len(faults)} wrong")
        for fault in faults[:10]:
            print("  ", fault)
    return any(account.faults for account in accounts)


async def time_placements(count: int, folder: str | None) -> None:
    """With and without a journal in turn, so that both meet the same noise."""
    times: dict[str, list[float]] = {"without": [], "with": []}
    async with contextlib.AsyncExitStack() as stack:
        home = stack.enter_context(tempfile.TemporaryDirectory(dir=folder))
        trackers = {}
        for name, journal in ("without", None), ("with", Path(home, "bot.sqlite")):
            sandbox = await stack.enter_async_context(Sandbox(live=False, rate_limits=False))
            tracker = OrderTracker(sandbox.spot(), "eth_usdt", journal=journal)
            trackers[name] = await stack.enter_async_context(tracker)
        for _ in range(count):
            for name, tracker in trackers.items():
                started = time.perf_counter()
                order = await tracker.place("eth_usdt", "buy", "0.1", price=2400)
                times[name].append((time.perf_counter() - started) * 1000)
                await tracker.cancel(order)
                await asyncio.sleep(0.005)
    cuts = {name: statistics.quantiles(each, n=100) for name, each in times.items()}
    for label, at in ("p50", 49), ("p99", 98):
        plain, journalled = cuts["without"][at], cuts["with"][at]
        print(
            f"placement {label}: {plain:.2f} ms without a journal, {journalled:.2f} ms with; "
            f"it adds {journalled - plain:.2f} ms"
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200, help="in all")
    parser.add_argument("--bots", type=int, default=2, help="at a time on each venue")
    parser.add_argument("--placements", type=int, default=1000, help="to time; 0 for none")
    parser.add_argument("--folder", help="for the journals; the timing depends on its disk")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.placements:
        asyncio.run(time_placements(options.placements, options.folder))
    if not options.kills:
        return 0
    return int(asyncio.run(kill(options.kills, options.bots, options.seed, options.folder)))


if __name__ == "__main__":
    sys.exit(main())
