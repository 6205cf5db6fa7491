"""The ways a candle's interval may be typed, and its length."""

import re

from ..errors import InvalidRequestError

_UNIT_MS = {"mo": 2_592_000_000, "w": 604_800_000, "d": 86_400_000, "h": 3_600_000, "m": 60_000}
_UNITS = {
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), "m"),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), "h"),
    **dict.fromkeys(("d", "day", "days"), "d"),
    **dict.fromkeys(("w", "wk", "week", "weeks"), "w"),
    **dict.fromkeys(("mo", "mon", "month", "months"), "mo"),
}
_parts = re.compile(r"\s*0*([1-9][0-9]{0,5})\s*([A-Za-z]+)\s*").fullmatch


def interval_of(typed: str) -> str:
    """Our spelling of an interval: "1H", "60m" and "1hour" are all "1h".

    What is no interval comes back as it is, for the venue to refuse with its own list.
    """
    parts = _parts(typed) if isinstance(typed, str) else None
    if parts is None or parts[2].lower() not in _UNITS:
        return typed
    if parts[2] == "M":
        raise InvalidRequestError(
            f"interval {typed!r} is ambiguous: write {parts[1]}m for minutes, "
            f"or {parts[1]}mo for months"
        )
    count, unit = int(parts[1]), _UNITS[parts[2].lower()]
    if unit != "mo":  # a month is no fixed number of days
        length = count * _UNIT_MS[unit]
        unit = next(each for each in "wdhm" if length % _UNIT_MS[each] == 0)
        count = length // _UNIT_MS[unit]
    return f"{count}{unit}"


def period_ms(interval: str) -> int:
    """An interval's length. A month counts as 30 days."""
    parts = _parts(interval_of(interval)) if isinstance(interval, str) else None
    if parts is None or parts[2] not in _UNIT_MS:
        raise InvalidRequestError(f"interval must read like 1m, 1h, 1d or 1w; got {interval!r}")
    return int(parts[1]) * _UNIT_MS[parts[2]]
