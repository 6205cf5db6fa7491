"""Plays recordings to subscribers, as a client would have."""

import math
import os
from pathlib import Path
from typing import Any, Self

from ..errors import InvalidRequestError
from ..models import Market, Topic
from ..stream import StreamSettings
from ..stream.subscribing import Subscribable
from .source import FileSource


class Replay(Subscribable):
    """Gives the events of one or more recordings through `subscribe`, as a client does.

    speed: None plays as fast as the subscribers read, and drops nothing. 1 plays as it
        happened and 10 ten times as fast; a slow reader then gets a Gap, as it would live.
    max_frame_bytes: the longest line, as in StreamSettings.

    Play starts at the first read, and each feed ends with the files. Open subscriptions share
    one position, and when the last of them ends the replay goes back to the start.
    Entering it raises OSError, or DecodeError for a file that it cannot play.
    """

    _source: FileSource

    def __init__(
        self,
        *paths: str | os.PathLike[str],
        speed: float | None = None,
        max_frame_bytes: int = 16 * 2**20,
    ) -> None:
        if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
            raise InvalidRequestError("give Replay the path of each file, as in Replay(*paths)")
        if speed is not None and not (isinstance(speed, int | float) and 0 < speed < math.inf):
            raise InvalidRequestError(f"speed must be None or a number above zero, not {speed!r}")
        StreamSettings(max_frame_bytes=max_frame_bytes)
        self._speed = speed
        self._source = FileSource([Path(path) for path in paths], speed, max_frame_bytes)

    @property
    def speed(self) -> float | None:
        """As it was given."""
        return self._speed

    @property
    def venues(self) -> tuple[str, ...]:
        """Which of "spot", "perpetual" and "hoo" the files are of, once it is entered."""
        return tuple(dict.fromkeys(catalogue.venue for catalogue in self._source.catalogues))

    async def __aenter__(self) -> Self:
        try:
            await self._source.open()
        except BaseException:
            await self.close()
            raise
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await self.close()

    async def close(self) -> None:
        """End every subscription and close the files."""
        await self._source.close()

    async def topics(self) -> list[Topic[Any]]:
        """The topics that were recorded. It reads the files to their end."""
        return await self._source.topics()

    async def symbols(self) -> dict[str, Market]:
        """Every market, by symbol, as listed at the point that play has reached."""
        return await self._source.symbols()

    async def market(self, symbol: str) -> Market:
        """One market's rules at that point. Raises InvalidRequestError if it was never listed."""
        return await self._source.market(symbol)
