"""Gives the lines of one venue to its subscribers, as a socket's reader would have."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from msgspec.structs import replace

from ..codec.decoding import MALFORMED, check_nesting
from ..errors import DecodeError
from ..models import Gap, Resumed, Topic
from ..serialize import from_json, plain
from ..stream.dialect import Channel
from ..stream.outlet import Outlet
from .catalogue import Catalogue, markets_in
from .lines import Down, Event, Frame, Left, Markets, Unreadable, Up
from .timeline import Hole, Step

_SCAN_NESTING_ABOVE = 16 * 1024

# Each outlet that wants a channel, and the symbols to keep if it does not want them all.
_Targets: TypeAlias = dict[Outlet, set[str | None] | None]


@dataclass(eq=False)
class _Want:
    """One topic of one subscription."""

    outlet: Outlet
    topic: Topic[Any]  # as the caller wrote it
    spelled: Topic[Any]
    channels: dict[str, Channel | None] = field(default_factory=dict)  # None carries only events
    down: set[str] = field(default_factory=set)
    left: set[str] = field(default_factory=set)
    owes_resumed: bool = False


class Router:
    """`reached` collects the outlets that were given something."""

    def __init__(self, catalogue: Catalogue, reached: dict[Outlet, None]) -> None:
        self.catalogue = catalogue
        self.markets = markets_in(catalogue.first_markets)
        self._markets_json = catalogue.first_markets
        self._reached = reached
        self._parse = catalogue.dialect.parse
        self._wants: dict[tuple[Outlet, Topic[Any]], _Want] = {}
        self._by_channel: dict[str, list[_Want]] = {}
        self._routes: dict[str, tuple[Callable[..., Sequence[Any]], _Targets]] = {}

    def add(self, outlet: Outlet, topic: Topic[Any], spelled: Topic[Any]) -> None:
        if (outlet, spelled) not in self._wants:
            outlet.buffer.expect(topic, spelled.symbol)
            self._wants[outlet, spelled] = want = _Want(outlet, topic, spelled)
            self._wire(want, self.catalogue.ever_listed)

    def remove(self, outlet: Outlet, spelled: Iterable[Topic[Any] | None]) -> list[Topic[Any]]:
        gone = [self._wants.pop((outlet, s)) for s in spelled if s and (outlet, s) in self._wants]
        for want in gone:
            for key in want.channels:
                self._by_channel[key].remove(want)
                self._reroute(key)
        return [want.topic for want in gone]

    def remove_all(self, outlet: Outlet) -> list[Topic[Any]]:
        return self.remove(outlet, [spelled for each, spelled in self._wants if each is outlet])

    def take(self, step: Step) -> None:
        if type(step) is not Frame:
            self._take_note(step)
            return
        route = self._routes.get(step.channel)
        if route is None:
            return
        data, (decode, targets) = step.frame, route
        try:
            if len(data) > _SCAN_NESTING_ABOVE:
                check_nesting(data)
            events = decode(self._parse(data)[1], data, step.time_ns)
        except (*MALFORMED, AttributeError):  # in an edited file, it may be no push at all
            self._gap(self._wanting([step.channel]), "decode", 1)
            return
        for outlet, symbols in targets.items():
            self._reached[outlet] = None
            outlet.deliver(
                events if symbols is None else [e for e in events if e.symbol in symbols]
            )

    def _take_note(self, step: Step) -> None:
        match step:
            case Event():
                self._event(step)
            case Unreadable():
                self._gap(self._wanting(step.channels), "decode")
            case Hole():
                wants = [w for w in self._wants.values() if w.channels.keys() - step.covered]
                self._gap(wants, "decode" if step.damaged else "overflow")
            case Down():
                for want in self._wanting(step.channels):
                    want.down.update(want.channels.keys() & step.channels)
                    self._disconnect(want)
            case Left():
                for want in self._wanting(step.channels):
                    want.down.difference_update(step.channels)
                    want.left.update(step.channels)
            case Up():
                for want in self._wanting([step.channel]):
                    self._up(want, step.channel)
            case Markets() if step.markets != self._markets_json:
                self.markets, self._markets_json = markets_in(step.markets), step.markets
                for want in self._wants.values():
                    self._wire(want, [market.symbol for market in self.markets])

    def _up(self, want: _Want, key: str) -> None:
        if key in want.left:  # nothing was recorded in between
            want.left.clear()
            if not want.owes_resumed:
                self._disconnect(want)
        want.down.discard(key)
        if want.owes_resumed and not want.down:
            want.owes_resumed = False
            self._give(want, Resumed(want.topic))

    def _disconnect(self, want: _Want) -> None:
        want.owes_resumed = True
        self._gap([want], "disconnect")

    def _event(self, line: Event) -> None:
        for want in self._wanting([line.channel]):
            try:
                event = from_json(bytes(line.event))
            except DecodeError:
                event = None
            if isinstance(event, Gap | Resumed):
                self._give(want, replace(event, topic=want.topic))
            elif isinstance(event, want.topic.event_type):
                self._give(want, event)
            else:
                self._gap([want], "decode", 1)

    def _give(self, want: _Want, event: object) -> None:
        self._reached[want.outlet] = None
        want.outlet.deliver([event])

    def _gap(self, wants: list[_Want], cause: Any, lost: int | None = None) -> None:
        for want in wants:
            self._give(want, Gap(want.topic, cause, lost))

    def _wanting(self, keys: Iterable[str]) -> list[_Want]:
        return list({want: None for key in keys for want in self._by_channel.get(key, ())})

    def _wire(self, want: _Want, symbols: Iterable[str]) -> None:
        channels: dict[str, Channel | None] = {plain(want.spelled): None}
        if not want.spelled.closed:
            channels = {
                each.key: each for each in self.catalogue.channels_of(want.spelled, symbols)
            }
        for key, channel in channels.items():
            if key not in want.channels:
                want.channels[key] = channel
                self._by_channel.setdefault(key, []).append(want)
                self._reroute(key)

    def _reroute(self, key: str) -> None:
        """One target for each outlet, so that overlapping topics give an event once."""
        self._routes.pop(key, None)
        wants = self._by_channel[key]
        if wants and (channel := wants[0].channels[key]) is not None:
            wanted: dict[Outlet, set[str | None]] = {}
            for want in wants:
                wanted.setdefault(want.outlet, set()).add(want.spelled.symbol)
            targets = {
                outlet: symbols if channel.all_markets and None not in symbols else None
                for outlet, symbols in wanted.items()
            }
            self._routes[key] = channel.decode, targets
