"""The kinds of line in a recording, as docs/recording.md specifies them."""

import re
from typing import Any, TypeAlias

import msgspec
from msgspec import Raw, Struct

from ..codec.decoding import check_nesting

FORMAT = "hotcoin-async-recording"
VERSION = 1


class _Line(Struct, tag=str.lower, gc=False):
    time_ns: int


class Frame(_Line):
    """A push, as it came."""

    channel: str
    frame: Any


class Event(_Line):
    """An event that no frame holds."""

    channel: str
    event: Raw


class Unreadable(_Line):
    """A frame that could have been for any of these channels."""

    channels: list[str]
    base64: bytes | None = None


class Subscribed(_Line):
    topic: str


class Up(_Line):
    channel: str


class Down(_Line):
    channels: list[str]


class Left(_Line):
    channels: list[str]


class Markets(_Line):
    markets: Raw


class Lost(_Line):
    """The disk did not take the frames between here and the next one."""


class State(_Line):
    """All that the earlier lines add up to."""

    topics: list[str]
    channels: list[str]
    markets: Raw


class Header(State, kw_only=True):
    format: str
    version: int
    venue: str
    zone: str | None = None
    clock_offset_ms: int = 0
    recording: str
    part: int


class End(_Line):
    pass


class Damage(_Line):
    """Never written: the reader could not make out what stood here."""


class Cut(_Line):
    """Never written: the file stops short of its end."""


class _RawFrame(_Line, tag="frame"):
    channel: str
    frame: Raw


_Note: TypeAlias = Event | Unreadable | Subscribed | Up | Down | Left | Markets | Lost | State | End
Line: TypeAlias = Frame | _Note | Header | Damage | Cut

_FRAME = b'{"type":"frame","time_ns":%d,"channel":%b,"frame":%b}\n'
_frame_start = re.compile(
    rb'\{"type":"frame","time_ns":(\d{1,19}),"channel":"([^"\\]*)","frame":'
).match
_decode = msgspec.json.Decoder(_RawFrame | _Note | Header).decode
_encode = msgspec.json.Encoder().encode


def encode(line: Line) -> bytes:
    if type(line) is Frame:
        # In JSON a line break can only be white space.
        return _FRAME % (line.time_ns, _encode(line.channel), line.frame.replace(b"\n", b" "))
    return _encode(line) + b"\n"


def decode(text: bytes) -> Line:
    """Raises one of MALFORMED."""
    # The dialect parses the frame, so it is cut out here and not parsed twice.
    if (start := _frame_start(text)) and text[-1] == 125:  # }
        return Frame(int(start[1]), start[2].decode(), text[start.end() : -1])
    check_nesting(text)
    line: Line | _RawFrame = _decode(text)
    if not 0 <= line.time_ns < 2**63:
        raise ValueError("the time is out of range")
    if isinstance(line, _RawFrame):
        return Frame(line.time_ns, line.channel, bytes(line.frame))
    return line
