"""The per-message path: from a frame to its subscribers, with no await on the way."""

import logging
import time
from collections.abc import Callable

from ..codec.decoding import MALFORMED, check_nesting
from ..codec.gzip import TooLargeError, gunzipper
from ..models import BestBidOffer, Book, Ticker, Trade
from .context import Context
from .dialect import PartlyReadError
from .routes import Route, report_undecodable

log = logging.getLogger("hotcoin_async")

# A smaller frame is not worth scanning: the parser's own recursion guard stops it cheaply.
SCAN_NESTING_ABOVE = 16 * 1024
_DATED = (Trade, Book, Ticker, BestBidOffer)
_WARNING_INTERVAL = 10.0


class Reader:
    """`on_other` gets each frame that is no push of a live route, and may make its route live."""

    def __init__(
        self,
        context: Context,
        on_other: Callable[[str | None, bytes], Route | None],
        on_too_large: Callable[[TooLargeError], None],
    ) -> None:
        self.live: dict[str | None, Route] = {}
        self._context = context
        self._parse = context.dialect.parse
        self._gunzip = gunzipper(context.settings.max_frame_bytes) if context.dialect.gzip else None
        self._on_other = on_other
        self._on_too_large = on_too_large
        self._next_warning = 0.0

    def read(self, frames: list[bytes], received_ns: int) -> None:
        gunzip, parse, live_route = self._gunzip, self._parse, self.live.get
        taps, events = self._context.taps, None
        for data in frames:
            route = None
            try:
                if gunzip is not None:
                    data = gunzip(data)
                if len(data) > SCAN_NESTING_ABOVE:
                    check_nesting(data)
                key, frame = parse(data)
                route = live_route(key) or self._on_other(key, data)
                if route is None:
                    continue
                if taps:
                    for tap in taps:
                        tap.frame(route, data, received_ns)
                events = route.decode(frame, data, received_ns)
            except MALFORMED as error:
                if route is None:
                    for tap in taps:
                        tap.unreadable(self.live.values(), data, received_ns)
                self._undecodable(route, error)
                continue
            except TooLargeError as error:
                self._on_too_large(error)
                break
            route.pushes += 1
            for sink in route.sinks:
                sink(events)
        self._context.messages += len(frames)
        if events and isinstance(events[-1], _DATED):
            self._context.last_dated_event = events[-1]

    def _undecodable(self, route: Route | None, error: Exception) -> None:
        self._context.decode_errors += 1
        if time.monotonic() >= self._next_warning:
            self._next_warning = time.monotonic() + _WARNING_INTERVAL
            log.warning(
                "cannot decode a frame of %s: %s",
                route.channel.key if route else "an unknown topic",
                self._context.keys.redact(str(error)),
            )
        if route is None:
            report_undecodable(self.live.values(), None)  # it could have been anyone's
            return
        report_undecodable([route], 1)
        if isinstance(error, PartlyReadError) and error.events:
            route.pushes += 1
            for sink in route.sinks:
                sink(error.events)
