"""Order books out of the level layouts that the venues use."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any, Generic, TypeVar

import msgspec
from msgspec.structs import astuple

from ..errors import DecodeError
from ..models import Book, Level
from ..models.book import LazyLevels
from ..models.numbers import MAX_DIGITS, bounded
from .decoding import MALFORMED, NULL

N = TypeVar("N")

_as_level: Callable[[Any], Level] = partial(tuple.__new__, Level)
_pairs = msgspec.json.Decoder(list[Level]).decode

# Digits become 0, punctuation a space, and anything that could spell NaN or an exponent an x.
_OUTLINE = bytes(
    ord("0" if c in b"0123456789." else " " if c in b'[]",: \n' else "x") for c in range(256)
)
_TOO_LONG = b"0" * (MAX_DIGITS + 1)


class Sides(msgspec.Struct, gc=False):
    """Both sides of a book, undecoded. A missing side is empty."""

    bids: msgspec.Raw = NULL
    asks: msgspec.Raw = NULL


class _ArrayRow(msgspec.Struct, Generic[N], array_like=True, gc=False):
    price: N
    quantity: N


class _ObjectRow(msgspec.Struct, Generic[N], gc=False):
    price: N
    quantity: N


class BookFormat:
    """Builds books from sides whose levels are `[price, quantity, ...]` arrays, or objects."""

    def __init__(self, *, objects: bool = False, extra_columns: bool = False) -> None:
        row: Any = _ObjectRow if objects else _ArrayRow
        # `bounded` checks text as it reads it, so a Decimal made first would be made twice.
        self._row = msgspec.json.Decoder(row[str]).decode
        self._rows = msgspec.json.Decoder(list[row[Decimal]]).decode
        self._row_end = b"}" if objects else b"]"
        self._plain_pairs = not (objects or extra_columns)
        self._read_side = self._side_or_error

    def lazy(self, symbol: str, sides: Sides, time_ms: int | None, received_ns: int) -> Book:
        """A book with only its best levels decoded."""
        bids, best_bid = self._lazy_side(bytes(sides.bids))
        asks, best_ask = self._lazy_side(bytes(sides.asks))
        return Book(symbol, bids, asks, best_bid, best_ask, time_ms, received_ns)

    def whole(self, symbol: str, sides: Sides, time_ms: int | None) -> Book:
        bids, asks = self._side(bytes(sides.bids)), self._side(bytes(sides.asks))
        return Book(
            symbol, bids, asks, bids[0] if bids else None, asks[0] if asks else None, time_ms
        )

    def _lazy_side(self, json: bytes) -> tuple[LazyLevels | list[Level], Level | None]:
        try:
            top = self._row(json[1 : json.find(self._row_end) + 1])
        except msgspec.MsgspecError:
            levels = self._side(json)  # empty or odd; this raises if it is corrupt
            return levels, levels[0] if levels else None
        best = _as_level((bounded(top.price), bounded(top.quantity)))
        return LazyLevels(json, self._read_side), best

    def _side(self, json: bytes) -> list[Level]:
        if json == b"null":
            return []
        levels = None
        if self._plain_pairs:
            try:  # noqa: SIM105
                levels = _pairs(json)
            except msgspec.ValidationError:
                pass  # perhaps a column was added
        if levels is None:
            levels = list(map(_as_level, map(astuple, self._rows(json))))
        # One scan of the text is far cheaper than a check of every number.
        outline = json.translate(_OUTLINE)
        if b"x" in outline or _TOO_LONG in outline:
            for price, quantity in levels:
                bounded(price)
                bounded(quantity)
        return levels

    def _side_or_error(self, json: bytes) -> list[Level]:
        try:
            return self._side(json)
        except MALFORMED as error:
            raise DecodeError(f"a level of a streamed book is corrupt: {error}") from None
