"""Which candles a caller wants, and choosing them where only recent ones are served."""

from datetime import UTC, datetime
from typing import NamedTuple

from ..errors import InvalidRequestError
from ..models import Candle
from ..models.intervals import interval_of
from ..models.intervals import period_ms as period_ms
from ..models.numbers import counted
from .spans import Moment, Span


class Wanted(NamedTuple):
    interval: str
    span: Span
    last: int | None  # only so many, from the end

    @classmethod
    def checked(
        cls,
        interval: str,
        start_ms: int | None,
        end_ms: int | None,
        count: int | None,
        start: Moment | None,
        end: Moment | None,
    ) -> "Wanted":
        span = Span.checked(start_ms, end_ms, start, end)
        return cls(interval_of(interval), span, None if count is None else counted("count", count))

    def among(self, candles: list[Candle]) -> list[Candle]:
        return [each for each in candles if self.span.holds(each.time_ms)][-(self.last or 0) :]

    def among_recent(self, recent: list[Candle]) -> list[Candle]:
        """A part of what is wanted is never passed off as the whole."""
        chosen = self.among(recent)
        if recent and len(chosen) != self.last and self._reaches_before(recent[0].time_ms):
            begin = datetime.fromtimestamp(recent[0].time_ms // 1000, UTC)
            raise InvalidRequestError(
                f"this venue gives only recent candles: {self.interval} ones begin "
                f"{begin:%Y-%m-%d %H:%M} UTC, and there are {len(recent)}"
            )
        return chosen

    def _reaches_before(self, first_ms: int) -> bool:
        start_ms, end_ms = self.span
        if end_ms is not None and end_ms <= first_ms:
            return True
        if start_ms is None:
            return self.last is not None
        return start_ms <= first_ms - period_ms(self.interval)
