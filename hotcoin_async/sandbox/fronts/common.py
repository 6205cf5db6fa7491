"""What every front needs: parameters, keys, rate limits and pushing."""

import base64
import hashlib
import hmac
import json
import re
from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any, ClassVar, TypeVar
from urllib.parse import quote

from ..engine.market import Market
from ..engine.orders import RefusedError
from ..faults import AppliedFaults
from ..wire import Peer, Request

T = TypeVar("T")

MINUTE, HOUR, DAY = 60_000, 3_600_000, 86_400_000
KEY, SECRET = "sandbox-key", "sandbox-secret"
_V2_FIELDS = ("AccessKeyId", "SignatureMethod", "SignatureVersion", "Timestamp", "Signature")


@dataclass(eq=False)
class Gate:
    """The checks that come before any endpoint."""

    faults: AppliedFaults
    rate_limits: bool
    perpetual_sign_hosts: Sequence[str]
    _arrivals: dict[str, deque[float]] = field(default_factory=lambda: defaultdict(deque))

    def count(self, name: str, request: Request, calls: int, seconds: float = 1) -> None:
        if not self.rate_limits:
            return
        arrivals = self._arrivals[name]
        while arrivals and arrivals[0] <= request.time - seconds:
            arrivals.popleft()
        if len(arrivals) >= calls:
            raise RefusedError("rate")
        arrivals.append(request.time)

    def check(self, time_ms: int, tolerance_ms: int, key: object, given: object, *due: str) -> None:
        if abs(time_ms - self.faults.now_ms()) > tolerance_ms:
            raise RefusedError("clock")
        if key != KEY:
            raise RefusedError("key")
        if given not in due:
            raise RefusedError("signature")

    def check_v2(self, request: Request, *hosts: str, bare_commas: bool = False) -> None:
        params = dict(request.params)
        for name in _V2_FIELDS:
            need(params, name)
        time_ms, given = iso_time(params, "Timestamp"), params.pop("Signature")
        query = "&".join(f"{quote(k, safe='')}={quote(params[k], safe='')}" for k in sorted(params))
        queries = {query, query.replace("%2C", ",")} if bare_commas else {query}
        due = [
            base64_mac("\n".join((request.method, host, request.path, signed)))
            for host in hosts
            for signed in queries
        ]
        if (params["SignatureMethod"], params["SignatureVersion"]) != ("HmacSHA256", "2"):
            raise RefusedError("signature")
        self.check(time_ms, 60_000, params["AccessKeyId"], given, *due)


def mac(message: str) -> bytes:
    return hmac.new(SECRET.encode(), message.encode(errors="replace"), hashlib.sha256).digest()


def base64_mac(message: str) -> str:
    return base64.b64encode(mac(message)).decode()


def need(params: Mapping[str, Any], name: str) -> str:
    if params.get(name) in (None, ""):
        raise RefusedError("parameter", name)
    return str(params[name])


def number(params: Mapping[str, Any], name: str) -> Decimal:
    """Plain notation only."""
    text = need(params, name)
    if not (text.isascii() and text.lstrip("-").replace(".", "", 1).isdigit() and len(text) < 24):
        raise RefusedError("parameter", name)
    return Decimal(text)


def integer(params: Mapping[str, Any], name: str, default: int | None = None) -> int:
    if default is not None and name not in params:
        return default
    if "." in need(params, name):
        raise RefusedError("parameter", name)
    return int(number(params, name))


def iso_time(params: Mapping[str, Any], name: str) -> int:
    try:
        moment = datetime.strptime(need(params, name), "%Y-%m-%dT%H:%M:%S.%fZ")
    except ValueError:
        raise RefusedError("parameter", name) from None
    return round(moment.replace(tzinfo=UTC).timestamp() * 1000)


def used(params: Mapping[str, str]) -> dict[str, str]:
    """Hoo's sample code sends a filter that it does not use as "" or 0."""
    return {name: value for name, value in params.items() if value not in ("", "0")}


def pick(params: Mapping[str, Any], name: str, options: Mapping[str, T]) -> T:
    if need(params, name) not in options:
        raise RefusedError("parameter", name)
    return options[str(params[name])]


def json_body(request: Request, shape: type[T]) -> T:
    try:
        body = json.loads(request.body)
    except ValueError:
        body = None
    if not isinstance(body, shape) or "json" not in request.headers.get("Content-Type", ""):
        raise RefusedError("parameter", "body")
    return body


def page_of(rows: Sequence[T], page: int, size: int) -> Sequence[T]:
    return rows[max(page - 1, 0) * size :][:size]


def plain(value: Decimal | None) -> str:
    return f"{value.normalize():f}" if value else "0"


def fixed(*values: Decimal | int) -> list[str]:
    return [format(Decimal(value), "f") for value in values]


def percent(first: Decimal, last: Decimal) -> str:
    return f"{(last / first - 1) * 100:.2f}"


def naive_time(time_ms: int) -> str:
    moment = datetime.fromtimestamp(time_ms // 1000, UTC) + timedelta(hours=8)
    return moment.strftime("%Y-%m-%d %H:%M:%S")


class SocketFront(ABC):
    gzipped: ClassVar[bool] = False

    def __init__(self, gate: Gate) -> None:
        self.peers: list[Peer] = []
        self._gate = gate
        self._faults = gate.faults

    def on_connect(self, peer: Peer) -> None:
        self.peers.append(peer)

    @abstractmethod
    def on_message(self, peer: Peer, message: dict[str, Any]) -> None: ...

    @abstractmethod
    def on_beat(self, peer: Peer, idle_seconds: float) -> None:
        """Called every five seconds."""

    def on_gap(self, market: Market) -> None:
        """No protocol can say that data was lost, except by a broken connection."""
        names = {market.symbol, f"{market.base}-{market.quote}".lower()}
        for peer in list(self.peers):
            if any(names.intersection(re.split("[.: ]", each.lower())) for each in peer.topics):
                peer.close(None)

    def _push(self, topic: str, build: Callable[..., Any], *args: object) -> None:
        faults = self._faults
        listeners = [peer for peer in self.peers if topic in peer.topics]
        message = build(*args) if listeners else None
        for peer in listeners:
            if faults.happens(faults.lose_pushes):
                continue
            if faults.happens(faults.reorder_pushes):
                peer.hold(message)
                continue
            for _ in range(1 + faults.happens(faults.repeat_pushes)):
                peer.send(message)
            peer.release()

    def _accepts_login(self, check: Callable[[], None]) -> bool:
        try:
            check()
        except RefusedError:
            return False
        return not self._faults.refuse_login
