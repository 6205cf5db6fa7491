"""One measurement: what to do, and the meter that every contender reports to."""

import asyncio
import time
from dataclasses import dataclass
from typing import Any


def warm_up(count: int) -> int:
    """How many messages are not timed."""
    return max(count // 10, 1)


@dataclass(frozen=True)
class Job:
    contender: str
    work: str  # a key of COUNTS in __main__.py
    dialect: str
    count: int
    http_port: int = 0
    ws_port: int = 0

    @property
    def base_url(self) -> str:
        return f"https://127.0.0.1:{self.http_port}"

    def ws_url(self, dialect: str | None = None) -> str:
        mode = self.work if self.work in ("trades", "ticks") else "books"
        return f"wss://127.0.0.1:{self.ws_port}/{dialect or self.dialect}/{mode}/{self.count}"


class Meter:
    """Times the process's CPU from the end of the warm-up to the last message."""

    def __init__(self, count: int) -> None:
        self.done = asyncio.Event()
        self.total: Any = 0
        self.cpu_us = 0.0
        self._left = count
        self._timed = count - warm_up(count)
        self._started = 0.0

    def add(self, value: Any) -> bool:
        """Count a message by the sum of the numbers read from it. True for the last."""
        self.total += value
        self._left -= 1
        if self._left == self._timed:
            self._started = time.process_time()
        elif not self._left:
            self.cpu_us = (time.process_time() - self._started) / self._timed * 1e6
            self.done.set()
            return True
        return False
