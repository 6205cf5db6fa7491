"""The files of a recording: their names, and appending to them."""

import contextlib
import itertools
import os
from datetime import UTC, datetime
from io import FileIO
from pathlib import Path

# The seconds that a file covers, and how its name gives the time.
ROTATIONS = {"hour": (3600, "%Y-%m-%dT%H"), "day": (86400, "%Y-%m-%d")}


class Part:
    """A new file, which holds only what was written whole. Raises OSError."""

    def __init__(self, path: Path, header: bytes, *, private: bool) -> None:
        self.path = path
        self.size = 0
        mode = 0o600 if private else 0o666
        self._file = FileIO(path, "x", opener=lambda name, flags: os.open(name, flags, mode))
        try:
            self.append(header)
        except OSError:
            self.close()
            path.unlink()
            raise

    def append(self, data: bytes) -> None:
        try:
            rest = memoryview(data)
            while rest:
                rest = rest[os.write(self._file.fileno(), rest) :]
            os.fsync(self._file.fileno())
        except OSError:
            with contextlib.suppress(OSError):
                self._file.truncate(self.size)
                self._file.seek(self.size)
            raise
        self.size += len(data)

    def close(self) -> None:
        with contextlib.suppress(OSError):  # every append was synced, and has had its say
            self._file.close()


def dated_part(path: Path, rotate: str, time_ns: int, header: bytes, *, private: bool) -> Part:
    """day.jsonl.zst becomes day-2026-01-31.jsonl.zst, or day-2026-01-31_2... if that exists."""
    stamp = datetime.fromtimestamp(time_ns // 10**9, UTC).strftime(ROTATIONS[rotate][1])
    ending = ".jsonl.zst" if path.name.endswith(".jsonl.zst") else path.suffix
    stem = f"{path.name.removesuffix(ending)}-{stamp}"
    name, numbers = stem, itertools.count(2)
    while True:
        try:
            return Part(path.with_name(name + ending), header, private=private)
        except FileExistsError:
            name = f"{stem}_{next(numbers)}"
