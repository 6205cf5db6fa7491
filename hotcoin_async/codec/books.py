"""Order books out of the level layouts that the venues use."""

import re
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from operator import ge, itemgetter, le
from typing import Any, Generic, TypeVar

import msgspec
import orjson
from msgspec.structs import astuple

from ..errors import DecodeError
from ..models import Book, Level
from ..models.levels import LazyLevels
from ..models.numbers import EXACT, MAX_DIGITS, ZERO, bounded
from .decoding import MALFORMED, NULL

N = TypeVar("N")

_as_level: Callable[[Any], Level] = partial(tuple.__new__, Level)
_exact = EXACT.create_decimal
_pairs = msgspec.json.Decoder(list[Level]).decode
_split = msgspec.json.Decoder(list[msgspec.Raw]).decode

# Digits become 0, punctuation a space, and anything that could spell NaN or an exponent an x.
_OUTLINE = bytes(
    ord("0" if c in b"0123456789." else " " if c in b'[]",: \n' else "x") for c in range(256)
)
_TOO_LONG = b"0" * (MAX_DIGITS + 1)
_DIGITS = b"0123456789."
_NOT_IN_A_FLAT_LIST = bytes(set(range(256)) - set(_DIGITS + b","))
_SHORT_SIDE = 8  # levels of two-digit numbers; a side of no more bytes is checked whole
# Rows with plain numbers, which are within `bounded`'s limits. `#` stands for a number, and
# captures it and its whole part.
_NUMBER = rb'[ "]*+(([0-9]{1,30}+)\.?+[0-9]{0,30}+)"?+'
# The first level, the second price and, by a leap to the end, the last price.
_ARRAY_SAMPLE = rb"\[\[#,#(?=[],])[^]]*+], ?+\[#,(?>.*\[)#,"
_OBJECT_SAMPLE = rb'\[\{"price":#, ?+"quantity":#}, ?+\{"price":#,(?>.*\{)"price":#,'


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
        self._bids = _Side(objects, extra_columns, falling=True)
        self._asks = _Side(objects, extra_columns, falling=False)

    def lazy(self, symbol: str, sides: Sides, time_ms: int | None, received_ns: int) -> Book:
        """A book with only its best levels decoded."""
        bids, best_bid = self._bids.lazy(sides.bids)
        asks, best_ask = self._asks.lazy(sides.asks)
        return Book(symbol, bids, asks, best_bid, best_ask, time_ms, received_ns)

    def whole(self, symbol: str, sides: Sides, time_ms: int | None) -> Book:
        bids, best_bid = self._bids.whole(bytes(sides.bids))
        asks, best_ask = self._asks.whole(bytes(sides.asks))
        return Book(symbol, bids, asks, best_bid, best_ask, time_ms)


class _Side:
    def __init__(self, objects: bool, extra_columns: bool, *, falling: bool) -> None:
        row: Any = _ObjectRow if objects else _ArrayRow
        self._falling = falling
        self._as_good = ge if falling else le
        self._objects = objects
        self._plain_pairs = not (objects or extra_columns)
        self._columns = 3 if extra_columns else 2
        self._row_end = b"}" if objects else b"]"
        self._bare_row = (
            b'{"price":"","quantity":""}' if objects else b'[""%b]' % (b',""' * (self._columns - 1))
        )
        self._short = _SHORT_SIDE * (len(self._bare_row) + 2 * self._columns)
        # `bounded` checks text as it reads it, so a Decimal made first would be made twice.
        self._row = msgspec.json.Decoder(row[str]).decode
        sample = _OBJECT_SAMPLE if objects else _ARRAY_SAMPLE
        self._sample = re.compile(sample.replace(b"#", _NUMBER), re.DOTALL).match
        self._rows = msgspec.json.Decoder(list[row[Decimal]]).decode

    def lazy(self, json: msgspec.Raw) -> tuple[LazyLevels | list[Level], Level | None]:
        """Trusts a long side's first level if it holds something and beats the second and last.

        To compare it with every level would double the cost of a book.
        """
        if len(json) > self._short and (sample := self._sample(json)):
            price, units, quantity, _, second, second_units, worst, worst_units = sample.groups()
            top: Any = price
            # Numbers whose points line up compare as text, which is far cheaper.
            if not len(units) == len(second_units) == len(worst_units):
                top, second, worst = float(price), float(second), float(worst)
            if top > second > worst if self._falling else top < second < worst:
                best = _as_level((_exact(price.decode()), _exact(quantity.decode())))
                if best[0] and best[1]:
                    return LazyLevels(json, self, best), best
        return self._odd(bytes(json))

    def _odd(self, json: bytes) -> tuple[LazyLevels | list[Level], Level | None]:
        try:
            return self.whole(json)
        except MALFORMED:
            # A corrupt level further down does not cost the reader the best one.
            first = self._row(json[1 : json.find(self._row_end) + 1])
            best = _as_level((bounded(first.price), bounded(first.quantity)))
            if min(best) <= ZERO:
                raise
            return LazyLevels(json, self, best), best

    def whole(self, json: bytes) -> tuple[list[Level], Level | None]:
        levels = self.best_first(self._decode(json))
        return levels, levels[0] if levels else None

    def best_first(self, levels: list[Level]) -> list[Level]:
        """The levels that hold something, in order."""
        if not levels:
            return levels
        prices, quantities = zip(*levels, strict=False)
        lowest = min(prices[0], prices[-1], *quantities)
        if lowest > ZERO and all(map(self._as_good, prices, prices[1:])):
            return levels
        held = (level for level in levels if min(level) > ZERO)
        return sorted(held, key=itemgetter(0), reverse=self._falling)

    def as_sent(self, json: bytes) -> list[Level]:
        try:
            return self._decode(json)
        except MALFORMED as error:
            raise DecodeError(f"a level of a streamed book is corrupt: {error}") from None

    def rows(self, json: bytes) -> list[msgspec.Raw] | None:
        without_zeros = json.translate(None, b"0.")
        if b'""' in without_zeros or b"-" in without_zeros:
            return None
        try:
            return _split(json)
        except (msgspec.MsgspecError, RecursionError) as error:
            raise DecodeError(f"a side of a streamed book is corrupt: {error}") from None

    def floats(self, json: bytes) -> list[float] | None:
        # Without its digits, a usual side is one bare row over and over. Only then is it safe
        # to drop the quotes and brackets, and parse the numbers as one flat list.
        bare = json.translate(None, _DIGITS)
        count = len(bare) // (len(self._bare_row) + 1)
        if bare != b"[%b%b]" % ((self._bare_row + b",") * (count - 1), self._bare_row):
            return None
        if self._objects and not json.count(b'"price"') == json.count(b'"quantity"') == count:
            return None  # a digit in a name
        try:
            flat: list[float] = orjson.loads(b"[%b]" % json.translate(None, _NOT_IN_A_FLAT_LIST))
        except orjson.JSONDecodeError:
            return None
        if self._columns == 3:
            del flat[2::3]
        prices = flat[::2]
        in_order = prices == sorted(prices, reverse=self._falling)
        return flat if in_order and all(flat) else None

    def pairs(self, json: bytes) -> bytes | None:
        if self.floats(json) is None or _TOO_LONG in json.translate(_OUTLINE):
            return None
        if self._plain_pairs:
            return json
        numbers = json.translate(None, _NOT_IN_A_FLAT_LIST).split(b",")
        rows = zip(numbers[:: self._columns], numbers[1 :: self._columns], strict=True)
        return b'[["%b"]]' % b'"],["'.join(map(b'","'.join, rows))

    def _decode(self, json: bytes) -> list[Level]:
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
