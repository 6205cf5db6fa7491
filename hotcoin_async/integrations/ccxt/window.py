"""ccxt's `since`, `limit` and `until`."""

from collections.abc import AsyncIterator, Callable, Iterable
from typing import NamedTuple, Self, TypeVar

from .arguments import Row, whole

T = TypeVar("T")

PAGE = 100


class Window(NamedTuple):
    """Both ends are inclusive. `limit` counts from `since`, or else back from the newest."""

    since: int | None
    limit: int | None
    until: int | None

    @classmethod
    def of(cls, since: object, limit: object, params: Row) -> Self:
        until = params.get("until")
        return cls(whole("since", since), whole("limit", limit, 1), whole("until", until))

    @property
    def end_ms(self) -> int | None:
        return None if self.until is None else self.until + 1

    def holds(self, time_ms: int | None) -> bool:
        return time_ms is None or (self.since or 0) <= time_ms < (self.end_ms or time_ms + 1)

    def select(self, rows: Iterable[T], time_of: Callable[[T], int | None]) -> list[T]:
        """Those inside the window, oldest first."""
        kept = [row for row in rows if self.holds(time_of(row))]
        kept.sort(key=lambda row: time_of(row) or 0)
        if self.limit is None:
            return kept
        return kept[-self.limit :] if self.since is None else kept[: self.limit]

    async def read(
        self,
        history: AsyncIterator[T],
        time_of: Callable[[T], int | None],
        wanted: Callable[[T], bool] = lambda _: True,
    ) -> list[T]:
        """Select from a history that comes newest first, and read no further than it takes."""
        rows: list[T] = []
        too_old = 0
        async for row in history:
            time_ms = time_of(row)
            # An order may be listed by when it ended, so one old row does not end the search.
            too_old = too_old + 1 if time_ms is not None and time_ms < (self.since or 0) else 0
            if wanted(row) and self.holds(time_ms):
                rows.append(row)
            if too_old >= PAGE or (self.since is None and len(rows) >= (self.limit or PAGE)):
                break
        return self.select(reversed(rows), time_of)
