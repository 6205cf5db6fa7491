"""Many files as one run of lines, in the order of arrival, with nothing in it twice."""

import heapq
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct

from .lines import (
    Cut,
    Damage,
    Down,
    End,
    Event,
    Frame,
    Left,
    Line,
    Lost,
    Markets,
    State,
    Subscribed,
    Unreadable,
    Up,
)
from .reading import read_lines


class File(NamedTuple):
    recording: str
    part: int
    time_ns: int
    path: Path


class Hole(Struct):
    """Frames are missing, of any channel but those that another file covers."""

    time_ns: int
    damaged: bool
    covered: set[str]


Step = Line | Hole


def timeline(files: Iterable[File], max_frame_bytes: int) -> Iterator[Step]:
    """The files are of one venue."""
    owners: dict[str, _Run] = {}
    runs = [_Run(parts, owners, max_frame_bytes) for parts in _consecutive(files)]
    runs.sort(key=lambda run: run.parts[0].time_ns)
    if len(runs) == 1:
        merged = runs[0].lines()
    else:
        merged = heapq.merge(*(run.lines() for run in runs), key=lambda pair: pair[1].time_ns)
    for run, line in merged:
        if type(line) is Frame and owners.get(line.channel) is run:
            yield line
        else:
            yield from run.steps(line)


def _consecutive(files: Iterable[File]) -> list[list[File]]:
    runs: list[list[File]] = []
    for file in sorted({file[:2]: file for file in files}.values()):
        if runs and runs[-1][-1][:2] == (file.recording, file.part - 1):
            runs[-1].append(file)
        else:
            runs.append([file])
    return runs


class _Run:
    """Files that follow on without a break. Where runs overlap, one owns each channel."""

    def __init__(self, parts: list[File], owners: dict[str, "_Run"], limit: int) -> None:
        self.parts = parts
        self._owners = owners
        self._limit = limit
        self._not_down: dict[str, None] = {}

    def lines(self) -> Iterator[tuple["_Run", Line]]:
        # The merge takes one line of each run at once, and that must not open every file.
        yield self, Left(self.parts[0].time_ns, [])
        for file in self.parts:
            for line in read_lines(file.path, self._limit):
                if type(line) is not End or file is self.parts[-1]:
                    yield self, line

    def steps(self, line: Line) -> Iterator[Step]:
        now = line.time_ns
        match line:
            case Event() if self._owners.get(line.channel, self) is self:
                yield line
            case Frame():
                yield from self._claim(now, [line.channel])  # its Up may have been damaged
                if self._owners[line.channel] is self:
                    yield line
            case Up():
                yield from self._claim(now, [line.channel])
            case Unreadable():
                yield Unreadable(now, self._mine(line.channels), line.base64)
            case Down():
                yield self._down(now, self._release(line.channels))
            case Left():
                yield Left(now, self._release(line.channels))
            case End():
                yield Left(now, self._release(self._owners))
            case Cut():
                self._release(self._owners)
                broken = [channel for channel in self._not_down if channel not in self._owners]
                yield self._down(now, broken)
                yield Left(now, broken)
            case State():
                yield Markets(now, line.markets)
                yield self._down(now, self._release(self._owners.keys() - set(line.channels)))
                yield from self._claim(now, line.channels)
            case Lost() | Damage():
                covered = {channel for channel, run in self._owners.items() if run is not self}
                yield Hole(now, type(line) is Damage, covered)
            case Markets() | Subscribed():
                yield line

    def _claim(self, now: int, channels: list[str]) -> Iterator[Up]:
        for channel in channels:
            if channel not in self._owners:
                self._owners[channel] = self
                self._not_down[channel] = None
                yield Up(now, channel)

    def _mine(self, channels: Iterable[str]) -> list[str]:
        return [channel for channel in channels if self._owners.get(channel) is self]

    def _release(self, channels: Iterable[str]) -> list[str]:
        mine = self._mine(dict.fromkeys(channels))
        for channel in mine:
            del self._owners[channel]
        return mine

    def _down(self, now: int, channels: list[str]) -> Down:
        for channel in channels:
            del self._not_down[channel]
        return Down(now, channels)
