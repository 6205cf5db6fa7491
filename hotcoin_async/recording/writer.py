"""The thread that compresses and writes, behind a bounded queue that never blocks."""

import logging
import math
import threading
import time
from collections import deque
from concurrent.futures import Future
from pathlib import Path

from msgspec.structs import replace

from . import lines
from .lines import Down, End, Event, Frame, Header, Left, Line, Lost, Markets, State, Subscribed, Up
from .packing import PACK_BYTES, packer
from .parts import ROTATIONS, Part, dated_part

log = logging.getLogger("hotcoin_async")

_FLUSH_SECONDS = 1.0
_BACKLOG_BYTES = 64 * 2**20
_BYTES_A_LINE = 200  # what a queued line takes beside its data
_WARNING_INTERVAL = 10.0
_SHORTEST_SECRET = 8  # a key of a few letters, as tests use, could be any part of a frame


class Writer:
    """`offer`, `note` and `finish` are for the event loop. Each counter has one thread's writes."""

    def __init__(
        self,
        path: Path,
        header: Header,
        *,
        rotate: str | None,
        private: bool,
        secrets: tuple[str, ...],
    ) -> None:
        self.opened: Future[None] = Future()
        self.closed: Future[None] = Future()
        self.paths: list[Path] = []
        self.size = self.offered = self.written = self.dropped = self.failed = 0
        self._path, self._rotate, self._private = path, rotate, private
        self._secrets = [text.encode() for text in secrets if len(text) >= _SHORTEST_SECRET]
        self._queue: deque[tuple[Line, int]] = deque()
        self._bytes_in = self._bytes_out = 0
        self._dropping = False
        self._wake = threading.Event()
        self._packer = packer()
        self._header = header
        self._topics = dict.fromkeys(header.topics)
        self._channels = dict.fromkeys(header.channels)
        self._markets = header.markets
        self._part: Part | None = None
        self._part_ends_ns: float = 0
        self._batch: list[bytes] = []
        self._batch_bytes = self._batch_frames = 0
        self._batch_began_ns = header.time_ns
        self._lost_since_ns: int | None = None
        self._next_warning = 0.0
        # A disk that hangs must not keep the program from ending.
        threading.Thread(target=self._run, name="hotcoin_async recorder", daemon=True).start()

    def offer(self, line: Line, size: int) -> None:
        """Queue market or account data, or drop it if the disk is too far behind."""
        self.offered += 1
        backlog = self._bytes_in - self._bytes_out
        if backlog > PACK_BYTES:
            if not self._wake.is_set():
                self._wake.set()
            # Once it drops, it lets the disk catch up, so that the holes are few.
            if backlog > _BACKLOG_BYTES or (self._dropping and backlog > _BACKLOG_BYTES // 2):
                self._drop(line)
                return
        self._dropping = False
        size += _BYTES_A_LINE
        self._bytes_in += size
        self._queue.append((line, size))

    def note(self, line: Line) -> None:
        """Queue a change of state, which is never dropped."""
        self._queue.append((line, 0))
        if type(line) in (Subscribed, End):
            self._wake.set()

    def _drop(self, line: Line) -> None:
        self.dropped += 1
        if not self._dropping:
            self._dropping = True
            self.note(Lost(line.time_ns))
            self._warn("the disk is too slow")

    def _warn(self, why: object) -> None:
        if time.monotonic() >= self._next_warning:
            self._next_warning = time.monotonic() + _WARNING_INTERVAL
            log.warning("the recording %s is losing frames: %s", self._path, why)

    def _run(self) -> None:
        try:
            self._open_part(self._header.time_ns)
            self.opened.set_result(None)
            while self._write_queued():
                self._wake.wait(_FLUSH_SECONDS)
                self._wake.clear()
        except Exception as error:
            if self.opened.done():
                log.exception("the recording %s has stopped", self._path)
            else:
                self.opened.set_exception(error)
        finally:
            if self._part is not None:
                self._part.close()
            self.closed.set_result(None)

    def _write_queued(self) -> bool:
        """Write what is queued, and say whether more may come."""
        line = None
        for _ in range(len(self._queue)):
            line, size = self._queue.popleft()
            if line.time_ns >= self._part_ends_ns and type(line) is not End:
                self._end_part(line.time_ns)
            self._add(line, is_data=size > 0)
            self._bytes_out += size
        self._flush()
        return type(line) is not End

    def _add(self, line: Line, *, is_data: bool = False) -> None:
        text = lines.encode(line)
        if self._batch_bytes + len(text) > PACK_BYTES:
            self._flush()
        if not self._batch:
            self._begin_batch(line.time_ns)
        self._batch.append(text)
        self._batch_bytes += len(text)
        self._batch_frames += is_data
        if type(line) not in (Frame, Event):
            self._follow(line)

    def _follow(self, line: Line) -> None:
        match line:
            case Subscribed():
                self._topics[line.topic] = None
            case Up():
                self._channels[line.channel] = None
            case Down() | Left():
                for channel in line.channels:
                    self._channels.pop(channel, None)
            case Markets():
                self._markets = line.markets

    def _state(self, time_ns: int) -> State:
        return State(time_ns, list(self._topics), list(self._channels), self._markets)

    def _begin_batch(self, time_ns: int) -> None:
        self._batch_began_ns = time_ns
        if self._part is None:
            try:
                self._open_part(time_ns)
            except OSError as error:
                self._warn(error)
        if self._lost_since_ns is not None:  # changes of state were lost with the frames
            self._batch.append(lines.encode(Lost(self._lost_since_ns)))
            self._batch.append(lines.encode(self._state(time_ns)))

    def _flush(self) -> None:
        if not self._batch:
            return
        if self._append(b"".join(self._batch)):
            self.written += self._batch_frames
            self._lost_since_ns = None
        else:
            self.failed += self._batch_frames
            self._lost_since_ns = self._lost_since_ns or self._batch_began_ns
        self._batch.clear()
        self._batch_bytes = self._batch_frames = 0

    def _append(self, text: bytes) -> bool:
        if self._part is None:
            return False
        packed = self._pack(text)
        try:
            self._part.append(packed)
        except OSError as error:
            self._warn(error)
            return False
        self.size += len(packed)
        return True

    def _pack(self, text: bytes) -> bytes:
        for secret in self._secrets:  # in case a server echoes one
            text = text.replace(secret, b"***")
        packed: bytes = self._packer.compress(text, self._packer.FLUSH_FRAME)
        return packed

    def _end_part(self, time_ns: int) -> None:
        if self._part is not None:
            self._add(End(time_ns))
            self._flush()
            self._part.close()
            self._part = None

    def _open_part(self, time_ns: int) -> None:
        header = replace(
            self._header,
            time_ns=time_ns,
            topics=list(self._topics),
            channels=list(self._channels),
            markets=self._markets,
            part=len(self.paths) + 1,
        )
        packed = self._pack(lines.encode(header))
        if self._rotate is None:
            self._part = Part(self._path, packed, private=self._private)
            self._part_ends_ns = math.inf
        else:
            part = dated_part(self._path, self._rotate, time_ns, packed, private=self._private)
            period_ns = ROTATIONS[self._rotate][0] * 10**9
            self._part, self._part_ends_ns = part, (time_ns // period_ns + 1) * period_ns
        self.paths.append(self._part.path)
        self.size += len(packed)
