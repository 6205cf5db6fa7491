"""Lists that come in pages, and time ranges over them."""

import itertools
from collections.abc import AsyncIterator, Awaitable, Callable, Hashable, Sequence
from typing import Generic, NamedTuple, TypeVar

from ..errors import DecodeError, InvalidRequestError

T = TypeVar("T")

_REPEATS_TOLERATED = 3
_BLANKS_TOLERATED = 100


class Page(NamedTuple, Generic[T]):
    rows: Sequence[T]
    size: int  # rows on the wire, with those that the decoder left out
    total: int | None = None


async def paged(
    fetch: Callable[[int], Awaitable[Page[T]]], page_size: int, key: Callable[[T], Hashable]
) -> AsyncIterator[T]:
    """Yield each row once, though new rows push old ones onto the next page."""
    seen: set[Hashable] = set()
    fetched = repeats = blanks = 0
    for number in itertools.count(1):
        page = await fetch(number)
        fetched += page.size
        before = len(seen)
        for row in page.rows:
            if key(row) not in seen:
                seen.add(key(row))
                yield row
        # A server may cap the page size, so a short page ends it only if the total agrees.
        if not page.size or (page.size < page_size and fetched >= (page.total or 0)):
            return
        if not page.rows and page.total is not None and fetched >= page.total:
            return
        blanks = 0 if page.rows or page.total is not None else blanks + 1
        if blanks >= _BLANKS_TOLERATED:
            raise DecodeError(
                f"{blanks} pages in a row hold only demo money or other markets, and give no total"
            )
        repeats = repeats + 1 if page.rows and len(seen) == before else 0
        if repeats and page.total is not None and len(seen) >= page.total:
            return
        if repeats >= _REPEATS_TOLERATED:
            raise DecodeError(f"page {number} repeats earlier pages, so the rest cannot be read")


class Span(NamedTuple):
    """From `start_ms` up to, but not including, `end_ms`. None is open-ended."""

    start_ms: int | None
    end_ms: int | None

    @classmethod
    def checked(cls, start_ms: int | None, end_ms: int | None) -> "Span":
        for name, value in (("start_ms", start_ms), ("end_ms", end_ms)):
            if value is not None and not (
                type(value) is int and (value == 0 or 1e11 <= value < 1e14)
            ):
                hint = "; is it in seconds?" if type(value) is int and 1e8 <= value < 1e11 else ""
                raise InvalidRequestError(
                    f"{name} must be whole UTC milliseconds, not {value!r}{hint}"
                )
        if start_ms is not None and end_ms is not None and start_ms > end_ms:
            raise InvalidRequestError("start_ms is after end_ms")
        return cls(start_ms, end_ms)

    def holds(self, time_ms: int | None) -> bool:
        return time_ms is None or (
            (self.start_ms is None or time_ms >= self.start_ms)
            and (self.end_ms is None or time_ms < self.end_ms)
        )


def chunks(items: Sequence[T], size: int) -> list[Sequence[T]]:
    return [items[start : start + size] for start in range(0, len(items), size)]
