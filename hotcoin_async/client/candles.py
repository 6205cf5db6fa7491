"""Time ranges over an endpoint that gives only recent candles."""

from datetime import UTC, datetime

from ..errors import InvalidRequestError
from ..models import Candle
from ..models.intervals import period_ms as period_ms
from .paging import Span


def within(recent: list[Candle], span: Span) -> list[Candle]:
    """The candles of `span`. A part of the range is never passed off as the whole."""
    if recent:
        first, (start_ms, end_ms) = recent[0], span
        starts_early = start_ms is not None and start_ms <= first.time_ms - period_ms(
            first.interval
        )
        if starts_early or (end_ms is not None and end_ms <= first.time_ms):
            begin = datetime.fromtimestamp(first.time_ms // 1000, UTC)
            raise InvalidRequestError(
                f"this venue gives only recent candles: {first.interval} ones begin "
                f"{begin:%Y-%m-%d %H:%M} UTC"
            )
    return [candle for candle in recent if span.holds(candle.time_ms)]
