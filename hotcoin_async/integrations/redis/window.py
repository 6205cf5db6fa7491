"""One rate limit as one process of a fleet sees it. `turns.lua` is the other half."""

import asyncio
import math
import secrets
from contextlib import suppress
from typing import Any, Protocol

from msgspec.json import encode

from ...errors import UnavailableError
from ...http.limiter import (
    FLOOR_AMONG_CANCELS,
    FLOORS,
    LONGEST_FLIGHT,
    Limit,
    Priority,
    Turn,
    Window,
)
from ...http.permit import Permit
from .server import Script, Server

_TURNS = Script("turns")
_ASK_EVERY = 0.25  # at the least, while a call waits
_CLAIM_LASTS = 0.75  # so long a silent process keeps its place in line
_REPORT_AFTER = 0.05  # a finished turn is no news yet, and may ride with the next request
_PROBE_EVERY = 0.5
# Patience is counted in steps, so that a stall of our own event loop is not blamed on Redis.
_STEP = 0.025
_CANCEL_STEPS = 4
_STEPS = 20


class Fleet(Protocol):
    """What the windows of one limiter share."""

    server: Server
    down: bool
    owners: set[object]

    def heard(self, trouble: UnavailableError | None) -> None: ...


class SharedWindow(Window):
    """Calls queue here as ever, but Redis hands out the turns. Without it, `share` is the limit."""

    def __init__(self, fleet: Fleet, key: str, whole: Limit, share: Limit) -> None:
        super().__init__(share if fleet.down else whole)
        self._fleet, self._key, self._whole, self._share = fleet, key, whole, share
        self._id = secrets.token_hex(8)
        self._rules = _rules(whole)
        self._reports = 0
        self._own_pause_until = -math.inf
        self._refused: set[Priority] = set()  # those that Redis last told to wait
        self._due = math.inf  # when to talk to Redis next
        self._hastened = asyncio.Event()
        self._task: asyncio.Task[None] | None = None

    def try_take(self, priority: Priority) -> None:
        return None

    async def wait(
        self, priority: Priority, deadline: float, owner: object, permit: Permit | None
    ) -> Turn:
        self._fleet.owners.add(owner)
        if self._fleet.down and (turn := super().try_take(priority)) is not None:
            turn.waited = False
            self._talk_within(_PROBE_EVERY)
            return turn
        return await super().wait(priority, deadline, owner, permit)

    def turn_finished(self) -> None:
        self.admit()

    def pause(self, seconds: float) -> None:
        self._own_pause_until = max(self._own_pause_until, self.loop.time() + seconds)
        super().pause(seconds)
        self._talk_within(0)

    def admit(self) -> None:
        if self._fleet.down:
            super().admit()
            self._talk_within(_PROBE_EVERY)
        else:
            unasked = self._waiting_calls().keys() - self._refused
            self._talk_within(0 if unasked else _REPORT_AFTER)

    def switch(self) -> None:
        """Redis has gone, or come back."""
        self.limit = self._share if self._fleet.down else self._whole
        self._refused = set()
        self.admit()
        if not self._fleet.down:
            self._talk_within(0)

    async def settle(self) -> None:
        """The last client has closed. Leave the line, and pass on any pause."""
        if self._task is not None:
            self._hastened.set()
            await asyncio.wait([self._task], timeout=1.5)  # a new client may keep it busy

    def _waiting_calls(self) -> dict[Priority, int]:
        return {priority: len(self._queues[priority]) for priority in sorted(self._in_line())}

    def _talk_within(self, seconds: float) -> None:
        if self._fleet.owners and (due := self.loop.time() + seconds) < self._due:
            self._due = due
            self._hastened.set()
        if self._task is None and self._due < math.inf:
            self._task = self.loop.create_task(self._keep_talking())

    async def _keep_talking(self) -> None:
        fleet = self._fleet
        try:
            while self._due < math.inf:
                if fleet.owners and self._due > self.loop.time():
                    self._hastened.clear()
                    with suppress(TimeoutError):
                        async with asyncio.timeout_at(self._due):
                            await self._hastened.wait()
                    continue
                self._due = math.inf
                if fleet.owners or not fleet.down:
                    await self._talk()
        finally:
            self._task = None

    async def _talk(self) -> None:
        asked = {} if self._fleet.down else self._waiting_calls()
        try:
            granted, delay_ms, paused_ms = await self._answer(self._report(asked))
        except UnavailableError as trouble:
            self._fleet.heard(trouble)
            self._talk_within(_PROBE_EVERY)
            return
        if paused_ms:
            self._heed_pause(self.loop.time() + paused_ms / 1000)
        for priority in map(Priority, granted):
            asked[priority] -= 1
            if priority in self._in_line() and self._paused_until <= self.loop.time():
                self._serve(priority, waited=priority in self._refused)
            else:
                self._talk_within(0)  # to give the turn back
        self._refused = {priority for priority, calls in asked.items() if calls}
        self._fleet.heard(None)
        if self._refused:
            self._talk_within(delay_ms / 1000)
        if self._waiting_calls().keys() - self._refused:
            self._talk_within(0)

    def _report(self, waiting: dict[Priority, int]) -> bytes:
        now = self.loop.time()
        self._turns = [turn for turn in self._turns if turn.free_at > now]
        self._reports += 1
        report = {
            "number": self._reports,
            "turns": [(_ms(turn.free_at - now), turn.urgent) for turn in self._turns],
            "waiting": list(waiting.items()),
            "pause": _ms(max(self._own_pause_until - now, 0)),
        }
        return encode(report)

    async def _answer(self, report: bytes) -> Any:
        server, arguments = self._fleet.server, (self._id, report, self._rules)
        asking = self.loop.create_task(server.run(_TURNS, [self._key], arguments, timeout=None))
        try:
            for step in range(1, _STEPS + 1):
                await asyncio.wait([asking], timeout=_STEP)
                if asking.done():
                    return asking.result()
                if step >= _CANCEL_STEPS:
                    self._let_cancels_go()
        finally:
            if asking.cancel():
                await asyncio.gather(asking, return_exceptions=True)
        raise UnavailableError(f"Redis at {server.address}: no answer in {_STEPS * _STEP:g} s")

    def _let_cancels_go(self) -> None:
        usual, self.limit = self.limit, self._share
        for priority in (Priority.CLOCK, Priority.CANCEL):
            while priority in self._in_line() and self._has_room(priority):
                self._serve(priority, waited=True)
        self.limit = usual

    def _serve(self, priority: Priority, *, waited: bool) -> None:
        turn = self._take(priority)
        turn.waited = waited
        self._queues[priority].popleft().future.set_result(turn)

    def _heed_pause(self, until: float) -> None:
        self._paused_until = max(self._paused_until, until)
        for queue in self._queues.values():
            for waiter in queue:
                if waiter.deadline <= until and not waiter.future.done():
                    waiter.future.set_exception(self.no_turn(until - self.loop.time()))


def _rules(limit: Limit) -> bytes:
    rules = {
        "calls": limit.calls,
        "reserved": limit.reserved,
        "reserved_for": limit.reserved_for,
        "turn_lasts": _ms(LONGEST_FLIGHT + limit.seconds),
        "claim_lasts": _ms(_CLAIM_LASTS),
        "ask_every": _ms(_ASK_EVERY),
        "floors": FLOORS,
        "floor_among_cancels": FLOOR_AMONG_CANCELS,
    }
    return encode(rules)


def _ms(seconds: float) -> int:
    return math.ceil(seconds * 1000)
