"""Follows the streams of one subscription, on a connection of its own."""

import asyncio
import logging

from ...errors import DecodeError, UnavailableError
from ...stream.outlet import Outlet
from .cursor import Cursor
from .layout import NewerVersionError, term_of
from .server import Server

log = logging.getLogger("hotcoin_async")

_BLOCK_MS = 100  # also the longest that an added topic waits for its first read
_CHECK_EVERY = 0.25
_RETRY_AFTER = 0.1
_BLIND_AFTER = 1.0  # seconds without Redis before the subscriber is told
_READ = 1000  # entries in one reply, over all streams
_READ_EACH = 10  # at the least


class Reader:
    def __init__(self, server: Server, outlet: Outlet) -> None:
        self.cursors: dict[bytes, Cursor] = {}  # by stream
        self.task: asyncio.Task[None] | None = None
        self._server, self._outlet = server, outlet
        self._check_at = 0.0

    def start(self) -> None:
        if self.task is None or self.task.done():
            self.task = asyncio.create_task(self._run())

    async def _run(self) -> None:
        try:
            await self._follow()
        except NewerVersionError as error:
            self._outlet.end(DecodeError(str(error)))
        except Exception as error:  # a subscriber must never be left waiting on a dead task
            log.exception("a Redis feed failed")
            self._outlet.end(UnavailableError(f"the Redis feed failed: {error!r}"))

    async def _follow(self) -> None:
        loop = asyncio.get_running_loop()
        failures, worked_at, blind = 0, loop.time(), False
        while self.cursors:
            try:
                await self._read()
                failures, worked_at, blind = 0, loop.time(), False
            except UnavailableError as error:
                # One failure proves nothing: a stall of our own event loop looks the same.
                failures += 1
                if failures > 1 and loop.time() - worked_at > _BLIND_AFTER:
                    if not blind:
                        log.warning("the feed cannot read, and keeps trying: %s", error)
                    blind = True
                    for cursor in list(self.cursors.values()):
                        cursor.interrupt()
                await asyncio.sleep(_RETRY_AFTER if failures > 1 else 0)

    async def _read(self) -> None:
        cursors, now = dict(self.cursors), asyncio.get_running_loop().time()
        leases = {}
        if now >= self._check_at:
            found = await self._server.ask("MGET", *(c.keys.lease for c in cursors.values()))
            leases, self._check_at = dict(zip(cursors, found, strict=True)), now + _CHECK_EVERY
        count = max(_READ // len(cursors), _READ_EACH)
        places = [str(cursor.place) for cursor in cursors.values()]
        command = ("XREAD", "COUNT", count, "BLOCK", _BLOCK_MS, "STREAMS", *cursors, *places)
        for stream, entries in await self._server.ask(*command) or ():
            leases.pop(stream, None)
            cursors[stream].take(entries)
        for stream, lease in leases.items():
            cursors[stream].check(term_of(lease))
