"""The lines of one file, in bounded memory whatever the file holds."""

from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path

import msgspec

from ..codec.decoding import MALFORMED, check_nesting
from ..errors import DecodeError
from . import lines
from .lines import FORMAT, VERSION, Cut, Damage, End, Header, Line
from .packing import Flaw, unpacked

_ROOM_FOR_FIELDS = 1024
_LONGEST_HEADER = 16 * 2**20
_MOST_FLAWS_IN_A_ROW = 1000


class _Label(msgspec.Struct):
    """What the first line has in every version."""

    format: str
    version: int


def read_header(path: Path) -> Header:
    """Raises OSError, or DecodeError for a file that this release cannot play."""
    why = "it is empty, or its first line is cut short or damaged"
    try:
        with closing(_texts(path, _LONGEST_HEADER)) as texts:
            first = next(texts, None)
        if isinstance(first, bytes):
            why = "its first line is not a recording's header"
            check_nesting(first)
            label = msgspec.json.decode(first, type=_Label)
            if label.format == FORMAT and label.version > VERSION:
                raise DecodeError(
                    f"{path} has format version {label.version}, and this release reads only "
                    f"version {VERSION}; upgrade hotcoin-async"
                )
            if label.format == FORMAT and isinstance(header := lines.decode(first), Header):
                return header
    except MALFORMED:
        pass
    except _TooLongError:
        why = "its first line is too long to be a header"
    raise DecodeError(f"{path} is not a recording: {why}")


def read_lines(path: Path, max_frame_bytes: int) -> Generator[Line, None, None]:
    """Every line, with Damage where some cannot be read. The last is End or Cut."""
    limit = max(max_frame_bytes + _ROOM_FOR_FIELDS, _LONGEST_HEADER)
    line: Line = Damage(0)
    flaws = 0
    try:
        for text in _texts(path, limit):
            if text is Flaw.CUT:
                yield Cut(line.time_ns)
                return
            try:
                if text is Flaw.DAMAGE:
                    raise ValueError
                line = lines.decode(text)
            except MALFORMED:
                flaws += 1
                if flaws == 1:
                    line = Damage(line.time_ns)
                    yield line
                elif flaws > _MOST_FLAWS_IN_A_ROW:
                    raise DecodeError(f"{path} is too badly damaged to read on") from None
            else:
                flaws = 0
                yield line
    except _TooLongError:
        raise DecodeError(
            f"{path} has a line over the limit of {limit} bytes (max_frame_bytes)"
        ) from None
    if type(line) is not End:
        yield Cut(line.time_ns)


class _TooLongError(Exception):
    pass


def _texts(path: Path, limit: int) -> Generator[bytes | Flaw, None, None]:
    with path.open("rb") as file:
        yield from _split(unpacked(file), limit)


def _split(pieces: Iterator[bytes | Flaw], limit: int) -> Iterator[bytes | Flaw]:
    begun = bytearray()
    for piece in pieces:
        if isinstance(piece, Flaw):
            begun.clear()
            yield piece
            continue
        start, find = piece.find(b"\n") + 1, piece.find
        begun += piece[: start - 1] if start else piece
        if len(begun) > limit:
            raise _TooLongError
        if start:
            yield bytes(begun)
            while (end := find(b"\n", start)) >= 0:  # several times faster than split()
                yield piece[start:end]
                start = end + 1
            begun[:] = piece[start:]
    if begun:  # an editor may have dropped the last line break
        yield bytes(begun) if begun.endswith(b"}") else Flaw.CUT
