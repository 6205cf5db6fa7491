"""Dates and times as people type them. What could mean two days is refused, not guessed."""

import re
import unicodedata
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone

from ..client.spans import Span
from ..errors import InvalidRequestError
from ..models.intervals import period_ms

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LEAST_MS = 10**11  # 1973; the client takes a smaller number for seconds
# Not the calendar module's names, which follow the locale.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_time_of_day = re.compile(
    r"""(?:(?:,?\ (?:at\ )?|(?<=\d)[t_]|(?<=日))
        (?P<hour>\d\d?)(?=:|\ ?[ap]m)
        (?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)?
        \ ?(?P<half>[ap]m)?
        (?:\ ?(?:z|utc|gmt)?\ ?(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?)
      |\ (?:utc|gmt))$""",
    re.X,
).search
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)\b( of\b)?")


def add_range_flags(command: ArgumentParser) -> None:
    about = "such as 2026-01-31, '31 Jan 2026 08:00' or 7d (ago); UTC unless it names a zone"
    command.add_argument("--start", type=moment, help=about)
    command.add_argument("--end", type=moment, help="not included (default: now)")


def span(args: Namespace) -> Span:
    if args.start is not None and args.end is not None and args.start > args.end:
        raise InvalidRequestError("--start is after --end")
    return Span.checked(args.start, args.end)


def moment(text: str) -> int:
    """UTC milliseconds. A `type=` function for argparse."""
    # NFKC turns full-width digits and no-break spaces into plain ones.
    typed = " ".join(unicodedata.normalize("NFKC", text).strip("\ufeff\u200b'\" ").lower().split())
    try:
        found = _from_number(typed) or _from_now(typed) or _from_calendar(typed)
    except (ValueError, OverflowError):
        raise ArgumentTypeError(
            f"{text!r} is not a time such as 2026-01-31, 2026-01-31T08:00, 31 Jan 2026 or 7d"
        ) from None
    if found < _EPOCH:
        raise ArgumentTypeError(f"{text!r} is before 1970")
    time_ms = round((found - _EPOCH) / timedelta(milliseconds=1))
    return time_ms if time_ms >= _LEAST_MS else 0


def _from_number(typed: str) -> datetime | None:
    if re.fullmatch(r"\d{13}", typed):
        return _EPOCH + timedelta(milliseconds=int(typed))
    if re.fullmatch(r"20\d{10}(\d\d)?", typed):
        return datetime.fromisoformat(f"{typed[:8]}T{typed[8:]}Z")
    if re.fullmatch(r"\d{9,10}(\.\d+)?", typed):
        found = _EPOCH + timedelta(seconds=float(typed))
        raise ArgumentTypeError(
            f"{typed} looks like seconds, but a number here is milliseconds: "
            f"write {round(float(typed) * 1000)} or {found:%Y-%m-%dT%H:%M:%S}"
        )
    if re.fullmatch(r"[45]\d{4}(\.\d+)?", typed):
        found = datetime(1899, 12, 30, tzinfo=UTC) + timedelta(days=float(typed))
        raise ArgumentTypeError(
            f"{typed} looks like a spreadsheet's day number; if so, write {found:%Y-%m-%dT%H:%M}"
        )
    return None


def _from_now(typed: str) -> datetime | None:
    now = datetime.now(UTC)
    if typed == "now":
        return now
    # Case is gone by now, and a bare "m" could be minutes or months.
    if re.fullmatch(r"\d+ ?m( ago)?", typed):
        number = typed.partition("m")[0].strip()
        raise ArgumentTypeError(f"{typed!r} is ambiguous: write {number}min or {number}mo")
    with suppress(InvalidRequestError):
        return now - timedelta(milliseconds=period_ms(typed.removesuffix(" ago")))
    return None


def _from_calendar(typed: str) -> datetime:
    # Python takes any character for the "T": a digit, or the sign of a zone.
    if not re.match(r"\d{9}", typed) and typed[10:11] != "+":
        with suppress(ValueError):
            found = datetime.fromisoformat(typed.upper())
            return found.replace(tzinfo=found.tzinfo or UTC)
    clock = _time_of_day(typed)
    day = _day(typed[: clock.start()] if clock else typed)
    return datetime.combine(day, _time(clock) if clock and clock["hour"] else time(tzinfo=UTC))


def _day(typed: str) -> date:
    if typed in ("today", "yesterday"):
        return datetime.now(UTC).date() - timedelta(days=typed == "yesterday")
    bare = _ORDINAL.sub("", _WEEKDAY.sub("", typed))
    if not re.fullmatch(r"[a-z0-9][a-z0-9 ,./年月日-]*", bare):
        raise ValueError(typed)
    parts = re.findall(r"\d+|[a-z]+", bare)
    years = [part for part in parts if part.isdigit() and len(part) == 4]
    if len(years) != 1 or len(parts) > 3 or years[0] not in (parts[0], parts[-1]):
        raise ValueError(typed)
    year, rest = int(years[0]), [part for part in parts if part != years[0]]
    rest.sort(key=str.isdigit)  # a month's name goes first
    if len(rest) == 2 and rest[0].isdigit() and parts[0] != years[0]:
        return _either_order(typed, year, int(rest[0]), int(rest[1]))
    month, day = (*rest, "1", "1")[:2]
    return date(year, _month(month), int(day))


def _month(typed: str) -> int:
    if typed.isdigit():
        return int(typed)
    (month,) = (n for n, name in enumerate(_MONTHS, 1) if len(typed) > 2 and name.startswith(typed))
    return month


def _either_order(typed: str, year: int, one: int, other: int) -> date:
    low, high = sorted((one, other))
    if low != high <= 12:
        raise ArgumentTypeError(
            f"{typed!r} is ambiguous: write {date(year, other, one)} or {date(year, one, other)}"
        )
    return date(year, low, high)


def _time(clock: re.Match[str]) -> time:
    hour, minute, second, hours, minutes = (
        int(clock[name] or 0) for name in ("hour", "minute", "second", "hours", "minutes")
    )
    if clock["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(hour)
        hour = hour % 12 + 12 * (clock["half"] == "pm")
    offset = timedelta(hours=hours, minutes=minutes) * (-1 if clock["sign"] == "-" else 1)
    microsecond = int((clock["fraction"] or "").ljust(6, "0")[:6])
    return time(hour, minute, second, microsecond, timezone(offset))
