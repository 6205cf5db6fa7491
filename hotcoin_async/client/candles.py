"""Time ranges over an endpoint that gives only recent candles."""

from datetime import UTC, datetime

from ..errors import InvalidRequestError
from ..models import Candle
from .paging import Span

_UNIT_MS = {"m": 60_000, "h": 3_600_000, "d": 86_400_000, "w": 604_800_000, "mo": 2_592_000_000}


def period_ms(interval: str) -> int:
    unit = interval.lstrip("0123456789")
    count = int(interval.removesuffix(unit) or 0)
    if not count or unit not in _UNIT_MS:
        raise InvalidRequestError(f"interval must read like 1m, 1h, 1d or 1w; got {interval!r}")
    return count * _UNIT_MS[unit]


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
