"""What both transports provide, and where they put what they read."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from time import time_ns
from typing import Protocol

from ...access.refusals import retry_after
from ...codec.gzip import TooLargeError

# Frames handled in one turn of the event loop, so that a flood cannot starve other tasks.
_SLICE = 512

# Both libraries log frames at DEBUG, and a login frame holds the key and a signature.
MUTED_LOG = logging.Logger("hotcoin_async.transport", logging.CRITICAL + 1)


class HandshakeError(Exception):
    """The server did not upgrade the connection. The text is safe to show."""

    def __init__(self, status: int | None, wait: str | None = None, *, proxy: bool = False) -> None:
        if proxy:
            super().__init__(f"the proxy answered {status or 'badly'}")
        else:
            what = "a malformed reply" if status in (None, 101) else f"HTTP {status}"
            super().__init__(f"the handshake got {what}")
        self.retry_after = retry_after(wait, 0.0)


class Link(Protocol):
    def send_text(self, data: bytes) -> None: ...

    def send_ping(self) -> None: ...

    async def shut(self) -> None:
        """Say goodbye without waiting for an answer, and release the socket."""


class Inbox:
    """Collects the frames of one socket read and hands them on together."""

    def __init__(
        self,
        on_frames: Callable[[list[bytes], int], None],
        on_end: Callable[[str | TooLargeError], None],
        max_bytes: int,
    ) -> None:
        self.frames: list[bytes] = []
        self.reads = 0  # any read is a sign of life, a protocol-level pong too
        self.max_bytes = max_bytes
        self.fragments: bytearray | None = None
        self._on_frames = on_frames
        self._on_end = on_end
        self._backlog: deque[tuple[list[bytes], int]] = deque()
        self._ending: str | TooLargeError | None = None

    def add_fragment(self, data: bytes, last: bool) -> None:
        whole = self.fragments = self.fragments or bytearray()
        if len(whole) + len(data) > self.max_bytes:
            self.end(TooLargeError(self.max_bytes))
        elif self._ending is None:
            whole += data
            if last:
                self.frames.append(bytes(whole))
                self.fragments = None

    def flush(self, transport: asyncio.Transport | None) -> None:
        self.reads += 1
        frames, now = self.frames, time_ns()
        if self._ending is not None:
            pass  # nothing behind a fault can be trusted
        elif len(frames) <= _SLICE and not self._backlog:
            self._on_frames(frames, now)
        else:
            idle = not self._backlog
            self._backlog += [(frames[i : i + _SLICE], now) for i in range(0, len(frames), _SLICE)]
            if idle:
                # Paused in the middle of a read, aiofastnet's TLS keeps the rest of that read
                # until more data comes.
                asyncio.get_running_loop().call_soon(_pause, transport)
                self._work_off(transport)
        frames.clear()

    def end(self, reason: str | TooLargeError) -> None:
        """Report the end of the link, after the frames that came before it."""
        if self._ending is None:
            self.flush(None)
            self._ending = reason
            if not self._backlog:
                self._on_end(reason)

    def _work_off(self, transport: asyncio.Transport | None) -> None:
        self.reads += 1
        self._on_frames(*self._backlog.popleft())
        if self._backlog:
            asyncio.get_running_loop().call_soon(self._work_off, transport)
        elif self._ending is not None:
            self._on_end(self._ending)
        elif transport is not None and not transport.is_closing():
            transport.resume_reading()


def _pause(transport: asyncio.Transport | None) -> None:
    if transport is not None and not transport.is_closing():
        transport.pause_reading()
