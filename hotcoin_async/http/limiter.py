"""Rate limits that hold on the server's side of the network."""

import asyncio
import math
from collections import deque
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import ClosedError, InvalidRequestError, RateLimitError

# A request reaches the server between our sending it and its reply, so a turn counts until a
# full period after the reply. One that hangs is taken to have arrived within this many seconds.
_LONGEST_FLIGHT = 1.0
_IMPOSED_CALLS = 100


class Limit(NamedTuple):
    """At most `calls` in any `seconds`, of which `reserved` are kept for urgent ones."""

    name: str
    calls: int
    seconds: float = 1.0
    reserved: int = 0


# A second limit on every call of the current task, to keep polling from crowding out trading.
background_limit: ContextVar[Limit | None] = ContextVar("background_limit", default=None)


@dataclass(eq=False, slots=True)
class Turn:
    window: "Window"
    free_at: float

    def finish(self) -> None:
        window = self.window
        self.free_at = min(self.free_at, window.loop.time() + window.seconds)
        window.admit()


class _Waiter(NamedTuple):
    future: "asyncio.Future[Turn]"
    owner: object


class Window:
    """The turns in use under one limit, and the calls that wait for one."""

    def __init__(self, limit: Limit, speed: float) -> None:
        self.loop = asyncio.get_running_loop()
        self.seconds = limit.seconds / speed
        self._limit = limit
        self._turns: list[Turn] = []
        self._waiting: dict[bool, deque[_Waiter]] = {True: deque(), False: deque()}
        self._paused_until = -math.inf
        self._timer: asyncio.TimerHandle | None = None

    def try_take(self, urgent: bool) -> Turn | None:
        if self._waiting[True] or self._waiting[urgent] or not self._has_room(urgent):
            return None
        return self._take()

    async def wait(self, urgent: bool, deadline: float, owner: object) -> Turn:
        if self._earliest_turn(urgent) < deadline:
            waiter = _Waiter(self.loop.create_future(), owner)
            self._waiting[urgent].append(waiter)
            self.admit()
            try:
                async with asyncio.timeout_at(deadline):
                    return await waiter.future
            except TimeoutError:
                pass
            finally:
                if waiter in self._waiting[urgent]:
                    self._waiting[urgent].remove(waiter)
                    self.admit()
        delay = max(self._earliest_turn(urgent) - self.loop.time(), 0.01)
        error = RateLimitError(
            f"{self._limit.name}: not sent, as the rate limit leaves no turn within the timeout; "
            f"try again in {delay:.2f} s"
        )
        error.retry_after = delay
        raise error

    def pause(self, seconds: float) -> None:
        self._paused_until = max(self._paused_until, self.loop.time() + seconds)
        self.admit()

    def dismiss(self, owner: object) -> None:
        for queue in self._waiting.values():
            for waiter in queue:
                if waiter.owner is owner and not waiter.future.done():
                    waiter.future.set_exception(ClosedError("the client was closed; not sent"))

    def admit(self) -> None:
        """Hand out the turns that are free, and set a timer for the next."""
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        for urgent, queue in self._waiting.items():
            while queue:
                if queue[0].future.done():
                    queue.popleft()
                elif self._has_room(urgent):
                    queue.popleft().future.set_result(self._take())
                else:
                    paused = self._paused_until > self.loop.time() or not self._turns
                    when = self._paused_until if paused else min(t.free_at for t in self._turns)
                    self._timer = self.loop.call_at(when, self.admit)
                    return

    def _capacity(self, urgent: bool) -> int:
        return self._limit.calls - (0 if urgent else self._limit.reserved)

    def _has_room(self, urgent: bool) -> bool:
        now = self.loop.time()
        self._turns = [turn for turn in self._turns if turn.free_at > now]
        return now >= self._paused_until and len(self._turns) < self._capacity(urgent)

    def _take(self) -> Turn:
        turn = Turn(self, self.loop.time() + _LONGEST_FLIGHT + self.seconds)
        self._turns.append(turn)
        return turn

    def _earliest_turn(self, urgent: bool) -> float:
        """When a new call would go, were every reply instant."""
        now, capacity = self.loop.time(), self._capacity(urgent)
        ahead = len(self._waiting[True]) + (0 if urgent else len(self._waiting[False]))
        in_use = sorted(min(turn.free_at, now + self.seconds) for turn in self._turns)
        free_at = ([now] * capacity + in_use)[-capacity:]
        rounds, place = divmod(ahead, capacity)
        return max(free_at[place], self._paused_until, now) + rounds * self.seconds


class RateLimiter:
    """Keeps calls inside the venues' rate limits.

    Pass one as `rate_limit=` to every client that shares a key or an IP address, on one event
    loop. `speed` scales each limit: 0.5 leaves half of it to another process.
    """

    def __init__(self, *, speed: float = 1.0) -> None:
        if not 0 < speed < math.inf:
            raise InvalidRequestError(f"speed must be above zero, not {speed!r}")
        self._speed = speed
        self._windows: dict[Limit, Window] = {}
        self._imposed: dict[str, Limit] = {}

    def _impose(self, path: str) -> Limit:
        """A loose limit for a path that was throttled though it has none, so that it can pause."""
        return self._imposed.setdefault(path, Limit(path, _IMPOSED_CALLS))

    def _window(self, limit: Limit) -> Window:
        window = self._windows.get(limit)
        if window is None or window.loop.is_closed():
            window = self._windows[limit] = Window(limit, self._speed)
        elif window.loop is not asyncio.get_running_loop():
            raise InvalidRequestError("this RateLimiter is in use on another event loop")
        return window

    def _dismiss(self, owner: object) -> None:
        for window in self._windows.values():
            window.dismiss(owner)
