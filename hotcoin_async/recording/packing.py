"""Bytes to and from zstd frames, each with a checksum so that damage cannot pass for data."""

import importlib
import sys
from collections.abc import Iterator
from enum import Enum, auto
from functools import cache
from typing import Any, BinaryIO

from ..extras import from_extra

PACK_BYTES = 4 * 2**20  # at most this much goes into one zstd frame, unless one line is longer

_MAGIC = b"\x28\xb5\x2f\xfd"
_READ_BYTES = 2**16
_PIECE_BYTES = 2**18


class Flaw(Enum):
    DAMAGE = auto()
    CUT = auto()


@cache
def zstd() -> Any:
    with from_extra("record"):
        recent = sys.version_info >= (3, 14)
        return importlib.import_module("compression.zstd" if recent else "backports.zstd")


def packer() -> Any:
    """Its `compress(data, FLUSH_FRAME)` makes one frame."""
    option = zstd().CompressionParameter
    return zstd().ZstdCompressor(
        options={option.checksum_flag: 1, option.window_log: PACK_BYTES.bit_length() - 1}
    )


def unpacked(file: BinaryIO) -> Iterator[bytes | Flaw]:
    """A file's content in small pieces, whether or not it is compressed."""
    packed = file.read(len(_MAGIC)) == _MAGIC
    file.seek(0)
    if not packed:
        yield from iter(lambda: file.read(_PIECE_BYTES), b"")
        return
    while file.read(1):
        start = file.seek(-1, 1)
        try:
            yield from _one_frame(file)
        except (zstd().ZstdError, EOFError) as error:
            more = _seek_frame(file, start + 1)
            yield Flaw.CUT if isinstance(error, EOFError) and not more else Flaw.DAMAGE


def _one_frame(file: BinaryIO) -> Iterator[bytes]:
    """Nothing is given out before the checksum, unless another tool made the frame too large."""
    inflater = zstd().ZstdDecompressor()
    held: list[bytes] = []
    size = 0
    while not inflater.eof:
        data = file.read(_READ_BYTES) if inflater.needs_input else b""
        if inflater.needs_input and not data:
            yield from held  # whole blocks, which a cut leaves sound
            raise EOFError
        if size > 2 * PACK_BYTES:
            yield from held
            held.clear()
        held.append(inflater.decompress(data, _PIECE_BYTES))
        size += len(held[-1])
    file.seek(-len(inflater.unused_data), 1)
    yield from held


def _seek_frame(file: BinaryIO, position: int) -> bool:
    """Go to the next frame from here on, or else to the end."""
    while True:
        file.seek(position)
        data = file.read(_READ_BYTES)
        if (found := data.find(_MAGIC)) >= 0:
            file.seek(position + found)
            return True
        if len(data) < _READ_BYTES:
            return False
        position += len(data) - len(_MAGIC)
