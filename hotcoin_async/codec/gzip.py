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
_BEST_RATIO = 1032  # deflate cannot compress more than this


class TooLargeError(Exception):
    """A frame is over the size limit."""

    def __init__(self, limit: int, when: str = "") -> None:
        super().__init__(f"a frame{when} is over the limit of {limit} bytes (max_frame_bytes)")


def gunzipper(limit: int) -> Callable[[bytes], bytes]:
    """Make a function that inflates gzip data and passes other data through."""
    surely_fits = limit // _BEST_RATIO
    decompress: Callable[[bytes, int], bytes] = _backend.decompress

    def gunzip(payload: bytes) -> bytes:
        if not payload.startswith(b"\x1f\x8b"):
            return payload
        try:
            if len(payload) <= surely_fits:
                return decompress(payload, _GZIP)
            inflater = _backend.decompressobj(_GZIP)
            data: bytes = inflater.decompress(payload, limit + 1)
        except (_backend.error, EOFError) as error:
            raise ValueError(f"bad gzip data: {error}") from None
        if len(data) > limit:
            raise TooLargeError(limit, ", once inflated,")
        if not inflater.eof:
            raise ValueError("bad gzip data: it is cut short")
        return data

    return gunzip
