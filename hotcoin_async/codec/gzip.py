"""Gunzip in bounded memory, with isal when it is installed."""

import zlib
from collections.abc import Callable
from typing import Any

_backend: Any
try:
    from isal import isal_zlib as _backend
except ImportError:
    _backend = zlib

_GZIP = 31
_MAGIC = b"\x1f\x8b"
_MOST_MEMBERS = 256  # each costs a copy of those behind it


class TooLargeError(Exception):
    """A frame is over the size limit."""

    def __init__(self, limit: int, when: str = "") -> None:
        super().__init__(f"a frame{when} is over the limit of {limit} bytes (max_frame_bytes)")


def gunzipper(limit: int) -> Callable[[bytes], bytes]:
    """Make a function that inflates gzip data and passes other data through."""
    new_inflater = _backend.decompressobj

    def gunzip(payload: bytes) -> bytes:
        if not payload.startswith(_MAGIC):
            return payload
        try:
            inflater = new_inflater(_GZIP)
            data: bytes = inflater.decompress(payload, limit)
            if inflater.eof and not inflater.unused_data:  # one whole member, as usual
                return data
            del data
            return _inflate_members(payload, limit)
        except (_backend.error, EOFError) as error:
            raise ValueError(f"bad gzip data: {error}") from None

    return gunzip


def _inflate_members(payload: bytes, limit: int) -> bytes:
    members: list[bytes] = []
    room = limit
    while payload:
        if len(members) == _MOST_MEMBERS:
            raise ValueError(f"bad gzip data: it has over {_MOST_MEMBERS} members")
        inflater = _backend.decompressobj(_GZIP)
        members.append(inflater.decompress(payload, room + 1))
        room -= len(members[-1])
        if room < 0:
            raise TooLargeError(limit, ", once inflated,")
        if not inflater.eof:
            raise ValueError("bad gzip data: it is cut short")
        payload = inflater.unused_data.lstrip(b"\0")  # padding
    return b"".join(members)
