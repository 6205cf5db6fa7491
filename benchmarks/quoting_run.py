"""One run of the quoting bot: the start, the load, and the audit against the sandbox's books."""

import asyncio
import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from time import monotonic, process_time

from loopback import LOTS, Loopback, loopback, rate_refusals
from quoting_bot import Bot, price_for

from hotcoin_async import HotcoinError, OrderTracker
from hotcoin_async.sandbox import SandboxOrder

FILLS, REPLACEMENTS = 2, 1  # a second, at a load of 1
LOST_PUSHES = 0.7
LONGEST_WINDOW = 2.1  # seconds after which no rate limit remembers an earlier client
PATIENCE = 90.0  # seconds after the load for which a fill may still turn up
AFTERMATH = 2.5  # a default poll and a bit, in which a fill could come a second time


@dataclass(frozen=True)
class Scenario:
    venue: str
    markets: int = 20
    load: float = 1.0
    seconds: float = 120.0
    seed: int = 1
    balance_lag: float = 0.0
    latency: float = 0.0


@dataclass
class Result:
    """Times are seconds, and rates are for each second of the load."""

    scenario: Scenario
    start_empty: float = math.nan
    start_resting: float = math.nan
    fill_delays: list[float] = field(default_factory=list)
    cancel_delays: list[float] = field(default_factory=list)
    resting: list[int] = field(default_factory=list)
    fill_rate: float = 0.0
    replacement_rate: float = 0.0
    request_rate: float = 0.0
    cpu: float = 0.0
    lost: int = 0
    doubled: int = 0
    unknown: int = 0
    unsent: int = 0
    throttled: int = 0
    faults: list[str] = field(default_factory=list)

    @property
    def correct(self) -> bool:
        return not (self.lost or self.doubled or self.unknown or self.throttled or self.faults)


class Load:
    """Fills the bot's quotes and asks it for replacements, each at a random moment of its turn."""

    def __init__(self, exchange: Loopback, bot: Bot, result: Result) -> None:
        self.sandbox, self.bot, self.result = exchange.sandbox, bot, result
        self.random = random.Random(result.scenario.seed)
        self.filled_at: dict[str, float] = {}

    async def run(self) -> None:
        result, scenario = self.result, self.result.scenario
        started, cpu = monotonic(), process_time()
        await asyncio.gather(
            self._repeat(self._fill_one, FILLS * scenario.load),
            self._repeat(self.bot.replace_one, REPLACEMENTS * scenario.load),
            asyncio.sleep(scenario.seconds),
        )
        seconds = monotonic() - started
        result.cpu = (process_time() - cpu) / seconds
        result.fill_rate = len(self.filled_at) / seconds
        result.replacement_rate = self.bot.counts["replaced"] / seconds
        result.request_rate = sum(r.time >= started for r in self.sandbox.requests) / seconds

    async def _repeat(self, step: Callable[[], None], rate: float) -> None:
        started, turns = monotonic(), int(self.result.scenario.seconds * rate)
        for moment in [(turn + self.random.random()) / rate for turn in range(turns)]:
            await asyncio.sleep(started + moment - monotonic())
            step()

    def resting(self) -> list[SandboxOrder]:
        return [order for order in self.sandbox.orders if order.status == "open"]

    def _fill_one(self) -> None:
        resting = self.resting()
        self.result.resting.append(len(resting))
        if len({(order.symbol, order.side) for order in resting}) < len(resting):
            self.result.faults.append("two quotes were live on one side of a market")
        if resting:
            order = self.random.choice(resting)
            self.filled_at[order.id] = monotonic()
            side = "sell" if order.side == "buy" else "buy"
            self.sandbox.trade(order.symbol, side, order.remaining, price=order.price)

    async def drain(self) -> None:
        deadline = monotonic() + PATIENCE
        while self.filled_at.keys() - self.bot.fills.keys() and monotonic() < deadline:
            await asyncio.sleep(0.05)
        await asyncio.sleep(AFTERMATH)


