"""Puts pushed candles in order, and says when one is closed. It has no I/O and no clock."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from ..models import Candle, Gap, Topic
from ..models.intervals import period_ms

GRACE_MS = 2_000  # after a period's end, for its last pushes

_HOUR_MS = 3_600_000
_DAY_MS = 24 * _HOUR_MS
_REMEMBERED = 64  # closed candles, to tell a correction from a repeat
_BEHIND_FOR_NS = 10 * 10**9


class RunningCandles:
    """Drops candles older than the newest, such as the history that a new socket starts with."""

    def __init__(self) -> None:
        self._newest = 0
        self._behind_since: int | None = None

    def push(self, candles: Sequence[Candle]) -> list[Candle] | None:
        """None if these are far behind, or stay so: then they or the newest are misdated."""
        if fresh := [candle for candle in candles if candle.time_ms >= self._newest]:
            self._newest, self._behind_since = fresh[-1].time_ms, None
        elif candles:
            now = candles[-1].received_ns or 0
            self._behind_since = self._behind_since or now
            far = self._newest - candles[-1].time_ms > _REMEMBERED * period_ms(candles[-1].interval)
            if far or now - self._behind_since > _BEHIND_FOR_NS:
                self._newest = 0
                return None
        return fresh


class ClosedCandles:
    """Each candle once and in order, or a Gap in its place. Times are the exchange's.

    A candle is whole if no push of it can have been missed. When a period is over without a
    whole candle, nothing later comes out until REST was asked: `ask`, and then `refill`.
    """

    def __init__(self, topic: Topic[Any], since_ms: int) -> None:
        self._topic = topic
        self._period = period_ms(topic.interval or "")
        self._since = since_ms
        self.next_ms: int | None = None  # the start of the candle to come out next
        self._settled = 0  # whatever starts before this is late
        self._held: dict[int, Candle] = {}
        self._whole: set[int] = set()
        self._given: dict[int, Candle] = {}
        self._doubted = False
        self._asked_ms = since_ms + GRACE_MS
        self._newest_at_ask = 0

    @property
    def due_ms(self) -> int:
        """When to call `expire`. If that leaves it due, REST must be asked."""
        if self._doubted:
            return 0
        if self._held:
            first = min(self._held)
            if len(self._held) > 1 or self._periods_before(first):
                return 0
            return self._end(first) + GRACE_MS
        # Nobody knows in which zone a day starts, but it is on the hour.
        step = min(self._period, _HOUR_MS)
        look = ((self._asked_ms - GRACE_MS) // step + 1) * step
        return max(look, 0 if self.next_ms is None else self._end(self.next_ms)) + GRACE_MS

    def push(self, candles: Sequence[Candle], now_ms: int) -> list[Candle | Gap]:
        dated = self._plausible(candles, now_ms)
        events: list[Candle | Gap] = []
        if len(dated) < len(candles):
            events.append(Gap(self._topic, "decode", 1))
        if self.next_ms is None and dated:
            self._begin(min(self._first_period(dated), dated[-1].time_ms))
        for candle in dated:
            if candle.time_ms < self._settled:
                events += self._compare(candle)
            else:
                self._held[candle.time_ms] = candle
                self._whole.add(candle.time_ms)
        return events + self.expire(0)

    def interrupt(self) -> None:
        """Pushes may have been missed, and for longer than we know: a link dies unnoticed."""
        self._whole.clear()
        self._doubted = bool(self._given)

    def expire(self, now_ms: int) -> list[Candle | Gap]:
        closed: list[Candle | Gap] = []
        for start in sorted(self._held):
            is_over = len(self._held) > 1 or self._end(start) + GRACE_MS <= now_ms
            if not is_over or start not in self._whole or self._periods_before(start):
                break
            self._given[start] = self._take(start)
            closed.append(self._given[start])
            if len(self._given) > _REMEMBERED:
                del self._given[next(iter(self._given))]
        return closed

    def ask(self, now_ms: int) -> None:
        """REST is being asked. Its reply is final only for the periods that are over by now."""
        self._asked_ms, self._newest_at_ask = now_ms, max(self._held, default=0)
        self._doubted = False

    def refill(self, candles: Sequence[Candle]) -> list[Candle | Gap]:
        """Take REST's reply, which is empty if it failed."""
        candles = self._plausible(candles, self._asked_ms)
        if self.next_ms is None and candles:
            self._begin(self._first_period(candles))
        newest = max(self._newest_at_ask, candles[-1].time_ms if candles else 0)

        def was_over(start: int) -> bool:
            return start < newest or self._end(start) + GRACE_MS <= self._asked_ms

        events: list[Candle | Gap] = []
        for candle in candles:
            start = candle.time_ms
            if start < self._settled:
                events += self._compare(candle)
            elif not was_over(start):
                self._held.setdefault(start, candle)
            elif start not in self._held or (candle.volume or 0) >= (self._held[start].volume or 0):
                self._held[start] = candle
                self._whole.add(start)
        while True:
            events += self.expire(self._asked_ms)
            lost = 0
            for start in sorted(self._held):
                if start > newest:
                    break
                lost += self._periods_before(start)
                self._begin(start)
                if start in self._whole or not was_over(start):
                    break
                lost += 1
                self._take(start)
            if not lost:
                return events
            events.append(Gap(self._topic, "disconnect", lost))

    def _plausible(self, candles: Sequence[Candle], now_ms: int) -> list[Candle]:
        """One dated far ahead would close every candle up to its date."""
        horizon = max(now_ms, self._settled) + _DAY_MS + 2 * self._period
        return [candle for candle in candles if candle.time_ms <= horizon]

    def _begin(self, start: int) -> None:
        self.next_ms = self._settled = start

    def _take(self, start: int) -> Candle:
        self.next_ms, self._settled = self._end(start), start + 1
        self._whole.discard(start)
        return self._held.pop(start)

    def _first_period(self, candles: Sequence[Candle]) -> int:
        """The start of the period in which the subscription began."""
        for candle in candles:
            if candle.time_ms <= self._since < self._end(candle.time_ms):
                return candle.time_ms
        return self._since - (self._since - candles[-1].time_ms) % self._period

    def _periods_before(self, start: int) -> int:
        return max(round((start - (self.next_ms or start)) / self._period), 0)

    def _compare(self, late: Candle) -> list[Gap]:
        given = self._given.get(late.time_ms)
        if given is None or _figures(given) == _figures(late):
            return []
        self._given[late.time_ms] = late
        return [Gap(self._topic, "decode", 1)]

    def _end(self, start: int) -> int:
        if self._topic.interval == "1mo":
            month = _month_of(datetime.fromtimestamp(start // 1000, UTC) + timedelta(days=1))
            if abs(month.timestamp() * 1000 - start) < _DAY_MS:  # a calendar month, in some zone
                return start + (_month_of(month + timedelta(days=31)) - month).days * _DAY_MS
        return start + self._period


def _figures(candle: Candle) -> tuple[object, ...]:
    """Not `value`, which some pushes leave out."""
    return candle.open, candle.high, candle.low, candle.close, candle.volume


def _month_of(moment: datetime) -> datetime:
    return datetime(moment.year, moment.month, 1, tzinfo=UTC)
