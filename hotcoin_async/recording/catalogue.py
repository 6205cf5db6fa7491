"""What the files of one venue hold. They are read only as far as a question needs."""

from collections.abc import Generator, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Raw

from ..access.credentials import Credentials
from ..errors import DecodeError, InvalidRequestError
from ..models import Market, Topic
from ..models.symbols import BySymbol, may_be_the_same, settlements_of
from ..serialize import from_json, plain
from ..stream.dialect import Channel
from .lines import Frame, Header, Line, Markets, State, Subscribed, Up
from .reading import read_lines
from .timeline import File
from .venues import VENUES

_LINES_A_STEP = 2000


class Catalogue:
    """`read_on` runs in a thread, so it replaces the tables that the event loop iterates."""

    def __init__(self, header: Header, path: Path, max_frame_bytes: int) -> None:
        if header.venue not in VENUES:
            raise DecodeError(f"{path} is of an unknown venue, {header.venue!r:.40}")
        self.venue = header.venue
        self.dialect = VENUES[header.venue].dialect(Credentials(None, None, "", None))
        self.clock_offset_ms = header.clock_offset_ms
        self.files: list[File] = []
        self.topics: dict[Topic[Any], None] = {}
        self.ever_listed = by_symbol([])
        self.channels: set[str] = set()
        self.is_complete = False
        self.max_frame_bytes = max_frame_bytes
        self.first_markets = header.markets
        self._began_ns = header.time_ns
        self._unread = self._every_line()

    def add(self, header: Header, path: Path) -> None:
        self.files.append(File(header.recording, header.part, header.time_ns, path))
        if header.time_ns < self._began_ns:
            self._began_ns, self.first_markets = header.time_ns, header.markets
        try:
            self._learn(header)
        except DecodeError as error:
            raise DecodeError(f"{path} has a damaged header: {error}") from None

    def read_on(self) -> None:
        try:
            for _ in range(_LINES_A_STEP):
                line = next(self._unread, None)
                if line is None:
                    self.is_complete = True
                    return
                self._learn(line)
        except Exception:
            self._unread = self._every_line()  # so that the next question fails alike
            raise

    def close(self) -> None:
        self._unread.close()

    def spell(self, topic: Topic[Any]) -> Topic[Any] | None:
        """The topic with the venue's symbol, or None if no market here goes by its name."""
        if topic.symbol is None or topic in self.topics:
            return topic
        symbol = self.ever_listed.key_for(topic.symbol)
        if symbol is None:  # the client may have had no market list
            unlisted = {each.symbol or "" for each in self.topics} - self.ever_listed.keys()
            alike = [each for each in unlisted if each and may_be_the_same(each, topic.symbol)]
            symbol = alike[0] if len(alike) == 1 else None
        return None if symbol is None else replace(topic, symbol=symbol)

    def channels_of(self, spelled: Topic[Any], symbols: Iterable[str] = ()) -> list[Channel]:
        """`symbols` are the markets of a topic that takes a channel for each."""
        parts = [replace(spelled, closed=False)]
        if self.is_spread(spelled):
            parts = [replace(spelled, symbol=symbol) for symbol in symbols]
        return [channel for part in parts for channel in self.dialect.channels(part)]

    def is_spread(self, topic: Topic[Any]) -> bool:
        return topic.symbol is None and not self.dialect.covers_every_market(topic)

    def holds(self, topic: Topic[Any]) -> bool:
        spelled = self.spell(topic)
        if spelled is None or spelled in self.topics:
            return spelled is not None
        if spelled.closed and plain(spelled) in self.channels:
            return True
        try:
            channels = self.channels_of(spelled)
        except InvalidRequestError:  # the venue has no such topic
            return False
        # Closed candles are made from running ones only if the files have none of their own.
        return (self.is_complete or not spelled.closed) and any(
            channel.key in self.channels for channel in channels
        )

    def _every_line(self) -> Generator[Line, None, None]:
        for file in sorted(self.files, key=lambda file: file.time_ns):
            yield from read_lines(file.path, self.max_frame_bytes)

    def _learn(self, line: Line) -> None:
        match line:
            case Frame() | Up():
                self.channels.add(line.channel)
            case Subscribed():
                self._learn_topics([line.topic])
            case State():
                self._learn_topics(line.topics)
                self.channels.update(line.channels)
        if isinstance(line, State | Markets):
            self.ever_listed = by_symbol([*self.ever_listed.values(), *markets_in(line.markets)])

    def _learn_topics(self, texts: list[str]) -> None:
        tagged = msgspec.json.encode([{"type": "Topic", "topic": text} for text in texts])
        self.topics = self.topics | dict.fromkeys(from_json(tagged))


def markets_in(json: Raw) -> list[Market]:
    markets = from_json(bytes(json))
    if not isinstance(markets, list) or not all(isinstance(each, Market) for each in markets):
        raise DecodeError("a recording's list of markets holds something else")
    return markets


def by_symbol(markets: Iterable[Market]) -> BySymbol[Market]:
    listed = {market.symbol: market for market in markets}
    contracts = settlements_of(listed.values())
    return BySymbol(listed, contracts)
