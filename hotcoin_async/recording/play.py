"""One pass over the files, at the pace of the clock or of the subscribers."""

import asyncio
import heapq
import logging
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from itertools import repeat

from ..errors import HotcoinError, UnavailableError
from ..stream.buffer import LatestBuffer
from ..stream.outlet import Outlet
from .catalogue import Catalogue
from .lines import Frame
from .router import Router
from .timeline import Step, timeline

log = logging.getLogger("hotcoin_async")

_BATCH_BYTES = 2**20
_BYTES_A_STEP = 500
_STEPS_A_TURN = 64  # before other tasks get the loop
_STALL_SECONDS = 10.0

_Steps = Generator[tuple[Router, Step], None, None]


class Play:
    """`thread` is a single one, so that a file is closed only after its last read."""

    def __init__(self, catalogues: list[Catalogue], speed: float | None, thread: Executor) -> None:
        self.outlets: dict[Outlet, None] = {}
        self._reached: dict[Outlet, None] = {}
        self.routers = [Router(catalogue, self._reached) for catalogue in catalogues]
        self._speed = speed
        self._thread = thread
        self._changed = asyncio.Event()
        self._holds = 0
        self._has_begun = False
        self._origin: tuple[int, float] | None = None  # a recorded time, and the loop's for it
        self.task = asyncio.create_task(self._run(), name="hotcoin_async replay")

    def join(self, outlet: Outlet) -> None:
        self.outlets[outlet] = None
        outlet.buffer.wanted = self._changed
        if self._speed is None:
            outlet.buffer.never_drop()
        if outlet.pushes_out:  # any other starts the play with its first read
            self._changed.set()

    def leave(self, outlet: Outlet) -> None:
        self.outlets.pop(outlet, None)
        self._look_again()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Stand still, so that a topic being added misses nothing."""
        self._holds += 1
        try:
            yield
        finally:
            self._holds -= 1
            self._look_again()

    def _look_again(self) -> None:
        if self._has_begun:
            self._changed.set()

    async def _run(self) -> None:
        steps = self._steps()
        failure: HotcoinError | None = None
        try:
            await self._changed.wait()
            self._has_begun = True
            await self._play(steps)
        except HotcoinError as error:
            failure = error
        except OSError as error:
            failure = UnavailableError(f"cannot read the recording: {error}")
        except Exception as error:  # a bug of ours must not leave consumers waiting
            log.exception("a replay failed")
            failure = HotcoinError(f"the replay failed: {error!r}")
        finally:
            self._thread.submit(steps.close)
        await self._until(lambda: not any(each.feeder and each.buffer for each in self.outlets))
        for outlet in list(self.outlets):
            outlet.end(failure)

    def _steps(self) -> _Steps:
        each = [
            zip(repeat(router), timeline(router.catalogue.files, router.catalogue.max_frame_bytes))
            for router in self.routers
        ]
        yield from heapq.merge(*each, key=lambda pair: pair[1].time_ns)

    async def _play(self, steps: _Steps) -> None:
        loop, reached = asyncio.get_running_loop(), self._reached
        last: Outlet | None = None
        while True:
            batch, error = await loop.run_in_executor(self._thread, _next_batch, steps)
            for count, (router, step) in enumerate(batch):
                if self._speed is not None:
                    await self._until_due(step.time_ns, self._speed)
                if self._holds or not count % _STEPS_A_TURN:
                    await self._pause()
                router.take(step)
                if not reached:
                    continue
                outlet, _ = reached.popitem()
                if reached or len(self.outlets) > 1 or outlet is not last or _is_full(outlet):
                    reached.clear()
                    await self._pause()  # so that two readers see their events in order
                last = None if isinstance(outlet.buffer, LatestBuffer) else outlet
            if error is not None:
                raise error
            if not batch:
                return

    async def _until_due(self, time_ns: int, speed: float) -> None:
        now = asyncio.get_running_loop().time()
        first_ns, began = self._origin = self._origin or (time_ns, now)
        if (early := began + (time_ns - first_ns) / 1e9 / speed - now) > 0:
            await asyncio.sleep(early)

    async def _pause(self) -> None:
        await asyncio.sleep(0)
        if not self._may_go_on():
            watch = asyncio.get_running_loop().call_later(_STALL_SECONDS, self._warn_of_a_stall)
            try:
                await self._until(self._may_go_on)
            finally:
                watch.cancel()

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self._changed.clear()
            await self._changed.wait()

    def _may_go_on(self) -> bool:
        if self._holds or self._speed is not None:
            return not self._holds
        return not any(map(_is_full, self.outlets)) and not all(o.buffer for o in self.outlets)

    def _warn_of_a_stall(self) -> None:
        if any(outlet.buffer.waiters for outlet in self.outlets):
            log.warning(
                "a replay waits for a subscription that is full; read it, close it, "
                "or raise its maxsize"
            )


def _is_full(outlet: Outlet) -> bool:
    return len(outlet.buffer) >= outlet.maxsize


def _next_batch(steps: _Steps) -> tuple[list[tuple[Router, Step]], Exception | None]:
    """What came before an error is still played."""
    batch, size = [], 0
    try:
        for pair in steps:
            batch.append(pair)
            step = pair[1]
            size += _BYTES_A_STEP + len(step.frame) if type(step) is Frame else _BATCH_BYTES // 16
            if size >= _BATCH_BYTES:
                break
    except (HotcoinError, OSError) as error:
        return batch, error
    return batch, None
