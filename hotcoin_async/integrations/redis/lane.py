"""One topic on its way through a relay: what to write next, and under which number."""

from collections import Counter, deque
from collections.abc import Callable, Iterable
from typing import Any

from msgspec.structs import replace

from ...errors import DecodeError
from ...models import Book, Gap, OrderUpdate, Resumed, Topic, Trade
from ...serialize import to_json
from .layout import Keys

# A repeat of one of these could be counted twice. The other events each state how things stand.
COUNTED = (Trade, OrderUpdate)
_LONGEST_LAG_MS = 30_000


class Lane:
    def __init__(
        self, topic: Topic[Any], keys: Keys, account: str, cap: int, ready: Callable[["Lane"], None]
    ) -> None:
        self.topic, self.keys, self.account = topic, keys, account
        self.term = 0  # none: it stands by
        self.written = 0  # the last number that Redis has confirmed
        self.inherits = False  # it has yet to learn what the last term wrote
        self._ready = ready
        self._fresh: deque[Any] = deque(maxlen=cap)
        self._next = 1  # the number of the first of `_fresh`
        self._batch: tuple[int, list[bytes]] | None = None  # sent, and not yet confirmed
        self._venue_down = False
        self._book: Book | None = None
        self._inherited: Counter[Any] = Counter()
        self._behind = range(0)  # the times of trades that are older than all of those

    def take(self, event: Any) -> None:
        if type(event) is Book:
            self._book = event
        elif type(event) is Resumed:
            self._venue_down, event = False, Resumed(self.topic)
        elif type(event) is Gap:
            # Without its error, which would say "for good": another relay may do better.
            self._book, event = None, Gap(self.topic, event.cause, event.lost)
            self._venue_down |= event.cause == "disconnect"
        # What falls off the end leaves a hole in the numbers, which readers report.
        self._next += len(self._fresh) == self._fresh.maxlen
        self._fresh.append(event)
        if self.term:
            self._ready(self)

    def stand_by(self) -> None:
        """Start over with the opening of a term. If the next claim wins, the term began now."""
        self.term = self.written = 0
        self._next, self._batch = 1, None
        self._fresh.clear()
        opening: list[Any] = [Gap(self.topic, "disconnect")]
        if not self._venue_down:
            opening += filter(None, (Resumed(self.topic), self._book))
        for event in opening:
            self.take(event)

    def begin(self, term: int) -> None:
        self.term = term
        self.inherits = self.topic.event_type in COUNTED
        self._ready(self)

    def inherit(self, earlier: Iterable[Any]) -> None:
        """Learn the last events written, as our own socket may be behind the last relay's."""
        self._inherited = Counter(_timeless(event) for event in earlier if type(event) in COUNTED)
        oldest = min((each.time_ms for each in self._inherited if type(each) is Trade), default=0)
        self._behind = range(oldest - _LONGEST_LAG_MS, oldest)
        self.inherits = False

    def batch(self, most: int) -> tuple[int, list[bytes]]:
        """The first number and the entries to write. They stay the same until confirmed."""
        if self._batch is None:
            events = [self._fresh.popleft() for _ in range(min(most, len(self._fresh)))]
            if self._inherited:
                events = [event for event in events if not self._is_repeat(event)]
            self._batch = self._next, [self._entry(event) for event in events]
            self._next += len(events)
        return self._batch

    def confirm(self) -> None:
        first, entries = self._batch or (0, [])
        if entries:
            self.written = first + len(entries) - 1
        self._batch = None
        if self._fresh:
            self._ready(self)

    def _is_repeat(self, event: Any) -> bool:
        if type(event) not in COUNTED:
            return False
        if type(event) is Trade and event.time_ms in self._behind:
            return True
        self._behind = range(0)
        if self._inherited[bare := _timeless(event)] == 0:
            return False
        self._inherited[bare] -= 1
        return True

    def _entry(self, event: Any) -> bytes:
        try:
            return to_json(event)
        except DecodeError:  # a corrupt level, deep in a book
            return to_json(Gap(self.topic, "decode", 1))


def _timeless(event: Any) -> Any:
    return replace(event, received_ns=None)
