"""A bounded buffer of events that turns what it drops into Gaps."""

import asyncio
import sys
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from ..models import (
    Balance,
    BestBidOffer,
    Book,
    Funding,
    Gap,
    OrderUpdate,
    Position,
    Resumed,
    Ticker,
    Topic,
)
from ..models.intervals import interval_of

T = TypeVar("T")

ACCOUNT_EVENTS = (Balance, OrderUpdate, Position)
_SNAPSHOTS = (Book, Ticker, BestBidOffer, Funding)


@dataclass(eq=False, slots=True)
class _Losses:
    """All that one topic has lost: one marker of each kind at most, so memory stays bounded."""

    topic: Topic[Any]
    markers: dict[str, Gap | Resumed] = field(default_factory=dict)

    def add(self, marker: Gap | Resumed) -> None:
        kind = marker.cause if isinstance(marker, Gap) else "resumed"
        earlier = self.markers.pop(kind, None)
        if isinstance(earlier, Gap) and isinstance(marker, Gap):
            lost = earlier.lost + marker.lost if earlier.lost and marker.lost else None
            marker = Gap(marker.topic, marker.cause, lost, marker.error or earlier.error)
        self.markers[kind] = marker


class Buffer(Generic[T]):
    """Events are read from three queues in turn, each older than the next.

    New events join `fresh`. An overflow takes from its old end: market data is dropped, and
    account events move to `_spared`. Only when `fresh` is empty are those dropped too. A drop
    leaves a `_Losses` where the topic's first lost event stood.
    """

    def __init__(self, maxsize: int) -> None:
        self.fresh: deque[T] = deque()
        self.direct = True  # the next event is simply the first of `fresh`
        self.dropped = 0
        self.gaps: Counter[str] = Counter()  # by cause; a source may put its own here
        self.waiters: dict[asyncio.Future[None], None] = {}
        self.wanted = asyncio.Event()  # set by a consumer that finds nothing to read
        self._spared: deque[Any] = deque()
        self._oldest: deque[Any] = deque()
        self._room = maxsize  # less the account events in `_spared`
        self._losses: dict[Topic[Any], _Losses] = {}
        self._topics: dict[tuple[type, str | None, str | None], Topic[Any]] = {}
        self._twins: dict[Topic[Any], Topic[Any]] = {}  # running and closed candles look alike

    def __len__(self) -> int:
        return len(self.fresh) + len(self._spared) + len(self._oldest)

    def expect(self, topic: Topic[Any], symbol: str | None) -> None:
        """Learn which topic to blame for an event, so that events need not carry it."""
        key = topic.event_type, symbol, topic.interval and interval_of(topic.interval)
        if key in self._topics and self._topics[key].closed != topic.closed:
            self._twins[topic] = self._topics[key]
        self._topics[key] = topic
        self._topics.setdefault((topic.event_type, None, None), topic)

    def never_drop(self) -> None:
        """For a source that can wait until more is `wanted`, and so keeps the bound itself."""
        self._room = sys.maxsize

    def put(self, events: Sequence[Any]) -> None:
        fresh = self.fresh
        fresh += events
        if len(fresh) > self._room:
            self._overflow()
        if self.waiters:
            self.wake()

    def wake(self) -> None:
        for waiter in self.waiters:
            if not waiter.done():
                waiter.set_result(None)
        self.waiters.clear()

    def pop(self) -> T:
        item: T = self._pop()
        return item

    def _pop(self) -> Any:
        older = self._oldest or self._spared
        if not older:
            return self._pop_fresh()
        if isinstance(losses := older[0], _Losses):
            item: Any = losses.markers.pop(next(iter(losses.markers)))
            if not losses.markers:
                older.popleft()
                del self._losses[losses.topic]
        else:
            item = older.popleft()
            self._room += older is self._spared
        return item

    def unpop(self, item: Any) -> None:
        self._oldest.appendleft(item)
        self.direct = False

    def _pop_fresh(self) -> Any:
        self.direct = not self._oldest and not self._spared
        return self.fresh.popleft()

    def _overflow(self) -> None:
        while self.fresh and len(self.fresh) > self._room:
            item = self._pop_fresh()
            if self._topic_of(item).event_type in ACCOUNT_EVENTS:
                self._spared.append(item)
                self._room -= 1
            else:
                self._drop(item, self._spared)
        while self._room < 0:
            item = self._spared.popleft()
            if isinstance(item, _Losses):
                self._oldest.append(item)
            else:
                self._room += 1
                self._drop(item, self._oldest)
        self.direct = False

    def _drop(self, item: Any, place: deque[Any]) -> None:
        topic = self._topic_of(item)
        if isinstance(item, (Gap, Resumed)):
            self._losses_of(topic, place).add(item)
            return
        self.dropped += 1
        twin = self._twins.get(topic) if self._twins else None
        for blamed in (topic, twin) if twin else (topic,):
            losses = self._losses_of(blamed, place)
            self.gaps["overflow"] += "overflow" not in losses.markers
            losses.add(Gap(blamed, "overflow", None if twin else 1))

    def _losses_of(self, topic: Topic[Any], place: deque[Any]) -> _Losses:
        losses = self._losses.get(topic)
        if losses is None:
            losses = self._losses[topic] = _Losses(topic)
            place.append(losses)
        return losses

    def _topic_of(self, item: Any) -> Topic[Any]:
        if isinstance(item, (Gap, Resumed)):
            return item.topic
        key = type(item), getattr(item, "symbol", None), getattr(item, "interval", None)
        return self._topics.get(key) or self._topics[type(item), None, None]


@dataclass(eq=False, slots=True)
class _Slot:
    event: Any
    markers_before: int


class LatestBuffer(Buffer[Any]):
    """Keeps only the newest unread snapshot of each market."""

    def __init__(self, maxsize: int) -> None:
        super().__init__(maxsize)
        self.direct = False
        self._slots: dict[tuple[type, str], _Slot] = {}
        self._markers = 0
        self._popped: _Slot | None = None

    def put(self, events: Sequence[Any]) -> None:
        added = []
        for event in events:
            if not isinstance(event, _SNAPSHOTS):
                self._markers += isinstance(event, (Gap, Resumed))
                added.append(event)
                continue
            key = type(event), event.symbol
            slot = self._slots.get(key)
            if slot is not None and slot.markers_before == self._markers:
                slot.event = event
                continue
            if slot is not None:
                self.fresh.remove(slot)  # the new one must not jump ahead of a Gap
            self._slots[key] = _Slot(event, self._markers)
            added.append(self._slots[key])
        super().put(added)

    def unpop(self, item: Any) -> None:
        slot = self._popped
        if slot is None or slot.event is not item or (type(item), item.symbol) in self._slots:
            super().unpop(item)
        else:
            self._slots[type(item), item.symbol] = slot
            self.fresh.appendleft(slot)

    def _pop_fresh(self) -> Any:
        item = self.fresh.popleft()
        if isinstance(item, _Slot):
            self._popped, item = item, item.event
            del self._slots[type(item), item.symbol]
        return item
