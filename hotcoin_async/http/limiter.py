"""Rate limits that hold on the server's side of the network."""

import asyncio
import math
from collections import deque
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from ..errors import ClosedError, InvalidRequestError, RateLimitError
from .permit import Permit

# A request reaches the server between our sending it and its reply, so a turn counts until a
# full period after the reply. One that hangs is taken to have arrived within this many seconds.
LONGEST_FLIGHT = 1.0
_IMPOSED_CALLS = 100


class Priority(IntEnum):
    """Who goes first when calls wait for a turn."""

    CLOCK = -1  # even a cancel cannot be signed without it
    CANCEL = 0
    LOOKUP = 1  # a read that an order's fate, or a placement, waits for
    PLACE = 2
    READ = 3
    POLL = 4  # polling where a fill is likely
    ROUTINE = 5  # the rest of polling


# So that none is starved, these go next once so many turns have gone to others.
FLOORS = {Priority.POLL: 5, Priority.READ: 8, Priority.ROUTINE: 24}
FLOOR_AMONG_CANCELS = 4  # times as many, and only those that went while it waited count


class Limit(NamedTuple):
    """At most `calls` in any `seconds`, with `reserved` of them kept for the more urgent."""

    name: str
    calls: int
    seconds: float = 1.0
    reserved: int = 0
    reserved_for: Priority = Priority.CANCEL

    def scaled(self, speed: float) -> "Limit":
        """A share makes fewer calls, not slower bursts: shares must add up within any period."""
        if speed >= 1:
            return self._replace(seconds=self.seconds / speed)
        calls = max(int(self.calls * speed + 1e-9), 1)
        seconds = self.seconds * max(calls / (self.calls * speed), 1)
        return self._replace(calls=calls, seconds=seconds, reserved=min(self.reserved, calls // 3))


@dataclass(eq=False, slots=True)
class Turn:
    window: "Window"
    free_at: float
    urgent: bool
    waited: bool = True  # false if `wait` only had to ask for it

    def finish(self, *, used: bool) -> None:
        window, now = self.window, self.window.loop.time()
        if self.free_at > now:  # later than planned too: a slow request may only just have arrived
            self.free_at = now + used * window.limit.seconds
        window.turn_finished()


class _Waiter(NamedTuple):
    future: "asyncio.Future[Turn]"
    owner: object
    deadline: float


class Window:
    """The turns in use under one limit, and the calls that wait for one."""

    def __init__(self, limit: Limit) -> None:
        self.loop = asyncio.get_running_loop()
        self.limit = limit
        self.waiting = 0
        self._turns: list[Turn] = []
        self._queues: dict[Priority, deque[_Waiter]] = {each: deque() for each in Priority}
        self._taken = 0
        self._taken_when_served = dict.fromkeys(Priority, 0)
        self._taken_when_queued = dict.fromkeys(Priority, 0)
        self._paused_until = -math.inf
        self._timer: asyncio.TimerHandle | None = None

    def try_take(self, priority: Priority) -> Turn | None:
        if self.waiting and (priority > Priority.CANCEL or self._queues[priority]):
            return None
        return self._take(priority) if self._has_room(priority) else None

    async def wait(
        self, priority: Priority, deadline: float, owner: object, permit: Permit | None
    ) -> Turn:
        if self._earliest_turn(priority) < deadline:
            future: asyncio.Future[Turn] = self.loop.create_future()
            queue, waiter = self._queues[priority], _Waiter(future, owner, deadline)
            if permit is not None:
                permit.wait = future
            if not queue:
                self._taken_when_queued[priority] = self._taken
            queue.append(waiter)
            self.waiting += 1
            self.admit()
            try:
                async with asyncio.timeout_at(deadline):
                    return await future
            except BaseException as error:
                if not future.cancel() and not future.cancelled() and not future.exception():
                    future.result().finish(used=False)  # it came just too late
                if not isinstance(error, TimeoutError):
                    raise
            finally:
                self.waiting -= 1
                if waiter in queue:
                    queue.remove(waiter)
                    self.admit()
        raise self.no_turn(self._earliest_turn(priority) - self.loop.time())

    def no_turn(self, delay: float) -> RateLimitError:
        delay = max(delay, 0.01)
        error = RateLimitError(
            f"{self.limit.name}: not sent, as the rate limit leaves no turn within the timeout; "
            f"try again in {delay:.2f} s"
        )
        error.retry_after = delay
        return error

    def turn_finished(self) -> None:
        if self.waiting:
            self.admit()

    def pause(self, seconds: float) -> None:
        self._paused_until = max(self._paused_until, self.loop.time() + seconds)
        self.admit()

    def dismiss(self, owner: object) -> None:
        for queue in self._queues.values():
            for waiter in queue:
                if waiter.owner is owner and not waiter.future.done():
                    waiter.future.set_exception(ClosedError("the client was closed; not sent"))

    def admit(self) -> None:
        """Hand out the turns that are free, and set a timer for the next."""
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        while in_line := self._in_line():
            priority = next(filter(self._has_room, in_line), None)
            if priority is None:
                paused = self._paused_until > self.loop.time() or not self._turns
                when = self._paused_until if paused else min(t.free_at for t in self._turns)
                self._timer = self.loop.call_at(when, self.admit)
                return
            self._queues[priority].popleft().future.set_result(self._take(priority))

    def _in_line(self) -> list[Priority]:
        """The priorities that have a call waiting, in the order in which to serve them."""
        for queue in self._queues.values():
            while queue and queue[0].future.done():
                queue.popleft()
        waiting = [priority for priority, queue in self._queues.items() if queue]
        return [each for each in FLOORS if each in waiting and self._is_starved(each)] + waiting

    def _is_starved(self, priority: Priority) -> bool:
        since, floor = self._taken_when_served[priority], FLOORS[priority]
        if self._queues[Priority.CANCEL]:
            since = max(since, self._taken_when_queued[priority])
            floor *= FLOOR_AMONG_CANCELS
        return self._taken - since >= floor

    def _has_room(self, priority: Priority) -> bool:
        now, limit = self.loop.time(), self.limit
        turns = self._turns = [turn for turn in self._turns if turn.free_at > now]
        if now < self._paused_until or len(turns) >= limit.calls:
            return False
        if not limit.reserved or priority <= limit.reserved_for:
            return True
        return sum(not turn.urgent for turn in turns) < limit.calls - limit.reserved

    def _take(self, priority: Priority) -> Turn:
        free_at = self.loop.time() + LONGEST_FLIGHT + self.limit.seconds
        # The clock counts as an ordinary call, or it would use up the turn kept for a cancel.
        turn = Turn(self, free_at, Priority.CANCEL <= priority <= self.limit.reserved_for)
        self._turns.append(turn)
        self._taken_when_served[priority] = self._taken = self._taken + 1
        return turn

    def _earliest_turn(self, priority: Priority) -> float:
        """When a new call would go, were every reply instant."""
        now, limit = self.loop.time(), self.limit
        urgent = priority <= limit.reserved_for
        capacity = limit.calls - (0 if urgent else limit.reserved)
        ahead = sum(len(queue) for each, queue in self._queues.items() if each <= priority)
        if priority in FLOORS:
            ahead = min(ahead, (len(self._queues[priority]) + 1) * FLOORS[priority])
        turns = (turn for turn in self._turns if urgent or not turn.urgent)
        in_use = sorted(min(turn.free_at, now + limit.seconds) for turn in turns)
        free_at = ([now] * capacity + in_use)[-capacity:]
        rounds, place = divmod(ahead, capacity)
        return max(free_at[place], self._paused_until, now) + rounds * limit.seconds


class Windows:
    """A limiter's state, as the clients that share it use it."""

    def __init__(self, speed: float) -> None:
        self.imposed: dict[str, Limit] = {}
        self._speed = speed
        self._windows: dict[Limit, Window] = {}

    def impose(self, path: str) -> Limit:
        """A loose limit for a path that was throttled though it has none, so that it can pause."""
        return self.imposed.setdefault(path, Limit(path, _IMPOSED_CALLS))

    def of(self, limit: Limit) -> Window:
        window = self._windows.get(limit)
        if window is None or window.loop.is_closed():
            window = self._windows[limit] = self._make(limit)
        elif window.loop is not asyncio.get_running_loop():
            raise InvalidRequestError("this RateLimiter is in use on another event loop")
        return window

    def dismiss(self, owner: object) -> None:
        for window in self._windows.values():
            window.dismiss(owner)

    async def release(self, owner: object) -> None:
        """A client has closed. A limiter that holds a connection for it lets go."""

    def _make(self, limit: Limit) -> Window:
        return Window(limit.scaled(self._speed))


class RateLimiter:
    """Keeps calls inside the venues' rate limits.

    Pass one as `rate_limit=` to every client that shares a key or an IP address, on one event
    loop. `speed` scales each limit: 0.5 leaves half of it to another process.

    Calls that must wait go in this order: cancels, lookups of an order, placements, other reads,
    polling. The last two keep a small share, so that they are never starved.
    """

    def __init__(self, *, speed: float = 1.0) -> None:
        if not 0 < speed < math.inf:
            raise InvalidRequestError(f"speed must be above zero, not {speed!r}")
        self.internals = Windows(speed)  # for the package's own use; not public API
