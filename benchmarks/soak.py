"""Stream and trade under random faults, on every venue and transport, and audit the result.

python benchmarks/soak.py --placements 10000 --disconnects 1000

Rate limits are on, and all goes over TLS.
The seed decides every choice. Timing is the machine's, so the counts vary a little.
"""

import argparse
import asyncio
import contextlib
import gc
import itertools
import logging
import random
import sys
import time
import tracemalloc
from collections import Counter
from collections.abc import Awaitable, Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any
from unittest.mock import patch

from loopback import LOTS, MID, Loopback, loopback
from soak_checks import HISTORY, WARM_UP, Desk, Report, Tape, Usage, Witness

from hotcoin_async import (
    HotcoinError,
    StreamSettings,
    UnavailableError,
    topics,
)

# Each venue's share of the placements, by what its rate limits let through. The slowest is first.
SHARES = {"perpetual": 0.08, "spot": 0.3, "hoo": 0.62}
# Where the limits slow the trading, faults come as much more rarely, or no order would get through.
PACES = {"perpetual": 12, "spot": 4, "hoo": 4}
# Two markets whose public trades are checked, each with its lot and mid price.
TAPES = {
    "spot": (("btc_usdt", "0.00001", "60000"), ("doge_usdt", "1", "0.12")),
    "hoo": (("BTC-USDT", "0.00001", "60000"), ("DOGE-USDT", "1", "0.12")),
    "perpetual": (("btcusdt", "1", "60000"), ("btcusd", "1", "60000")),
}
TRANSPORTS = ("websockets", "picows")
TRADERS = 8
# Idle HTTP connections come and go, and each is one task, two files and two TLS buffers.
SLACK = Usage(memory=256 * 1024, buffers=2 * TRADERS + 8, tasks=TRADERS + 8, files=2 * TRADERS + 8)
STREAM = StreamSettings(
    backoff_first=0.005,
    backoff_cap=0.02,
    heartbeat=0.1,
    silence=0.3,
    ack_grace=2,
    topics_per_socket=5,
)


class Run:
    def __init__(
        self, exchange: Loopback, transport: Any, options: argparse.Namespace, report: Report
    ) -> None:
        sandbox, venue = exchange.sandbox, exchange.venue
        self.sandbox, self.report, self.random = sandbox, report, random.Random(options.seed)
        self.pace = PACES[venue] if options.limits else 1
        self.client = exchange.client(transport=transport, stream=STREAM, timeout=1)
        self.desks = [
            Desk(symbol, 2 * LOTS[venue], sandbox, self.client, report)
            for symbol in exchange.symbols
        ]
        self.tapes = [Tape(sandbox, *terms) for terms in TAPES[venue]]
        self.place_path = "/order" if venue == "perpetual" else "/place"
        self.witnesses: list[Witness] = []
        self.busy = False

    async def subscribe(self, *wanted: Any, **options: Any) -> Any:
        while True:
            with contextlib.suppress(UnavailableError):
                return await self.client.subscribe(*wanted, **options)

    async def open_feeds(self, group: asyncio.TaskGroup) -> list[asyncio.Task[None]]:
        symbol, tape = self.desks[0].symbol, self.tapes[0]
        for desk in self.desks:
            await self.subscribe(topics.orders(desk.symbol), callback=desk.see)
        books = [topics.depth(name) for name in (symbol, tape.symbol)]
        others = topics.accounts(), topics.quotes(symbol), topics.kline(symbol, "1m")
        await self.subscribe(*books, *others, topics.trade(symbol), maxsize=20)  # never read
        await self.subscribe(*books, latest=True, maxsize=20)
        readers = []
        for way in ("callback", "queue", "get", "slow queue", "slow get") * 2:
            witness, queue = Witness(tape, self.report), asyncio.Queue[Any](2)
            options: dict[str, Any] = {"maxsize": 3 if "slow" in way else 1000}
            if way == "callback":
                options["callback"] = witness.see
            elif "queue" in way:
                options["queue"] = queue
            feed = await self.subscribe(topics.trade(tape.symbol), **options)
            witness.subscribed()
            self.witnesses.append(witness)
            if way != "callback":
                get = queue.get if "queue" in way else feed.get
                readers.append(group.create_task(self._read(get, witness, "slow" in way)))
        return readers

    async def _read(self, get: Callable[[], Awaitable[Any]], witness: Witness, slow: bool) -> None:
        while True:
            witness.see(await get())
            if slow and self.busy:
                await asyncio.sleep(self.random.uniform(0, 0.05))

    async def storm(self, placements: float, disconnects: float) -> None:
        counts = self.report.counts

        async def trade() -> None:
            while counts["placements"] < placements or counts["disconnects"] < disconnects:
                await self.random.choice(self.desks).place_one(self.random)

        async def repeat(step: Callable[[], Awaitable[None]]) -> None:
            while self.busy:
                await step()

        self.busy, self.sandbox.faults.lose_replies = True, 0.03
        async with asyncio.TaskGroup() as group:
            for step in (self._print, self._come_and_go, self._spoil_sockets, self._spoil_requests):
                group.create_task(repeat(step))
            await asyncio.wait([group.create_task(trade()) for _ in range(TRADERS)])
            self.busy = False
        self.sandbox.faults.clear()

    async def settle(self) -> None:
        """A loss at the very end would not show without one more trade."""
        everyone: list[Witness | Desk] = [*self.witnesses, *self.desks]
        while any(witness.last < self.tapes[0].printed for witness in self.witnesses):
            await self.report.expect(lambda: not any(w.down for w in everyone), "no Resumed came")
            self.tapes[0].print_one()
            await self.report.expect(
                lambda: all(max(w.last, w.excused) >= w.tape.printed for w in self.witnesses),
                "the last trade is missing with no Gap",
            )
        for desk in self.desks:
            desk.audit(keep=0)

    async def _print(self) -> None:
        for tape in self.tapes:
            tape.print_one()
        if self.tapes[0].printed % 50 == 0:  # renew the offers that were taken
            self.sandbox.set_price(self.random.choice(self.desks).symbol, MID)
        await asyncio.sleep(0.005)

    async def _come_and_go(self) -> None:
        witness = Witness(self.tapes[1], self.report)
        feed = await self.subscribe(topics.trade(witness.tape.symbol), callback=witness.see)
        witness.subscribed()
        await asyncio.sleep(self.random.uniform(0, 0.05))
        await feed.close()
        self.report.counts["passing subscriptions"] += 1

    async def _spoil_sockets(self) -> None:
        faults, pick = self.sandbox.faults, self.random
        roll = pick.random()
        if roll < 0.03:
            faults.go_silent()
            await asyncio.sleep(0.4)
        elif roll < 0.15:
            faults.send_frame(pick.choice([b"\x1f\x8b", b"[" * 20_000, b"{oops"]))
        else:
            faults.refuse_handshake = pick.choice([429, 503]) if roll < 0.3 else None
            self.report.counts["disconnects"] += faults.disconnect(pick.choice([None, 1000, 1001]))
            await asyncio.sleep(0.02)
            faults.refuse_handshake = None
        await self._pause(0.25)

    async def _spoil_requests(self) -> None:
        faults, pick, path = self.sandbox.faults, self.random, self.place_path
        roll, executed = pick.random(), pick.random() < 0.5
        faults.latency = pick.choice([0, 0, 0.005])
        if roll < 0.05:
            faults.hang(path, executed=executed)
        elif roll < 0.4:
            faults.drop(pick.choice([path, ""]), executed=executed)
        elif roll < 0.5:
            faults.reply(path, "slow down", status=429, headers={"Retry-After": "0.2"})
        else:
            status = pick.choice([200, 500, 502, 504])
            faults.reply(path, "<html>oops</html>", status=status, executed=executed)
        await self._pause(0.15)

    async def _pause(self, longest: float) -> None:
        until = time.monotonic() + self.random.uniform(0, longest * self.pace)
        while self.busy and time.monotonic() < until:
            await asyncio.sleep(0.01)


