"""Paging back through Hotcoin spot's candles, past the holes that a halt leaves."""

from collections.abc import Awaitable, Callable

from ..client.candles import Wanted
from ..errors import DecodeError
from ..models import Candle
from ..models.intervals import period_ms

PAGE = 500
Fetch = Callable[[str, int], Awaitable[list[Candle]]]  # a page of an interval, up to a time

_DAY_MS = 86_400_000
_EARLIEST_MS = 1_230_768_000_000  # 2009, before which no coin traded
_BLANKS_BEFORE_A_LEAP = 10
_PAGES_WORTH_A_LEAP = 50


async def past_candles(fetch: Fetch, wanted: Wanted, now_ms: int) -> list[Candle]:
    """A page may cover a fixed stretch of time, so an empty one does not show the beginning."""
    (start_ms, end_ms), period = wanted.span, period_ms(wanted.interval)
    one_page = start_ms is None and wanted.last is None
    floor, stride = max(start_ms or 0, _EARLIEST_MS), (PAGE - 1) * period
    present = now_ms + 60_000
    to = present if end_ms is None else end_ms
    found: dict[int, Candle] = {}
    blanks = 0
    while True:
        page = await fetch(wanted.interval, to)
        if page and page[0].time_ms >= to and page[-1].time_ms > to:
            raise DecodeError(f"GET /v1/market/candles gives only candles later than {to}")
        found.update((each.time_ms, each) for each in page if wanted.span.holds(each.time_ms))
        if page and page[0].time_ms < to:
            to, blanks = page[0].time_ms, 0  # `to` may be inclusive or not; an overlap suits both
        elif not found and floor < present < to - stride:
            to = present
        else:
            to, blanks = to - stride, blanks + 1
        enough = bool(found) if one_page else len(found) >= (wanted.last or float("inf"))
        if not enough and blanks == _BLANKS_BEFORE_A_LEAP:
            blanks = 0
            if to - floor > _PAGES_WORTH_A_LEAP * stride:
                to = await _end_of_earlier_trading(fetch, to)
        if enough or to <= floor:
            return wanted.among([found[start] for start in sorted(found)])


async def _end_of_earlier_trading(fetch: Fetch, to: int) -> int:
    """Longer candles show in one call how far back the hole goes; zero if it has no other side."""
    # Months are asked only from where the days end, or the month of `to` would always answer.
    for interval, days, before in (("1d", 1, to), ("1mo", 31, to - (PAGE - 40) * _DAY_MS)):
        page = await fetch(interval, before)
        if starts := [each.time_ms for each in page if each.time_ms < before]:
            return min(to, starts[-1] + days * _DAY_MS)
    return 0
