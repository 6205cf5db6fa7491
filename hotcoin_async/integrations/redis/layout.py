"""What a relay stores in Redis: keys, entries and the market list. docs/fleet.md is the spec."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import msgspec

from ...codec.books import BookFormat, Sides
from ...codec.decoding import MALFORMED
from ...errors import DecodeError, InvalidRequestError
from ...models import Topic
from ...models.intervals import interval_of
from ...models.symbols import BySymbol, Settlement
from ...serialize import from_json, plain

VERSION = 1


class NewerVersionError(DecodeError):
    """An entry was written by a later release."""


class Place(NamedTuple):
    """An entry's id. A term is one relay's unbroken hold of a topic, and numbers it from 1."""

    term: int
    number: int

    @classmethod
    def of(cls, entry_id: bytes) -> "Place":
        term, _, number = entry_id.partition(b"-")
        return cls(int(term), int(number))

    def __str__(self) -> str:
        return f"{self.term}-{self.number}"


class Keys(NamedTuple):
    lease: str
    stream: str

    @classmethod
    def of(cls, venue: str, topic: Topic[Any]) -> "Keys":
        return cls(f"hotcoin:lease:{venue}:{plain(topic)}", f"hotcoin:{venue}:{plain(topic)}")


def markets_key(venue: str) -> str:
    return f"hotcoin:markets:{venue}"


def term_of(lease: bytes | None) -> int | None:
    term = (lease or b"").partition(b" ")[0]
    return int(term) if term.isdigit() else None


def checked(topic: Topic[Any]) -> Topic[Any]:
    """The topic, with its interval as a key spells it."""
    if not isinstance(topic, Topic):
        raise InvalidRequestError(f"expected a topic such as topics.trade(symbol), got {topic!r}")
    needs_one = topic.name in ("kline", "trade", "depth", "bbo")
    if not isinstance(topic.symbol, str) and (needs_one or topic.symbol is not None):
        raise InvalidRequestError(f"topics.{topic.name} needs a symbol, not {topic.symbol!r}")
    return replace(topic, interval=topic.interval and interval_of(topic.interval))


def market_fields(symbols: Iterable[str], listed: BySymbol[Any]) -> Iterator[str]:
    for symbol in symbols:
        yield symbol
        yield " ".join(listed.contracts.get(symbol, ()))


def read_markets(fields: list[bytes]) -> BySymbol[None]:
    texts = [field.decode(errors="replace") for field in fields]
    rows = dict(zip(texts[::2], map(str.split, texts[1::2]), strict=True))
    contracts = {symbol: Settlement(*row) for symbol, row in rows.items() if len(row) == 2}
    return BySymbol(dict.fromkeys(rows), contracts)


class _BookEntry(Sides, kw_only=True, gc=False):
    symbol: str
    time_ms: int | None
    received_ns: int


_book_entry = msgspec.json.Decoder(_BookEntry).decode
_BOOKS = BookFormat()
_OURS = str(VERSION).encode()


def read_entry(fields: list[bytes]) -> Any:
    """An entry's event, or None if it is damaged. A book's levels are decoded when read."""
    named = dict(zip(fields[::2], fields[1::2], strict=True))
    version, json = named.get(b"v", b""), named.get(b"event", b"")
    if version != _OURS:
        if version.isdigit() and int(version[:9]) > VERSION:
            raise NewerVersionError(
                f"the relay writes entries of version {int(version[:9])}, and this release reads "
                f"version {VERSION}; upgrade hotcoin-async"
            )
        return None
    if json.startswith(b'{"type":"Book",'):
        try:
            book = _book_entry(json)
            return _BOOKS.lazy(book.symbol, book, book.time_ms, book.received_ns)
        except (*MALFORMED, DecodeError):
            pass
    try:
        return from_json(json)
    except DecodeError:
        return None
