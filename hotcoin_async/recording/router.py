"""Gives the lines of one venue to its subscribers, as a socket's reader would have."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ..codec.decoding import MALFORMED, check_nesting
from ..errors import DecodeError
from ..models import Candle, Gap, Resumed, Topic
from ..serialize import from_json, plain
from ..stream.candles import RunningCandles
from ..stream.dialect import Channel, Decode, PartlyReadError
from ..stream.outlet import Outlet
from ..stream.reader import SCAN_NESTING_ABOVE
from .catalogue import Catalogue, markets_in
from .lines import Down, Event, Frame, Left, Markets, Subscribed, Unreadable, Up
from .timeline import Hole, Step
from .wants import ClosingWant, Want

_UNREADABLE = (*MALFORMED, AttributeError)  # in an edited file, a frame may be no push at all


class _Route(NamedTuple):
    decode: Decode
    outlets: dict[Outlet, set[str | None] | None]  # each with its symbols, if it wants only some
    running: RunningCandles | None


class Router:
    """`reached` collects the outlets that got something."""

    def __init__(self, catalogue: Catalogue, reached: dict[Outlet, None]) -> None:
        self.catalogue = catalogue
        self.markets = markets_in(catalogue.first_markets)
        self._markets_json = catalogue.first_markets
        self._reached = reached
        self._parse = catalogue.dialect.parse
        self._wants: dict[tuple[Outlet, Topic[Any]], Want] = {}
        self._closing: list[ClosingWant] = []
        self._by_channel: dict[str, list[Want]] = {}
        self._routes: dict[str, _Route] = {}
        self._recorded: set[str] = set()  # the channels that came up and were not left

    def add(self, outlet: Outlet, topic: Topic[Any], spelled: Topic[Any]) -> None:
        if (outlet, spelled) in self._wants:
            return
        closes = spelled.closed and plain(spelled) not in self.catalogue.channels
        want = (ClosingWant if closes else Want)(outlet, topic, spelled, self._reached)
        self._wants[outlet, spelled] = want
        if isinstance(want, ClosingWant):
            self._closing.append(want)
        outlet.buffer.expect(topic, spelled.symbol)
        self._wire(want, self.catalogue.ever_listed)

    def remove(self, outlet: Outlet, spelled: Iterable[Topic[Any] | None]) -> list[Topic[Any]]:
        gone = [self._wants.pop((outlet, s)) for s in spelled if s and (outlet, s) in self._wants]
        self._closing = [want for want in self._closing if want not in gone]
        for want in gone:
            for key in want.channels:
                self._by_channel[key].remove(want)
                self._reroute(key)
        return [want.topic for want in gone]

    def remove_all(self, outlet: Outlet) -> list[Topic[Any]]:
        return self.remove(outlet, [spelled for each, spelled in self._wants if each is outlet])

    def take(self, step: Step) -> None:
        for want in self._closing:
            want.tick(self._exchange_ms(step))
        if type(step) is not Frame:
            self._take_note(step)
            return
        route = self._routes.get(step.channel)
        if route is None:
            return
        data, (decode, outlets, running) = step.frame, route
        try:
            if len(data) > SCAN_NESTING_ABOVE:
                check_nesting(data)
            events = decode(self._parse(data)[1], data, step.time_ns)
        except _UNREADABLE as error:
            for each in self._wanting([step.channel]):
                if each.channels[step.channel] is not None:
                    each.gap("decode", 1)
            events = error.events if isinstance(error, PartlyReadError) else ()
        if running is not None:
            events = self._take_candles(step, events, running)
        for outlet, symbols in outlets.items():
            if chosen := events if symbols is None else [e for e in events if e.symbol in symbols]:
                self._reached[outlet] = None
                outlet.deliver(chosen)

    def _take_candles(
        self, frame: Frame, candles: Sequence[Candle], running: RunningCandles
    ) -> list[Candle]:
        fresh = running.push(candles)
        for want in self._wanting([frame.channel]):
            if isinstance(want, ClosingWant):
                want.push(candles, self._exchange_ms(frame))
            elif fresh is None and not want.spelled.closed:
                want.gap("decode")
        return fresh or []

    def _take_note(self, step: Step) -> None:
        match step:
            case Event():
                self._take_event(step)
            case Unreadable():
                for want in self._wanting(step.channels):
                    want.gap("decode")
            case Hole():
                for want in list(self._wants.values()):
                    if step.covered.isdisjoint(want.channels):
                        want.gap("decode" if step.damaged else "overflow")
            case Down():
                for want in self._wanting(step.channels):
                    want.down(step.channels)
            case Left():
                self._recorded.difference_update(step.channels)
                for want in self._wanting(step.channels):
                    wholly = self._recorded.isdisjoint(want.channels)
                    is_named = want.spelled.closed and plain(want.spelled) in step.channels
                    want.left(step.channels, wholly=wholly or is_named)
            case Up():
                self._recorded.add(step.channel)
                for want in self._wanting([step.channel]):
                    want.up(step.channel)
            case Subscribed():  # the last market that it waited for may have been delisted
                for want in self._wanting([step.topic]):
                    if self.catalogue.is_spread(want.spelled):
                        want.settle()
            case Markets() if step.markets != self._markets_json:
                self.markets, self._markets_json = markets_in(step.markets), step.markets
                for want in self._wants.values():
                    self._wire(want, [market.symbol for market in self.markets])

    def _take_event(self, line: Event) -> None:
        for want in self._wanting([line.channel]):
            try:
                event = from_json(bytes(line.event))
            except DecodeError:
                event = None
            if isinstance(event, (Gap, Resumed, want.topic.event_type)):
                want.give([event])
            else:
                want.gap("decode", 1)

    def _exchange_ms(self, step: Step) -> int:
        return step.time_ns // 1_000_000 + self.catalogue.clock_offset_ms

    def _wanting(self, keys: Iterable[str]) -> list[Want]:
        return list({want: None for key in keys for want in self._by_channel.get(key, ())})

    def _wire(self, want: Want, symbols: Iterable[str]) -> None:
        channels: dict[str, Channel | None] = {plain(want.spelled): None}
        takes_frames = isinstance(want, ClosingWant) or not want.spelled.closed
        for each in self.catalogue.channels_of(want.spelled, symbols):
            channels[each.key] = each if takes_frames else None
        for key, channel in channels.items():
            if key not in want.channels:
                want.channels[key] = channel
                self._by_channel.setdefault(key, []).append(want)
                self._reroute(key)

    def _reroute(self, key: str) -> None:
        """One entry for each outlet, so that overlapping topics give an event once."""
        before, wants = self._routes.pop(key, None), self._by_channel[key]
        channel = next(filter(None, (want.channels[key] for want in wants)), None)
        if channel is None:
            return
        wanted: dict[Outlet, set[str | None]] = {}
        for want in wants:
            if not want.spelled.closed:
                wanted.setdefault(want.outlet, set()).add(want.spelled.symbol)
        outlets = {
            outlet: symbols if channel.all_markets and None not in symbols else None
            for outlet, symbols in wanted.items()
        }
        running = RunningCandles() if wants[0].topic.event_type is Candle else None
        self._routes[key] = _Route(channel.decode, outlets, before.running if before else running)
