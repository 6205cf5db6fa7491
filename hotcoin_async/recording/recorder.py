"""Records what a client's sockets deliver."""

import asyncio
import logging
import os
import secrets
import time
from pathlib import Path
from typing import Any, Literal, Self

from msgspec import Raw

from ..client import Client
from ..errors import ClosedError, InvalidRequestError
from ..serialize import to_json
from .lines import FORMAT, VERSION, End, Header
from .packing import zstd
from .parts import ROTATIONS
from .tap import WritingTap
from .venues import venue_of
from .writer import Writer

log = logging.getLogger("hotcoin_async")

_CLOSE_SECONDS = 10.0


class Recorder:
    """Writes whatever a client subscribes to into a file, for as long as its block lasts.

    private: also record orders, balances and positions. Keys and logins are never written.
    rotate: "hour" or "day" starts a file each UTC hour or day, and puts the time in its name.

    Entering it raises FileExistsError rather than overwrite a file, or another OSError.
    After that the disk cannot disturb the stream: what a slow or full disk does not take is
    marked in the file, counted in `lost` and logged as a warning.
    """

    def __init__(
        self,
        client: Client[Any],
        path: str | os.PathLike[str],
        *,
        private: bool = False,
        rotate: Literal["hour", "day"] | None = None,
    ) -> None:
        if rotate not in (None, *ROTATIONS):
            raise InvalidRequestError(f'rotate must be "hour", "day" or None, not {rotate!r}')
        if private not in (True, False):
            raise InvalidRequestError(f"private must be True or False, not {private!r}")
        self._venue = venue_of(client)
        self._client = client.internals
        self._path = Path(path).absolute()
        self._private, self._rotate = private, rotate
        self._tap: WritingTap | None = None
        self._writer: Writer | None = None
        zstd()

    @property
    def paths(self) -> list[Path]:
        """The files so far, oldest first."""
        return list(self._writer.paths) if self._writer else []

    @property
    def frames(self) -> int:
        """The frames that are on disk. The last second's follow when it closes."""
        return self._writer.written if self._writer else 0

    @property
    def lost(self) -> int:
        """The frames that the disk did not take."""
        writer = self._writer
        if writer is None:
            return 0
        if self._tap is None or writer.closed.done():
            return writer.offered - writer.written
        return writer.dropped + writer.failed

    @property
    def size(self) -> int:
        """The bytes that are on disk."""
        return self._writer.size if self._writer else 0

    async def __aenter__(self) -> Self:
        client = self._client
        client.rest.deadline()
        markets = list((await client.markets.listed()).values()) if self._lists_markets() else []
        if self._writer is not None:
            raise ClosedError("a Recorder records once; make a new one")
        keys = client.keys.require() if client.keys.present else ()
        self._writer = writer = Writer(
            self._path,
            self._header(to_json(markets)),
            rotate=self._rotate,
            private=self._private,
            secrets=keys,
        )
        self._tap = tap = WritingTap(writer, markets, private=self._private)
        client.streams.context.taps.append(tap)
        client.markets.listeners.append(tap.markets)
        for interest in client.streams.interests():
            tap.catch_up(interest)
        try:
            await asyncio.shield(asyncio.wrap_future(writer.opened))
        except BaseException:
            await self.close()
            raise
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await self.close()

    async def close(self) -> None:
        """Stop, and wait for the disk, for 10 s at most. If cancelled, the writing goes on."""
        if self._writer is None:
            return
        if self._tap is not None:
            self._client.streams.context.taps.remove(self._tap)
            self._client.markets.listeners.remove(self._tap.markets)
            self._tap.release()
            self._tap = None
            self._writer.note(End(time.time_ns()))
        await asyncio.wait([asyncio.wrap_future(self._writer.closed)], timeout=_CLOSE_SECONDS)
        if self.lost:
            log.warning("the recording %s lacks %d frames", self._path, self.lost)

    def _lists_markets(self) -> bool:
        return self._client.markets.validate or self._client.markets.loaded

    def _header(self, markets: bytes) -> Header:
        return Header(
            time.time_ns(),
            [],
            [],
            Raw(markets),
            format=FORMAT,
            version=VERSION,
            venue=self._venue,
            zone=self._client.zone,
            clock_offset_ms=self._client.rest.clock.offset_ms,
            recording=secrets.token_hex(8),
            part=1,
        )
