"""Telling apart equal fills that have no id, by their place in the whole list."""

from collections.abc import Sequence

from ..client.paging import Page
from ..models import Fill


class FillPlaces:
    """A fill that arrives between two pages pushes rows that were read onto the next one."""

    def __init__(self) -> None:
        self._before: Page[Fill] = Page([], 0)
        self._next_place = 0

    def number(self, page: Page[Fill]) -> Page[tuple[Fill, int | None]]:
        first = self._next_place - self._pushed(page)
        self._before, self._next_place = page, first + page.size
        rows = [(fill, None if fill.id else n) for n, fill in enumerate(page.rows, first)]
        return Page(rows, page.size, page.total)

    def _pushed(self, page: Page[Fill]) -> int:
        before = self._before
        if before.total is not None and (page.total or 0) > before.total:
            return (page.total or 0) - before.total
        for count in range(min(before.size, page.size), 0, -1):
            head = page.rows[:count]
            if head == before.rows[-count:]:
                # A server that ignores the page number would never let equal rows end.
                overrun = count == before.size and self._next_place >= (page.total or 0)
                if overrun or _cannot_recur(head):
                    return count
        return 0


def _cannot_recur(fills: Sequence[Fill]) -> bool:
    return any(fill.id or fill.time_ms != fills[0].time_ms for fill in fills)
