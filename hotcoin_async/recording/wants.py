"""One topic of one subscriber to a replay, and what it is told of its health."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

from msgspec.structs import replace

from ..models import Candle, Gap, Resumed, Topic
from ..stream.candles import ClosedCandles
from ..stream.dialect import Channel
from ..stream.outlet import Outlet


class Want:
    """`topic` is as the caller wrote it. `reached` collects the outlets that got something."""

    def __init__(
        self, outlet: Outlet, topic: Topic[Any], spelled: Topic[Any], reached: dict[Outlet, None]
    ) -> None:
        self.outlet, self.topic, self.spelled = outlet, topic, spelled
        self.channels: dict[str, Channel | None] = {}  # None if it takes no frames from it
        self._reached = reached
        self._down: set[str] = set()
        self._owes_resumed = False
        self._is_unrecorded = False

    def give(self, events: Sequence[Any]) -> None:
        for event in events:
            if isinstance(event, Gap | Resumed) and event.topic == self.spelled:
                event = replace(event, topic=self.topic)
            self._reached[self.outlet] = None
            self.outlet.deliver([event])

    def gap(
        self, cause: Literal["disconnect", "overflow", "decode"], lost: int | None = None
    ) -> None:
        self.give([Gap(self.topic, cause, lost)])

    def down(self, keys: Iterable[str]) -> None:
        self._down.update(self.channels.keys() & keys)
        self._owes_resumed = True
        self.gap("disconnect")

    def left(self, keys: Iterable[str], *, wholly: bool) -> None:
        """That is a gap only if more follows, as a live subscriber's own end is none."""
        self._down.difference_update(keys)
        self._is_unrecorded |= wholly

    def up(self, key: str) -> None:
        if self._is_unrecorded and not self._owes_resumed:
            self.down([])
        self._is_unrecorded = False
        self._down.discard(key)
        self.settle()

    def settle(self) -> None:
        if self._owes_resumed and not self._down:
            self._owes_resumed = False
            self.give([Resumed(self.topic)])


class ClosingWant(Want):
    """Closed candles out of running ones, on recorded time and with no REST to fill a hole."""

    _closing: ClosedCandles | None = None

    def push(self, candles: Sequence[Candle], now_ms: int) -> None:
        self._closing = self._closing or ClosedCandles(self.spelled, now_ms)
        self.give(self._closing.push(candles, now_ms))

    def tick(self, now_ms: int) -> None:
        closing = self._closing
        if closing is None or self._owes_resumed or self._is_unrecorded:
            return
        if now_ms >= closing.due_ms:
            self.give(closing.expire(now_ms))
        if now_ms >= closing.due_ms:
            closing.ask(now_ms)
            self.give(closing.refill([]))

    def gap(
        self, cause: Literal["disconnect", "overflow", "decode"], lost: int | None = None
    ) -> None:
        if self._closing is not None:
            self._closing.interrupt()
        super().gap(cause, lost)
