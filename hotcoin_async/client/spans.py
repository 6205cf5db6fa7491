"""Time ranges, from the ways that a caller may give them."""

from datetime import UTC, date, datetime, timedelta
from numbers import Real
from typing import NamedTuple, TypeAlias

from ..errors import InvalidRequestError
from ..models.numbers import integer

Moment: TypeAlias = datetime | date | str

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Span(NamedTuple):
    """From `start_ms` up to, but not including, `end_ms`. None is open-ended."""

    start_ms: int | None
    end_ms: int | None

    @classmethod
    def checked(
        cls,
        start_ms: int | None,
        end_ms: int | None,
        start: Moment | None = None,
        end: Moment | None = None,
    ) -> "Span":
        first, last = _edge("start", start_ms, start), _edge("end", end_ms, end)
        if first is not None and last is not None and first > last:
            in_ms = start is None and end is None
            raise InvalidRequestError("start_ms is after end_ms" if in_ms else "start is after end")
        return cls(first, last)

    def holds(self, time_ms: int | None) -> bool:
        return time_ms is None or (
            (self.start_ms is None or time_ms >= self.start_ms)
            and (self.end_ms is None or time_ms < self.end_ms)
        )

    def seconds(self) -> tuple[int | None, int | None]:
        """The whole seconds that cover it."""
        start_ms, end_ms = self
        end = None if end_ms is None else (end_ms + 999) // 1000
        return start_ms // 1000 if start_ms else None, end


def _edge(name: str, time_ms: int | None, moment: Moment | None) -> int | None:
    if moment is None:
        return None if time_ms is None else _checked_ms(f"{name}_ms", time_ms)
    if time_ms is not None:
        raise InvalidRequestError(f"give {name} or {name}_ms, not both")
    try:
        return max((_aware(moment) - _EPOCH) // timedelta(milliseconds=1), 0)
    except (TypeError, ValueError, OverflowError):
        hint = f"; milliseconds go in {name}_ms" if str(moment)[:9].isdigit() else ""
        raise InvalidRequestError(
            f"{name} must be a datetime, a date or ISO text such as 2026-10-01T12:00, "
            f"not {moment!r:.60}{hint}"
        ) from None


def _aware(moment: Moment) -> datetime:
    # Some counts of milliseconds would parse as a date and a time with no marks between.
    if isinstance(moment, str) and not moment.strip()[:9].isdigit():
        moment = datetime.fromisoformat(moment.strip().upper())
    elif isinstance(moment, str) and len(moment.strip()) == 8:
        moment = date.fromisoformat(moment.strip())
    if not isinstance(moment, date) or moment != moment:  # pandas has a missing time
        raise ValueError(moment)
    if not isinstance(moment, datetime):
        return datetime(moment.year, moment.month, moment.day, tzinfo=UTC)
    return moment.replace(tzinfo=UTC) if moment.utcoffset() is None else moment


def _checked_ms(name: str, value: object) -> int:
    time_ms = integer(value)
    if time_ms is not None and (time_ms == 0 or 10**11 <= time_ms < 10**14):
        return time_ms
    in_seconds = isinstance(value, Real) and not value < 10**8 and value < 10**11
    hint = "; is it in seconds? Multiply it by 1000" if in_seconds else ""
    raise InvalidRequestError(f"{name} must be whole UTC milliseconds, not {value!r}{hint}")
