"""Lists that come in pages."""

import itertools
from collections.abc import AsyncIterator, Awaitable, Callable, Hashable, Sequence
from typing import Generic, NamedTuple, TypeVar

from ..errors import DecodeError
from .spans import Span as Span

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
    fetched = repeats = blanks = holes = total = 0
    for number in itertools.count(1):
        page = await fetch(number)
        fetched += page.size
        before = len(seen)
        for row in page.rows:
            if key(row) not in seen:
                seen.add(key(row))
                yield row
        total = total if page.total is None else page.total
        holes = 0 if page.size else holes + 1
        if holes:
            # An empty page is the end, unless the total shows that later ones hold rows.
            if number * page_size >= total or holes >= _REPEATS_TOLERATED:
                return
            continue
        # A server may cap the page size, so a short page ends it only if the total agrees.
        if page.size < page_size and fetched >= (page.total or 0):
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


def chunks(items: Sequence[T], size: int) -> list[Sequence[T]]:
    return [items[start : start + size] for start in range(0, len(items), size)]
