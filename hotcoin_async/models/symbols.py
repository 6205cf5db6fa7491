"""The ways a market or an asset may be typed, and dicts that find their keys by them."""

import difflib
import functools
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from ..errors import InvalidRequestError
from .market import Contract, Market

V = TypeVar("V")

_split = re.compile(r"[\s/_\u200b\ufeff-]+").split


class Settlement(NamedTuple):
    """What a contract's code does not show: where its quote begins, and its margin asset."""

    quote: str
    margin_asset: str


def settlements_of(markets: Iterable[Market]) -> dict[str, Settlement]:
    """Those of the contracts among these markets, by symbol."""
    return {
        m.symbol: Settlement(m.quote, m.margin_asset) for m in markets if isinstance(m, Contract)
    }


class _Forgiving(dict[str, V], ABC):
    @abstractmethod
    def key_for(self, typed: str) -> str | None:
        """The one key that this spelling names."""

    def __missing__(self, typed: str) -> V:
        key = self.key_for(typed) if isinstance(typed, str) else None
        if key is None:
            raise KeyError(typed)
        return self[key]

    def __contains__(self, typed: object) -> bool:
        return super().__contains__(typed) or (
            isinstance(typed, str) and self.key_for(typed) is not None
        )

    def get(self, typed: str, default: Any = None, /) -> Any:
        return self[typed] if typed in self else default  # noqa: SIM401


class ByAsset(_Forgiving[V]):
    """Keyed by upper-case asset, and found in any case."""

    def key_for(self, typed: str) -> str | None:
        key = typed.strip().upper()
        return key if key in self.keys() else None


class BySymbol(_Forgiving[V]):
    """Keyed by the venue's spelling, and found by any spelling that names just one market."""

    def __init__(
        self,
        items: Mapping[str, V] | Iterable[tuple[str, V]] = (),
        contracts: Mapping[str, Settlement] | None = None,
        unreadable: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(items)
        self.contracts = contracts or {}
        self.unreadable = unreadable or {}  # listed, but left out, and why

    def __missing__(self, typed: str) -> V:
        try:
            return super().__missing__(typed)
        except KeyError as error:
            error.add_note(str(self.no_market(str(typed))))
            raise

    def key_for(self, typed: str) -> str | None:
        pair, colon, margin = typed.partition(":")
        named = self.named_by(typed)
        if colon and not named:
            named = [each for each in self.named_by(pair) if self._margin(each) == _joined(margin)]
        return named[0] if len(named) == 1 and named[0] in self.keys() else None

    def named_by(self, pair: str) -> list[str]:
        """The markets that it could name. Separators may differ or be missing, but never move."""
        joined, parts = _joined(pair), _parts(pair)
        alike = [each for each in (*self, *self.unreadable) if _joined(each) == joined]
        return (
            [each for each in alike if each == pair.strip()]
            or [each for each in alike if each.casefold() == pair.strip().casefold()]
            or [each for each in alike if len(parts) == 1 or self._splits_as(each, parts)]
        )

    def no_market(self, typed: str) -> InvalidRequestError:
        """Why a spelling names no market, with the candidates."""
        pair, colon, _ = typed.partition(":")
        named = self.named_by(pair)
        if len(named) > 1:
            return InvalidRequestError(f"ambiguous symbol {typed!r}; did you mean {_or(named)}?")
        if named and named[0] in self.unreadable:
            why = f"the venue lists it in a row that makes no sense: {self.unreadable[named[0]]}"
        elif named and colon and named[0] in self.contracts:
            margin = self.contracts[named[0]].margin_asset
            why = f"did you mean {named[0]!r}? Its margin asset is {margin}"
        elif named and colon:
            why = f"did you mean {named[0]!r}? A colon names a perpetual, and this is a spot market"
        else:
            by_letters = {_joined(each): each for each in self}
            close = difflib.get_close_matches(_joined(pair)[:64], by_letters, cutoff=0.8)
            why = "the venue lists no such market"
            why += f"; did you mean {_or(by_letters[each] for each in close)}?" if close else ""
        return InvalidRequestError(f"unknown symbol {typed!r}; {why}")

    def _splits_as(self, symbol: str, parts: tuple[str, ...]) -> bool:
        if symbol in self.unreadable and len(_parts(symbol)) == 1:
            return True  # its row does not say where the quote begins
        if symbol in self.contracts and len(_parts(symbol)) == 1:
            return parts[1:] == (self.contracts[symbol].quote.casefold(),)
        return _parts(symbol) == parts

    def _margin(self, symbol: str) -> str | None:
        return self.contracts[symbol].margin_asset.casefold() if symbol in self.contracts else None


def may_be_the_same(one: str, other: str) -> bool:
    """Whether two spellings could name one market, for when there is no list to ask."""
    return _joined(one.partition(":")[0]) == _joined(other.partition(":")[0])


def _parts(symbol: str) -> tuple[str, ...]:
    return tuple(filter(None, _split(symbol.casefold())))


@functools.lru_cache(maxsize=4096)
def _joined(symbol: str) -> str:
    return "".join(_parts(symbol))


def _or(symbols: Iterable[str]) -> str:
    return " or ".join(map(repr, symbols))
