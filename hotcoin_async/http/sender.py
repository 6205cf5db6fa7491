"""The life of one call: wait for a turn, sign, send, judge, and retry only what is safe."""

import asyncio
import logging
import random
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

from ..access.clock import Clock
from ..access.credentials import Credentials
from ..access.refusals import Refusal, contradicts_itself
from ..codec.decoding import MALFORMED, MAX_NESTING, check_nesting
from ..errors import (
    AuthenticationError,
    ClosedError,
    HotcoinError,
    InvalidRequestError,
    OrderNotFoundError,
    RateLimitError,
    RejectedError,
    UnavailableError,
    WithdrawnError,
)
from . import outcome
from .call import Api, Call, NoReply, Response
from .limiter import Limit, Turn, Windows
from .outcome import Failure

if TYPE_CHECKING:
    from .pool import Pool

T = TypeVar("T")
Observer = Callable[[Call[Any], float, HotcoinError | None], None]  # of each call, and its seconds
log = logging.getLogger("hotcoin_async")

_READ_ATTEMPTS = 3
_FIRST_BACKOFF = 0.1
_CLOCK_TIMEOUT = 2.0


class Sender:
    def __init__(
        self,
        api: Api,
        make_pool: "Callable[[], Pool] | None",
        keys: Credentials,
        limiter: Windows | None,
        timeout: float,
        warm_connections: int,
    ) -> None:
        self.clock = Clock()
        self.timeout = timeout
        self.requests = self.errors = self.retries = self.limiter_waits = 0
        self.limiter_wait_seconds = 0.0
        self.observers: list[Observer] = []
        self._to_warm = warm_connections
        self._api = api
        self._make_pool = make_pool
        self._pool: Pool | None = None
        self.keys = keys
        self._limiter = limiter
        self._reply_seconds = 0.0  # the slowest of the recent signed calls
        self._clock_lock = asyncio.Lock()
        self._loop: asyncio.AbstractEventLoop | None = None
        self.closed = False

    def deadline(self) -> float:
        """Begin a call: check that the client is usable here, and say when time is up."""
        if self.closed:
            raise ClosedError("the client is closed")
        return self.own_loop().time() + self.timeout

    def own_loop(self) -> asyncio.AbstractEventLoop:
        loop = asyncio.get_running_loop()
        if self._loop is None:
            # Loading aiohttp is slow, so it waits for first use and counts against no timeout.
            self._pool = self._make_pool() if self._make_pool else None
            self._loop = loop
        elif loop is not self._loop:
            raise InvalidRequestError(
                "this client was first used on another event loop; make one client for each loop"
            )
        return loop

    def send(self, call: Call[T], deadline: float | None = None) -> Coroutine[Any, Any, T]:
        return (self._observe if self.observers else self._send)(call, deadline)

    async def _observe(self, call: Call[T], deadline: float | None) -> T:
        started = time.perf_counter()
        try:
            result = await self._send(call, deadline)
        except HotcoinError as error:
            for observer in self.observers:
                observer(call, time.perf_counter() - started, error)
            raise
        for observer in self.observers:
            observer(call, time.perf_counter() - started, None)
        return result

    async def _send(self, call: Call[T], deadline: float | None) -> T:
        if deadline is None:
            deadline = self.deadline() if call.permit is None else call.permit.deadline
        if call.signed:
            self.keys.require()
            if not self._api.dated_replies and self.clock.is_due(in_a_hurry=call.write):
                await self.sync_clock(deadline)
        attempt, first = 0, None
        while True:
            result = await self._attempt(call, deadline)
            if not isinstance(result, Failure):
                return result
            attempt, first = attempt + 1, first or result
            delay = await self._retry_delay(call, result, attempt, deadline)
            if delay is None or self.closed or self.own_loop().time() + delay >= deadline:
                self.errors += not _is_expected(call, result.error)
                raise result.error if call.write else outcome.given_up(first, result)
            self.retries += 1
            log.info("trying again in %.2f s: %s", delay, result.error)
            await asyncio.sleep(delay)

    async def server_time(self) -> int:
        return await self.send(self._api.clock_call)

    async def sync_clock(self, deadline: float, *, force: bool = False) -> bool:
        """Ask for the time if it is due, and say whether the offset moved. Never fails."""
        before = self.clock.offset_ms
        if force:
            self.clock.doubt(strongly=True)
        now = self.own_loop().time()
        async with self._clock_lock:
            if self._pool is not None and self.clock.is_due():
                limit = now + min(_CLOCK_TIMEOUT, (deadline - now) / 2)
                result = await self._attempt(self._api.clock_call, limit)
                self.clock.checked(answered=not isinstance(result, Failure))
                if isinstance(result, Failure):
                    log.warning("cannot read the exchange's clock: %s", result.error)
        return abs(self.clock.offset_ms - before) > 1000

    async def warm_up(self, deadline: float) -> None:
        if self._pool is not None and self._pool.idle is not None:
            self._keep_warm(self._pool)
            with suppress(TimeoutError):  # they go on opening, and a cold order still works
                async with asyncio.timeout_at(deadline):
                    await self._pool.idle.until_warm()

    def _keep_warm(self, pool: "Pool") -> None:
        if self._to_warm and pool.idle is not None and not self.closed:
            pool.idle.keep_warm(self._to_warm)
            self._to_warm = 0

    def refuse_new_calls(self) -> None:
        self.closed = True
        if self._limiter is not None:
            self._limiter.dismiss(self)

    async def close(self) -> None:
        if self._pool is not None:
            await self._pool.close()
        if self._limiter is not None:
            await self._limiter.release(self)

    async def _attempt(self, call: Call[T], deadline: float) -> T | Failure:
        if self._pool is None:
            raise InvalidRequestError(f"{call} needs base_url=, and this client has none")
        loop, permit = self.own_loop(), call.permit
        turns: list[Turn] = []
        sent = False
        try:
            if self._limiter is not None:
                try:
                    own = self._api.limit(call) or self._limiter.imposed.get(call.path)
                    for limit in (call.share, own):
                        if limit is not None:
                            turns.append(await self._turn(self._limiter, limit, call, deadline))
                except RateLimitError as error:
                    late = permit is not None and permit.send_by < self._leave_by(call, deadline)
                    return Failure(_stale(call) if late else error)
            now = loop.time()
            if (obstacle := self._obstacle(call, deadline, now)) is not None:
                return Failure(obstacle)
            sent_ms = time.time_ns() // 1_000_000
            request = self._api.encode(call, sent_ms + self.clock.offset_ms)
            # Running out of time while connecting must read as "not sent".
            connect_by = (now + deadline) / 2
            if permit is not None:
                connect_by = min(connect_by, permit.send_by)
                permit.leave()
            self.requests += 1
            sent = True
            response = await self._pool.send(call.method, request, connect_by - now, deadline)
            if call.write:
                self._keep_warm(self._pool)
            if isinstance(response, NoReply):
                late = permit is not None and not response.sent and loop.time() >= permit.send_by
                return Failure(_stale(call)) if late else outcome.unanswered(call, response)
            if call.signed:
                self._reply_seconds = max(loop.time() - now, self._reply_seconds / 2)
            return self._judge(call, response, sent_ms)
        finally:
            for turn in turns:
                turn.finish(used=sent)

    def _leave_by(self, call: Call[Any], deadline: float) -> float:
        """A write that left with no time for its reply would have an unknown outcome."""
        if not call.write:
            return deadline
        return deadline - min(max(self.timeout / 3, 1.5 * self._reply_seconds), 0.8 * self.timeout)

    def _obstacle(self, call: Call[Any], deadline: float, now: float) -> HotcoinError | None:
        if self.closed:
            raise ClosedError("the client is closed")
        if (permit := call.permit) is not None:
            if permit.refusal is not None:
                raise permit.refusal
            if now >= permit.send_by:
                return _stale(call)
        if now >= self._leave_by(call, deadline):
            return UnavailableError(f"{call} was not sent: the timeout ran out first")
        return None

    async def _turn(self, limiter: Windows, limit: Limit, call: Call[Any], deadline: float) -> Turn:
        window = limiter.of(limit)
        turn = window.try_take(call.priority)
        if turn is None:
            started, permit = window.loop.time(), call.permit
            leave_by = self._leave_by(call, deadline)
            if permit is not None:
                if permit.refusal is not None:
                    raise permit.refusal
                leave_by = min(leave_by, permit.send_by)
            turn = await window.wait(call.priority, leave_by, self, permit)
            if turn.waited:
                self.limiter_waits += 1
                self.limiter_wait_seconds += window.loop.time() - started
        return turn

    def _judge(self, call: Call[T], response: Response, sent_ms: int) -> T | Failure:
        received_ms = time.time_ns() // 1_000_000
        refusal, why = None, ""
        try:
            if len(response.body) > 2 * MAX_NESTING:
                check_nesting(response.body)
            reply = self._api.unwrap(call, response.body)
            if reply.time_ms is None:
                reply.time_ms = received_ms + self.clock.offset_ms
            else:
                self.clock.learn(reply.time_ms, sent_ms, received_ms)
            refusal = reply.refusal
            if refusal is not None:
                if contradicts_itself(refusal, reply.data, call.write):
                    refusal.kind = None
            elif 200 <= response.status < 300:
                result = call.decode(reply)
                if call is self._api.clock_call and isinstance(result, int):
                    self.clock.learn(result, sent_ms, received_ms)
                return result
        except MALFORMED as error:
            why = str(error)
        if refusal is None and response.status == 429:
            refusal = Refusal(None, "too many requests", RateLimitError)
        if refusal is None:
            return outcome.unreadable(call, response, why, self.keys)
        failure = outcome.refused(call, response, refusal, self.keys, self._api.rate_pause)
        self._heed(call, failure.error)
        return failure

    def _heed(self, call: Call[Any], error: HotcoinError) -> None:
        if isinstance(error, RateLimitError):
            log.warning("holding back for %.1f s: %s", error.retry_after, error)
            if self._limiter is not None:
                limit = self._api.limit(call) or self._limiter.impose(call.path)
                self._limiter.of(limit).pause(error.retry_after)
        elif isinstance(error, RejectedError) and call.signed and not self._api.dated_replies:
            self.clock.doubt(strongly=isinstance(error, AuthenticationError))

    async def _retry_delay(
        self, call: Call[Any], failure: Failure, attempt: int, deadline: float
    ) -> float | None:
        """Seconds until the next try, or None if there must be none."""
        if failure.stale_clock:
            return 0.0 if attempt == 1 else None
        if call.write or attempt >= _READ_ATTEMPTS:
            return None
        if isinstance(failure.error, RejectedError) and not failure.transient:
            doubted = call.signed and self.clock.is_due(in_a_hurry=True)
            return 0.0 if doubted and await self.sync_clock(deadline) else None
        if not failure.transient:
            return None
        backoff: float = _FIRST_BACKOFF * 2 ** (attempt - 1) * random.uniform(0.5, 1.5)
        if isinstance(failure.error, RateLimitError):
            return failure.error.retry_after + backoff
        return failure.retry_after + backoff


def _stale(call: Call[Any]) -> WithdrawnError:
    return WithdrawnError(f"{call} was not sent: it could not leave within its send_within")


def _is_expected(call: Call[Any], error: HotcoinError) -> bool:
    no_turn = isinstance(error, RateLimitError) and error.status is None
    return call.probing and (no_turn or isinstance(error, OrderNotFoundError))
