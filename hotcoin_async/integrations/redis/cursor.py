"""A subscription's place in one stream, and the Gaps that its entries and lease imply."""

from typing import Any, Literal

from ...models import Book, Gap, Resumed, Topic
from ...stream.outlet import Outlet
from .layout import Keys, Place, read_entry

Entry = tuple[bytes, list[bytes]]


class Cursor:
    def __init__(self, outlet: Outlet, relayed: Topic[Any], keys: Keys, last: Entry) -> None:
        self.keys = keys
        self.place = Place.of(last[0])
        self.topics: dict[Topic[Any], Topic[Any]] = {}  # as spelled, to as the caller wrote it
        self._outlet = outlet
        self._relayed = relayed
        event = read_entry(last[1])
        self._book = event if type(event) is Book else None
        # The stream itself says that events are missing, and has yet to say Resumed.
        self._source_down = type(event) is Gap and event.cause == "disconnect"
        self._owes_resumed = self._just_told = self._source_down

    def join(self, spelled: Topic[Any], topic: Topic[Any]) -> None:
        self.topics[spelled] = topic
        self._outlet.buffer.expect(topic, spelled.symbol)
        if self._owes_resumed:
            self._outlet.gap(topic, "disconnect")
        elif self._book is not None:
            self._outlet.deliver([self._book])

    def take(self, entries: list[Entry]) -> None:
        events: list[Any] = []
        for entry_id, fields in entries:
            place, event = Place.of(entry_id), read_entry(fields)
            in_order = place == (self.place.term, self.place.number + 1)
            if in_order and type(event) is self._relayed.event_type and not self._owes_resumed:
                events.append(event)
            else:
                self._deliver(events)
                events = []
                self._take_unusual(place, event)
            self.place = place
        self._deliver(events)

    def check(self, term: int | None) -> None:
        """Go by the lease, when the stream has nothing new."""
        if term != self.place.term:
            self.interrupt()
            if term is not None and term < self.place.term:  # a new server, with an earlier clock
                self.place, self._source_down = Place(term, 0), True
        elif self._owes_resumed and not self._source_down:
            self._resume()
            self._deliver([self._book] if self._book else [])  # still the newest

    def interrupt(self) -> None:
        if not self._just_told:
            self._gap("disconnect", None)
        self._owes_resumed = self._just_told = True

    def _take_unusual(self, place: Place, event: Any) -> None:
        missed = place.number - 1
        if place.term == self.place.term:
            missed -= self.place.number
        else:
            self.interrupt()
        if missed:
            self._gap("overflow", missed if self._relayed in self.topics else None)
            self._owes_resumed, self._source_down, self._book = True, False, None
        if type(event) is Gap and event.cause == "disconnect":
            self.interrupt()
            self._source_down, self._book = True, None
        elif type(event) is Resumed:
            if not self._owes_resumed:  # we joined in the middle of the outage
                self.interrupt()
            self._source_down = False
            self._resume()
        else:
            if self._owes_resumed and not self._source_down:
                self._resume()
            if type(event) is self._relayed.event_type:
                self._deliver([event])
            else:
                self._book = None
                self._gap(*((event.cause, event.lost) if type(event) is Gap else ("decode", 1)))

    def _deliver(self, events: list[Any]) -> None:
        if not events:
            return
        self._just_told = False
        if type(events[-1]) is Book:
            self._book = events[-1]
        if self._relayed not in self.topics:
            # Hotcoin spot's order updates name no market.
            symbols = {None, *(topic.symbol for topic in self.topics)}
            events = [event for event in events if event.symbol in symbols]
        if events and self.topics:
            self._outlet.deliver(events)

    def _gap(self, cause: Literal["disconnect", "overflow", "decode"], lost: int | None) -> None:
        for topic in list(self.topics.values()):
            self._outlet.gap(topic, cause, lost)

    def _resume(self) -> None:
        self._owes_resumed = self._just_told = False
        self._outlet.deliver([Resumed(topic) for topic in self.topics.values()])
