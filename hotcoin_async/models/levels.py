"""The levels of a book. Those of a streamed one become numbers only when they are read."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, Protocol, overload

from msgspec import Raw

from ..errors import DecodeError


class Level(NamedTuple):
    """One price of a book and the quantity offered at it."""

    price: Decimal
    quantity: Decimal


class SideReader(Protocol):
    """Reads the JSON array of one side of a book, and raises DecodeError if it is corrupt."""

    def rows(self, json: bytes) -> Sequence[Any] | None:
        """Each level's JSON, or None if one of them may be empty."""

    def as_sent(self, json: bytes) -> list[Level]: ...

    def best_first(self, levels: list[Level]) -> list[Level]: ...

    def floats(self, json: bytes) -> list[float] | None:
        """Price, quantity, price and so on, or None if the side needs a closer look."""

    def pairs(self, json: bytes) -> bytes | None:
        """The side as `[["price","quantity"],...]`, or None if it needs a closer look."""


class LazyLevels(Sequence[Level]):
    """One side of a book, kept as its JSON array until it is read. Acts as a read-only list."""

    __slots__ = ("_best", "_json", "_levels", "_reader", "_rows")

    def __init__(self, json: bytes | Raw, reader: SideReader, best: Level) -> None:
        self._best = best
        self._json = json  # a Raw is a view of the frame, which saves a copy
        self._reader = reader
        self._rows: Sequence[Any] | None = None
        self._levels: list[Level] | None = None

    def floats(self) -> list[float] | None:
        return self._reader.floats(bytes(self._json))

    def pairs(self) -> bytes | None:
        return self._reader.pairs(bytes(self._json))

    def _all(self) -> list[Level]:
        if self._levels is None:
            levels = self._reader.best_first(self._reader.as_sent(bytes(self._json)))
            if levels[0] != self._best:
                raise DecodeError(
                    f"a streamed book is corrupt: it gave {self._best.price} as its best price, "
                    f"and holds {levels[0].price} further down"
                )
            self._levels = levels
        return self._levels

    def _undecoded(self) -> Sequence[Any] | None:
        if self._levels is not None:
            return None
        if self._rows is None:
            self._rows = self._reader.rows(bytes(self._json))
        return self._rows

    @overload
    def __getitem__(self, index: int) -> Level: ...
    @overload
    def __getitem__(self, index: slice) -> list[Level]: ...
    def __getitem__(self, index: int | slice) -> Level | list[Level]:
        if index == 0:
            return self._best
        rows = self._undecoded()
        if rows is None:
            return self._all()[index]
        if isinstance(index, slice):
            return self._reader.as_sent(b"[%b]" % b",".join(rows[index]))
        return self._reader.as_sent(b"[%b]" % rows[index])[0]

    def __len__(self) -> int:
        return len(self._undecoded() or self._all())

    def __bool__(self) -> bool:
        return True  # an empty side is a list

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
