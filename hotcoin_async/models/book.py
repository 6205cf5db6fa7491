"""The order book, whose levels become Decimals only when they are read."""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, overload

import msgspec

from ..errors import DecodeError


class Level(NamedTuple):
    """One price of a book and the quantity offered at it."""

    price: Decimal
    quantity: Decimal


class Book(msgspec.Struct, frozen=True, gc=False):
    """A whole order book, best prices first. An empty side's best is None.

    A streamed book decodes the levels behind the best when they are read, so reading a
    corrupt one raises DecodeError.
    """

    symbol: str
    bids: Sequence[Level]
    asks: Sequence[Level]
    best_bid: Level | None
    best_ask: Level | None
    time_ms: int | None
    received_ns: int | None = None


_split = msgspec.json.Decoder(list[msgspec.Raw]).decode


class LazyLevels(Sequence[Level]):
    """One side of a book, kept as its JSON array until it is read. Acts as a read-only list."""

    __slots__ = ("_decode", "_json", "_levels", "_rows")

    def __init__(self, json: bytes, decode: Callable[[bytes], list[Level]]) -> None:
        self._json = json
        self._decode = decode
        self._rows: list[msgspec.Raw] | None = None
        self._levels: list[Level] | None = None

    def _all(self) -> list[Level]:
        if self._levels is None:
            self._levels = self._decode(self._json)
        return self._levels

    def _undecoded(self) -> list[msgspec.Raw]:
        if self._rows is None:
            try:
                self._rows = _split(self._json)
            except (msgspec.MsgspecError, RecursionError) as error:
                raise DecodeError(f"a side of a streamed book is corrupt: {error}") from None
        return self._rows

    @overload
    def __getitem__(self, index: int) -> Level: ...
    @overload
    def __getitem__(self, index: slice) -> list[Level]: ...
    def __getitem__(self, index: int | slice) -> Level | list[Level]:
        if self._levels is not None:
            return self._levels[index]
        if isinstance(index, slice):
            return self._decode(b"[%b]" % b",".join(self._undecoded()[index]))
        return self._decode(b"[%b]" % self._undecoded()[index])[0]

    def __len__(self) -> int:
        return len(self._undecoded() if self._levels is None else self._levels)

    def __iter__(self) -> Iterator[Level]:
        return iter(self._all())

    def __reversed__(self) -> Iterator[Level]:
        return reversed(self._all())

    def __eq__(self, other: object) -> bool:
        if isinstance(other, (LazyLevels, list, tuple)):
            return self._all() == list(other)
        return NotImplemented

    def __repr__(self) -> str:
        return repr(self._all())

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (self._all(),)
