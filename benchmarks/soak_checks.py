"""What soak.py checks, against the sandbox's own books."""

import asyncio
import contextlib
import gc
import math
import os
import random
import time
import tracemalloc
from asyncio.sslproto import SSLProtocol
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

from hotcoin_async import (
    Gap,
    InvalidRequestError,
    OrderRef,
    RateLimitError,
    RejectedError,
    Resumed,
    Trade,
    UnavailableError,
    UnknownOutcomeError,
    topics,
)
from hotcoin_async.sandbox import Sandbox, SandboxOrder

HISTORY = 50
WARM_UP = 200  # placements that fill the bounded caches; growth is judged from then on
LATE = 3  # calls on its market after which a placement is judged
PATIENCE = 20.0  # seconds to wait for something that must happen


class Usage(NamedTuple):
    """TLS buffers are counted apart from memory, as one is the size of the leaks looked for."""

    memory: int
    buffers: int
    tasks: int
    files: int

    @classmethod
    def now(cls) -> "Usage":
        gc.collect()
        objects = gc.get_objects()
        tls = [each for each in objects if type(each) is SSLProtocol]
        sizes = tracemalloc.take_snapshot().statistics("filename")
        memory = sum(each.size for each in sizes if "aiofastnet" not in each.traceback[0].filename)
        return cls(
            memory - len(tls) * SSLProtocol.max_size,
            len(tls) + _fast_tls_buffers(objects),
            len(asyncio.all_tasks()),
            len(os.listdir("/dev/fd")),
        )


def _fast_tls_buffers(objects: list[Any]) -> int:
    """aiofastnet keeps one that was cut off in its handshake until a timer ends, a minute later."""
    timers = (each for each in objects if type(each) is asyncio.TimerHandle)
    expiring = {id(getattr(each, "__self__", None)) for each in gc.get_referents(*timers)}
    transports = (each for each in objects if type(each).__name__ == "SSLTransport_Socket")
    return sum(id(each) not in expiring for each in transports)


@dataclass
class Report:
    counts: Counter[str] = field(default_factory=Counter)
    violations: list[str] = field(default_factory=list)
    usage: list[Usage] = field(default_factory=list)
    baseline: Usage | None = None

    def measure(self, slack: Usage) -> None:
        usage = Usage.now()
        self.usage.append(usage)
        if self.baseline is None and self.counts["placements"] >= WARM_UP:
            self.baseline = usage
        for name, was, now, more in zip(
            usage._fields, self.baseline or usage, usage, slack, strict=True
        ):
            if now > was + more:
                self.violations.append(f"{name} grew from {was} to {now}")

    async def expect(self, condition: Callable[[], object], otherwise: str) -> None:
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError(otherwise)
            await asyncio.sleep(0.002)


class Tape:
    """Public trades that are numbered by their size, so that a missing one shows."""

    def __init__(self, sandbox: Sandbox, symbol: str, lot: str, price: str) -> None:
        self.sandbox, self.symbol, self.lot, self.price = sandbox, symbol, Decimal(lot), price
        self.printed = 0

    def print_one(self) -> None:
        self.printed += 1
        self.sandbox.quote(self.symbol, "sell", self.lot * self.printed, price=self.price)
        self.sandbox.trade(self.symbol, "buy", self.lot * self.printed, price=self.price)


class Witness:
    """Checks that one subscriber gets each trade of a tape once, or a Gap that covers it."""

    def __init__(self, tape: Tape, report: Report) -> None:
        self.tape, self.report = tape, report
        self.last = self.reported_lost = 0
        self.down = False
        self.excused: float = math.inf  # trades up to this one fell outside the subscription

    def subscribed(self) -> None:
        self.excused = math.inf if self.down else self.tape.printed

    def see(self, event: object) -> None:
        if isinstance(event, (Gap, Resumed)) and event.topic == topics.trade(self.tape.symbol):
            if isinstance(event, Resumed) or event.cause == "disconnect":
                self.down = isinstance(event, Gap)
                self.subscribed()
            elif event.cause == "overflow":
                self.reported_lost += event.lost or 0
        elif isinstance(event, Trade) and event.symbol == self.tape.symbol:
            number = int(event.quantity / self.tape.lot)
            unexplained = number - 1 - max(self.last, self.excused) - self.reported_lost
            if number <= self.last or unexplained > 0:
                self.report.violations.append(f"trade {number} followed {self.last} with no Gap")
            self.last, self.reported_lost = number, 0
            self.report.counts["trades checked"] += 1


@dataclass
class Placement:
    told: str = "nothing yet"
    ref: OrderRef | None = None
    orders: list[SandboxOrder] = field(default_factory=list)
    pushes: int = 0


@dataclass
class Stretch:
    """The order feed from one outage to the next."""

    over: bool = False
    newest_pushed: int = 0