async def soak(venue: str, transport: str, options: argparse.Namespace, report: Report) -> None:
    steps = len(TRANSPORTS) * options.rounds
    placements = options.placements * SHARES[venue] / steps
    disconnects = options.disconnects / len(SHARES) / steps
    async with loopback(
        venue, options.markets, seed=options.seed, history=HISTORY, limits=options.limits
    ) as exchange:
        run = Run(exchange, transport, options, report)
        for desk in run.desks:
            desk.fill_the_tape()
        async with asyncio.TaskGroup() as group:
            readers = await run.open_feeds(group)
            for n in range(1, options.rounds + 1):
                await run.storm(placements * n, disconnects * n)
                await run.settle()
                report.measure(SLACK)
            for reader in readers:
                reader.cancel()


async def audited(venue: str, transport: str, options: argparse.Namespace) -> Report:
    report, before = Report(), Usage.now()
    try:
        # This cache is bounded, but would still be filling when the run ends, and pass for a leak.
        with patch("hotcoin_async.spot.account._CLIENT_IDS_DATED", WARM_UP // 2):
            async with asyncio.timeout(options.limit):
                await soak(venue, transport, options, report)
        await report.expect(
            lambda: Usage.now()[2:] == before[2:], "closing left tasks or files behind"
        )
    except* (TimeoutError, HotcoinError) as group:
        report.violations += [f"it stopped: {error!r}" for error in group.exceptions]
    return report


def timed(venue: str, transport: str, options: argparse.Namespace) -> tuple[Report, float]:
    logging.getLogger("hotcoin_async").setLevel(logging.ERROR)
    gc.freeze()
    tracemalloc.start()
    started = time.monotonic()
    return asyncio.run(audited(venue, transport, options)), time.monotonic() - started


def describe(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in sorted(counts.items()))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--placements", type=int, default=10_000, help="at least, in all")
    parser.add_argument("--disconnects", type=int, default=1_000, help="sockets cut, likewise")
    parser.add_argument("--rounds", type=int, default=4, help="resources are measured after each")
    parser.add_argument("--limit", type=float, default=900, help="seconds for each of the six runs")
    parser.add_argument("--markets", type=int, default=20, help="to trade on")
    parser.add_argument("--no-limits", dest="limits", action="store_false", help="lift rate limits")
    parser.add_argument("--jobs", type=int, default=3, help="runs at a time, each in a process")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    runs, total = list(itertools.product(SHARES, TRANSPORTS)), Report()
    with ProcessPoolExecutor(options.jobs, get_context("spawn")) as pool:
        results = [pool.submit(timed, *run, options) for run in runs]
    for (venue, transport), result in zip(runs, results, strict=True):
        report, seconds = result.result()
        print(f"{venue}, {transport} ({seconds:.0f} s): {describe(report.counts)}")
        rounds = (f"{u.memory // 1024} KiB, {u.tasks} tasks, {u.files} files" for u in report.usage)
        print("   after each round:", "; ".join(rounds))
        for violation in report.violations[:10]:
            print("   VIOLATION:", violation)
        total.counts += report.counts
        total.violations += report.violations
    print(f"total: {describe(total.counts)}; {len(total.violations)} violations")
    return int(bool(total.violations))


if __name__ == "__main__":
    sys.exit(main())