def audit(load: Load, symbols: list[str]) -> None:
    bot, result = load.bot, load.result
    truths = {order.id: order for order in load.sandbox.orders}
    for truth in truths.values():
        fills = bot.fills.get(truth.id, [])
        reported = sum((fill.quantity for _, fill in fills), Decimal(0))
        result.lost += reported < truth.filled
        result.doubled += reported > truth.filled or len({f.id for _, f in fills}) < len(fills)
        if truth.filled:
            result.fill_delays.append(
                (fills[-1][0] if fills else math.inf) - load.filled_at[truth.id]
            )
        if any((fill.side, fill.price) != (truth.side, truth.price) for _, fill in fills):
            result.faults.append(f"{fills} are not the fills of {truth}")
    result.doubled += len(bot.fills.keys() - truths.keys())
    for order_id, asked_at in bot.replaced_at.items():
        result.cancel_delays.append(bot.ended_at.get(order_id, math.inf) - asked_at)
    for symbol in symbols:
        own = [t for t in truths.values() if t.symbol == symbol.lower().replace("-", "_")]
        due = sum((t.filled if t.side == "buy" else -t.filled for t in own), Decimal(0))
        # A spot buy's fee is taken in the coin, which not every report says.
        fees = sum(t.fee for t in own if t.side == "buy" and result.scenario.venue != "perpetual")
        held = bot.tracker.inventory.get(symbol)
        if not due - fees <= (held.quantity if held else 0) <= due:
            result.faults.append(f"the inventory of {symbol} is {held}; truly {due} before fees")
    if differ := {o.id for o in bot.tracker.open_orders} ^ {o.id for o in load.resting()}:
        result.faults.append(f"the tracker is wrong about whether these are open: {differ}")
    result.unknown, result.unsent = bot.counts["unknown"], bot.counts["unsent"]
    result.faults += bot.errors


async def start_and_quote(exchange: Loopback, result: Result) -> None:
    """Time a start on an empty account, and leave the quotes for a second start to find."""
    pick, size = random.Random(result.scenario.seed), 2 * LOTS[exchange.venue]
    started = monotonic()
    async with exchange.client() as client:
        async with OrderTracker(client, exchange.symbols):
            result.start_empty = monotonic() - started
        for symbol in exchange.symbols:
            for side in ("buy", "sell"):
                await client.place_order(symbol, side, size, price=price_for(side, pick))
    await asyncio.sleep(LONGEST_WINDOW)


async def restart_and_trade(exchange: Loopback, result: Result) -> None:
    started = monotonic()
    async with asyncio.TaskGroup() as group, exchange.client() as client:
        async with OrderTracker(client, exchange.symbols) as tracker:
            result.start_resting = monotonic() - started
            bot = Bot(tracker, 2 * LOTS[exchange.venue], result.scenario.seed)
            if len(bot.quotes) != 2 * len(exchange.symbols):
                result.faults.append(f"the start found {len(bot.quotes)} resting orders")
            group.create_task(bot.listen())
            keepers = [group.create_task(bot.keep(quote)) for quote in bot.quotes]
            load = Load(exchange, bot, result)
            await load.run()
            bot.stop()
            await asyncio.gather(*keepers)
            await load.drain()
            audit(load, exchange.symbols)


async def _run(scenario: Scenario) -> Result:
    result = Result(scenario)
    with rate_refusals() as refusals:
        async with loopback(
            scenario.venue, scenario.markets, seed=scenario.seed, history=1_000_000
        ) as exchange:
            faults = exchange.sandbox.faults
            faults.lose_pushes = LOST_PUSHES
            faults.balance_lag, faults.latency = scenario.balance_lag, scenario.latency
            try:
                await start_and_quote(exchange, result)
                await restart_and_trade(exchange, result)
            except* HotcoinError as errors:
                result.faults += [f"it stopped: {error!r}" for error in errors.exceptions]
    result.throttled = refusals.count
    return result


def run(scenario: Scenario) -> Result:
    return asyncio.run(_run(scenario))
