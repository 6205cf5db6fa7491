"""Lists with a row for each market, where one bad row must not hide the others."""

import logging
from collections.abc import Callable, Iterable
from typing import TypeVar

from msgspec import Raw

from ..models.symbols import BySymbol
from .decoding import MALFORMED, Json, decode, decode_any

R = TypeVar("R")
V = TypeVar("V")
log = logging.getLogger("hotcoin_async")


def by_symbol(
    data: Json, row: type[R], name: str | int, read: Callable[[R], Iterable[tuple[str, V]]]
) -> BySymbol[V]:
    """Read each row that makes sense, and raise if none does. `name` finds a bad row's symbol."""
    try:
        return BySymbol(item for each in decode(data, list[row]) for item in read(each))  # type: ignore[valid-type]
    except MALFORMED as error:
        first = error
    found: dict[str, V] = {}
    unreadable: dict[str, str] = {}
    for raw in decode(data, list[Raw]):
        try:
            found.update(read(decode(raw, row)))
        except MALFORMED as error:
            unreadable[_symbol(raw, name)] = str(error)[:200]
    if not found:
        raise first
    names = list(unreadable)[:10]
    log.warning(
        "left out markets whose rows make no sense: %r; the first: %r", names, str(first)[:200]
    )
    return BySymbol(found, unreadable={s: why for s, why in unreadable.items() if s not in found})


def _symbol(raw: Raw, name: str | int) -> str:
    try:
        return str(decode_any(raw)[name])[:64]
    except (*MALFORMED, LookupError):
        return "?"
