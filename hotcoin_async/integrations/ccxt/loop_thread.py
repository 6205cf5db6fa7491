"""The event loop behind the blocking form, in a thread that lives from first use to `stop`."""

import asyncio
import os
import threading
from collections.abc import Coroutine
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from .venues import Venues

T = TypeVar("T")


class LoopThread:
    def __init__(self, venues: Venues) -> None:
        self._venues = venues
        self._lock = threading.Lock()
        self._running: tuple[asyncio.AbstractEventLoop, threading.Thread] | None = None
        self._pid = os.getpid()

    def run(self, call: Coroutine[Any, Any, T]) -> T:
        """Safe from any thread, also from one whose own loop is running."""
        self._notice_a_fork()
        with self._lock:
            if self._running is None:
                loop = asyncio.new_event_loop()
                thread = threading.Thread(
                    target=self._serve, args=(loop,), name="hotcoin-ccxt", daemon=True
                )
                thread.start()
                self._running = loop, thread
            result: Future[T] = asyncio.run_coroutine_threadsafe(call, self._running[0])
        try:
            return result.result()
        finally:
            result.cancel()  # after Ctrl-C, nothing goes on behind the caller's back

    def stop(self, timeout: float | None = None) -> None:
        self._notice_a_fork()
        with self._lock:
            if self._running is not None:
                (loop, thread), self._running = self._running, None
                loop.call_soon_threadsafe(loop.stop)
                if thread is not threading.current_thread():  # the collector may run anywhere
                    thread.join(timeout)

    def _notice_a_fork(self) -> None:
        """A child has no such thread, and the sockets are its parent's."""
        if self._pid != os.getpid():
            self._pid, self._lock, self._running = os.getpid(), threading.Lock(), None
            self._venues.forget()

    def _serve(self, loop: asyncio.AbstractEventLoop) -> None:
        # asyncio.run would start one more thread to end these, which fails at interpreter exit.
        with ThreadPoolExecutor(thread_name_prefix="hotcoin-ccxt") as resolvers:
            loop.set_default_executor(resolvers)
            try:
                loop.run_forever()
                loop.run_until_complete(self._wind_up())
                loop.run_until_complete(loop.shutdown_asyncgens())
            finally:
                loop.close()

    async def _wind_up(self) -> None:
        """Calls that are under way end with an error once their client is closed."""
        while True:
            await self._venues.close()
            others = asyncio.all_tasks() - {asyncio.current_task()}
            if not others and self._venues.is_idle:
                return
            if others:
                await asyncio.wait(others, timeout=0.05)
