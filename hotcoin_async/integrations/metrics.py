"""A client's health through OpenTelemetry. Needs the `metrics` extra."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from msgspec.structs import asdict

from .. import __version__
from ..client import Client
from ..errors import (
    AuthenticationError,
    ClosedError,
    DecodeError,
    HotcoinError,
    InsufficientFundsError,
    InvalidRequestError,
    OrderNotFoundError,
    RateLimitError,
    RejectedError,
    UnknownOutcomeError,
    WithdrawnError,
)
from ..extras import from_extra
from ..http.call import Call
from ..http.limiter import Priority
from .venues import venue_of

with from_extra("metrics"):
    from opentelemetry.metrics import (
        CallbackOptions,
        MeterProvider,
        Observation,
        get_meter_provider,
    )

__all__ = ["instrument"]

_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0)
_ORDER_OPERATIONS = {Priority.PLACE: "place", Priority.CANCEL: "cancel"}
_OUTCOMES: dict[type, str] = {  # the first that fits
    AuthenticationError: "authentication",
    RateLimitError: "rate_limited",
    OrderNotFoundError: "not_found",
    InsufficientFundsError: "insufficient_funds",
    RejectedError: "rejected",
    WithdrawnError: "withdrawn",
    UnknownOutcomeError: "unknown",
    DecodeError: "undecodable",
    InvalidRequestError: "invalid",
    ClosedError: "closed",
    HotcoinError: "unavailable",
}
# By name: the field of `Stats`, the unit and the description.
_COUNTERS = {
    "request.retries": ("retries", "{retry}", "Requests that were sent again"),
    "limiter.waits": ("limiter_waits", "{wait}", "Times that a call waited for the rate limit"),
    "limiter.wait_time": ("limiter_wait_seconds", "s", "Time spent waiting for the rate limit"),
    "feed.messages": ("messages", "{frame}", "Frames received"),
    "feed.reconnects": ("reconnects", "{reconnect}", "Sockets that were opened again"),
    "feed.dropped": ("dropped", "{event}", "Events dropped by full buffers"),
}
_GAUGES = {
    "feed.connections": ("connections", "{socket}", "Open sockets"),
    "feed.queue_depth": ("queue_depth", "{event}", "Unread events"),
    "feed.lag": ("feed_lag_ms", "s", "Age on arrival of the latest market event"),
}
_CAUSES = ("disconnect", "overflow", "decode")

_reporters: "WeakKeyDictionary[MeterProvider, _Reporter]" = WeakKeyDictionary()
_lock = threading.RLock()  # an exporter collects on a thread of its own


def instrument(client: Client[Any], meter_provider: MeterProvider | None = None) -> None:
    """Report a client's latencies, outcomes and stream health until it is closed.

    meter_provider: where to report; OpenTelemetry's global one by default.

    The clients of one venue are added up. Calling it again changes nothing. It adds no work to
    a stream, whose counters are read only when the provider collects.
    """
    if not isinstance(client, Client):
        raise InvalidRequestError(f"instrument takes a client, not {type(client).__name__}")
    provider = get_meter_provider() if meter_provider is None else meter_provider
    if not isinstance(provider, MeterProvider):
        raise InvalidRequestError(f"expected a MeterProvider, not {type(provider).__name__}")
    with _lock:
        # A provider keeps only the first callback of each name, so its clients share one.
        if provider not in _reporters:
            _reporters[provider] = _Reporter(provider)
        _reporters[provider].add(client)


class _Reporter:
    def __init__(self, provider: MeterProvider) -> None:
        self._clients: dict[Client[Any], str] = {}
        self._of_closed: dict[str, Counter[str]] = {}  # by venue, so that no counter falls
        meter = provider.get_meter("hotcoin_async", __version__)
        histogram = partial(meter.create_histogram, explicit_bucket_boundaries_advisory=_SECONDS)
        self._requests = histogram("hotcoin.request.duration", "s", "Calls, waits included")
        self._orders = histogram("hotcoin.order.duration", "s", "Placements and cancels")
        self._outcomes = meter.create_counter("hotcoin.outcomes", "{call}", "How calls ended")
        for name, (field, *about) in _COUNTERS.items():
            read = partial(self._counter, field)
            meter.create_observable_counter(f"hotcoin.{name}", [read], *about)
        for name, (field, *about) in _GAUGES.items():
            meter.create_observable_gauge(f"hotcoin.{name}", [partial(self._gauge, field)], *about)
        meter.create_observable_counter("hotcoin.feed.gaps", [self._gaps], "{gap}", "Gaps reported")

    def add(self, client: Client[Any]) -> None:
        self._forget_closed()
        if client not in self._clients and not client.internals.rest.closed:
            venue = self._clients[client] = venue_of(client)
            self._of_closed.setdefault(venue, Counter())
            client.internals.rest.observers.append(partial(self._record, venue))

    def _record(
        self, venue: str, call: Call[Any], seconds: float, error: HotcoinError | None
    ) -> None:
        operation = _ORDER_OPERATIONS.get(call.priority, "write") if call.write else "read"
        labels = {"venue": venue, "operation": operation}
        self._requests.record(seconds, {"venue": venue})
        if operation in ("place", "cancel"):
            self._orders.record(seconds, labels)
        self._outcomes.add(1, {**labels, "outcome": _outcome(error)})

    def _forget_closed(self) -> None:
        for client in [each for each in self._clients if each.internals.rest.closed]:
            self._of_closed[self._clients.pop(client)].update(_counts(client))

    def _totals(self) -> dict[str, Counter[str]]:
        with _lock:
            self._forget_closed()
            totals = {venue: counts.copy() for venue, counts in self._of_closed.items()}
            for client, venue in self._clients.items():
                totals[venue].update(_counts(client))
        return totals

    def _counter(self, field: str, options: CallbackOptions) -> Iterator[Observation]:
        for venue, counts in self._totals().items():
            yield Observation(counts[field], {"venue": venue})

    def _gaps(self, options: CallbackOptions) -> Iterator[Observation]:
        for venue, counts in self._totals().items():
            for cause in _CAUSES:
                yield Observation(counts[cause], {"venue": venue, "cause": cause})

    def _gauge(self, field: str, options: CallbackOptions) -> Iterator[Observation]:
        by_venue: dict[str, list[int]] = {}
        with _lock:
            self._forget_closed()
            for client, venue in self._clients.items():
                if (value := _stats(client)[field]) is not None:
                    by_venue.setdefault(venue, []).append(value)
        for venue, values in by_venue.items():
            joined = max(values) / 1000 if field == "feed_lag_ms" else sum(values)
            yield Observation(joined, {"venue": venue})


def _outcome(error: HotcoinError | None) -> str:
    if error is None:
        return "ok"
    if isinstance(error, RateLimitError) and error.status is None:
        return "no_turn"
    return next(name for kind, name in _OUTCOMES.items() if isinstance(error, kind))


def _stats(client: Client[Any]) -> dict[str, Any]:
    for _ in range(10):
        with suppress(RuntimeError):  # the client's own thread changed its subscriptions
            return asdict(client.stats())
    return asdict(client.stats())


def _counts(client: Client[Any]) -> dict[str, Any]:
    stats, gaps = _stats(client), client.internals.streams.context.gaps
    counts = {field: stats[field] for field, _, _ in _COUNTERS.values()}
    return counts | {cause: gaps[cause] for cause in _CAUSES}