class Desk:
    """Trades on one market. Each order has a price of its own, which finds it in the books."""

    def __init__(
        self, symbol: str, size: Decimal, sandbox: Sandbox, client: Any, report: Report
    ) -> None:
        self.symbol, self.size = symbol, size
        self.sandbox, self.client, self.report = sandbox, client, report
        self.placements: dict[Decimal | None, Placement] = {}
        self.by_id: dict[str, Placement] = {}
        self.finished: deque[Decimal] = deque()
        self.newest_id = self.calls = 0
        self.stretch = Stretch()

    @property
    def down(self) -> bool:
        return self.stretch.over

    def fill_the_tape(self) -> None:
        """The sandbox keeps a market's last 100 trades, which would pass for a leak."""
        for _ in range(100):
            self.sandbox.trade(self.symbol, "sell", self.size)

    def see(self, event: Any) -> None:
        if isinstance(event, Resumed):
            self.stretch = Stretch()
        elif not isinstance(event, Gap):
            if int(event.id) > self.newest_id:
                self.read_books()
            self.by_id.get(event.id, Placement()).pushes += 1
            self.stretch.newest_pushed = max(self.stretch.newest_pushed, int(event.id))
        elif event.cause == "disconnect":
            self.stretch.over = True

    def read_books(self) -> None:
        for order in self.sandbox.orders:
            if int(order.id) <= self.newest_id:
                continue
            self.newest_id = int(order.id)
            if order.symbol != self.symbol.lower().replace("-", "_"):
                continue
            if order.price in self.placements:
                self.by_id[order.id] = self.placements[order.price]
                self.placements[order.price].orders.append(order)
            else:
                self.report.violations.append(f"{order} came long after its call ended")

    async def place_one(self, pick: random.Random) -> None:
        self.calls += 1
        cents = self.calls % 100_000
        price = pick.choice([1000, 1000, 1000, 3000]) + Decimal(cents) / 100  # it rests, or fills
        size = self.size * (10**9 if pick.random() < 0.02 else 1)  # more than the account has
        placement = self.placements[price] = Placement()
        stretch, pause = self.stretch, 0.0
        try:
            placement.ref = await self.client.place_order(self.symbol, "buy", size, price=price)
            placement.told = "placed"
        except UnknownOutcomeError:
            placement.told = "unknown"
        except RateLimitError as error:
            placement.told = "refused or unsent" if error.status else "held back"
            pause = error.retry_after
        except (RejectedError, UnavailableError, InvalidRequestError):
            placement.told = "refused or unsent"
        # One that our own limiter held back is checked too, but is too easy to count.
        self.report.counts["placements"] += placement.told != "held back"
        self.read_books()
        for order in placement.orders[:1]:
            await self._cancel(order, placement.ref)
            due = 1 + len(order.executions) + (order.status == "cancelled")
            await self._await_pushes(placement, due, stretch)
        self.finished.append(price)
        self.audit(keep=LATE)
        await asyncio.sleep(pause)

    async def _cancel(self, order: SandboxOrder, ref: OrderRef | None) -> None:
        known = [ref] if ref is not None and ref.id == order.id else []
        while order.status == "open":
            with contextlib.suppress(RejectedError, UnavailableError, UnknownOutcomeError):
                for each in known or await self.client.open_orders(self.symbol):
                    if each.id == order.id:
                        await self.client.cancel_order(each)
            if order.status == "open":
                await asyncio.sleep(0.02)  # the limiter can refuse without yielding

    async def _await_pushes(self, placement: Placement, due: int, stretch: Stretch) -> None:
        """Pushes keep their order, so once a later order's has come, none of these can."""
        self.read_books()
        newest = self.newest_id
        missing = f"a push of order {placement.orders[0].id} is missing with no Gap"
        await self.report.expect(
            lambda: placement.pushes >= due or stretch.over or stretch.newest_pushed > newest,
            missing,
        )
        if placement.pushes >= due:
            self.report.counts["order pushes checked"] += due
        elif stretch.newest_pushed > newest:
            self.report.violations.append(missing)

    def audit(self, keep: int) -> None:
        """Judge a placement some time after its call, so that a late copy of it shows too."""
        self.read_books()
        while len(self.finished) > keep:
            price = self.finished.popleft()
            placement = self.placements.pop(price)
            ids, told = [order.id for order in placement.orders], placement.told
            checks = {
                "was placed twice": len(ids) <= 1,
                "exists, yet was reported refused or unsent": told in ("placed", "unknown")
                or not ids,
                "is not the one reported": placement.ref is None or placement.ref.id in ids,
            }
            problems = [name for name, passed in checks.items() if not passed]
            self.report.violations += [f"the order at {price} {problem}" for problem in problems]
            self.report.counts[told] += 1
            for order_id in ids:
                del self.by_id[order_id]
