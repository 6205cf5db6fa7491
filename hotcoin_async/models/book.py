"""The order book."""

import functools
import struct
from collections.abc import Sequence
from decimal import Decimal
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias

import msgspec

from ..extras import from_extra
from .enums import Side, choice
from .levels import LazyLevels, Level
from .numbers import EXACT, ZERO, Amount, counted, divide, positive

if TYPE_CHECKING:
    import numpy as np

    Floats: TypeAlias = np.ndarray[tuple[int, int], np.dtype[np.float64]]

__all__ = ["Book", "Level"]


class Book(msgspec.Struct, frozen=True, gc=False):
    """A whole order book, best prices first, with no empty level. An empty side's best is None.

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

    @property
    def mid(self) -> Decimal | None:
        """Halfway between the best bid and ask, or None with an empty side."""
        if self.best_bid is None or self.best_ask is None:
            return None
        both = EXACT.add(self.best_bid.price, self.best_ask.price)
        return EXACT.divide(both, 2)

    @property
    def spread(self) -> Decimal | None:
        """The best ask less the best bid, or None with an empty side."""
        if self.best_bid is None or self.best_ask is None:
            return None
        return EXACT.subtract(self.best_ask.price, self.best_bid.price)

    def price_for(self, side: Side | str, quantity: Amount) -> Decimal | None:
        """The average price that a taker's "buy" or "sell" of `quantity` would get, before fees.

        It is None if the book holds less than that.
        """
        taking = choice("side", side, Side)
        wanted = left = positive("quantity", quantity)
        value = ZERO
        for price, offered in self.asks if taking is Side.BUY else self.bids:
            taken = min(left, offered)
            value, left = EXACT.fma(price, taken, value), EXACT.subtract(left, taken)
            if not left:
                return divide(value, wanted)
        return None

    def to_numpy(self, levels: int | None = None) -> "tuple[Floats, Floats]":
        """The bids and the asks as float64 rows of price and quantity, best first.

        `levels` caps the rows of each. Needs NumPy, which the `data` extra brings.
        """
        end = None if levels is None else 2 * counted("levels", levels)
        return _array(self.bids, end), _array(self.asks, end)


def _array(side: Sequence[Level], end: int | None) -> Any:
    flat = side.floats() if isinstance(side, LazyLevels) else None
    if flat is None:
        flat = [float(number) for level in side for number in level]
    if end is not None:
        flat = flat[:end]
    array = _numpy().empty((len(flat) // 2, 2))
    if flat:
        struct.pack_into(f"{len(flat)}d", array, 0, *flat)  # thrice as fast as numpy.array
    return array


@functools.cache
def _numpy() -> ModuleType:
    with from_extra("data"):
        import numpy
    return numpy
