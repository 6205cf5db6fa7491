"""The two clients behind one ccxt instance, made from its settings when they are first needed."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable
from typing import Any

import ccxt

from ...client import Client
from ...perpetual import HotcoinPerpetual
from ...spot import HotcoinSpot
from .arguments import Exchange, Row
from .channel import Channel
from .memory import Memory
from .orders import Orders
from .tracking import Tracking

Key = tuple[str, frozenset[str], object]  # what is watched, on which markets, and how

URL_NAMES = {"spot": ("rest", "ws"), "swap": ("swapRest", "swapWs")}
_PROXIES = ("httpsProxy", "https_proxy", "httpProxy", "http_proxy", "aiohttp_proxy")
_SOCKET_PROXIES = ("wssProxy", "wss_proxy", "wsProxy", "ws_proxy")
_OTHER_PROXIES = (
    *("proxy", "proxyUrl", "proxy_url", "proxyUrlCallback", "proxy_url_callback"),
    *("socksProxy", "socks_proxy", "socksProxyCallback", "socks_proxy_callback"),
    *("httpProxyCallback", "http_proxy_callback", "httpsProxyCallback", "https_proxy_callback"),
    *("wsSocksProxy", "ws_socks_proxy"),
)


class Venue:
    """Spot or swap. It holds no reference to the ccxt instance unless something is watched."""

    def __init__(self, kind: str, settings: Row, memory: Memory) -> None:
        self.settings, self.memory = settings, memory
        client_type = HotcoinSpot if kind == "spot" else HotcoinPerpetual
        self.client: Client[Any] = client_type(*settings["keys"], **settings["client"])
        self.tracking = Tracking(self.client, memory, settings["tracker"], settings["has_socket"])
        self.orders = Orders(self.client, memory, self.tracking)
        self.channels: dict[Key, Channel] = {}
        self._opening: defaultdict[object, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._kind = kind

    async def channel(self, key: Key, make: Callable[[], Awaitable[Channel]]) -> Channel:
        if not self.settings["has_socket"]:
            raise _no_address(URL_NAMES[self._kind][1])
        async with self._opening[key]:
            if key in self.channels and self.channels[key].is_spent:
                await self.unwatch(key)
            if key not in self.channels:
                self.channels[key] = await make()
            return self.channels[key]

    async def unwatch(self, key: Key) -> None:
        if channel := self.channels.pop(key, None):
            await channel.close(ccxt.UnsubscribeError("hotcoin no longer watches this"))

    async def close(self) -> None:
        try:
            while self.channels:
                closed = ccxt.ExchangeClosedByUser("hotcoin was closed")
                await self.channels.popitem()[1].close(closed)
            await self.tracking.close()
        finally:
            await self.client.close()


class Venues:
    def __init__(self) -> None:
        self._current: dict[str, Venue] = {}
        self._all: list[Venue] = []
        self._memories: defaultdict[object, Memory] = defaultdict(Memory)

    def get(self, exchange: Exchange, kind: str) -> Venue:
        """Programs set keys and timeouts on an instance that is in use, so those are read anew."""
        settings, venue = _settings(exchange, kind), self._current.get(kind)
        if venue is None or venue.settings != settings:
            memory = self._memories[kind, exchange.apiKey, settings["client"]["base_url"]]
            try:
                venue = self._current[kind] = Venue(kind, settings, memory)
            except TypeError as error:
                raise ccxt.BadRequest(f"hotcoin clientOptions: {error}") from error
            self._all.append(venue)
        return venue

    @property
    def is_idle(self) -> bool:
        return not self._all

    def forget(self) -> None:
        """Let go of clients that belong to another process, or are being closed."""
        self._current, self._all = {}, []

    async def close(self) -> None:
        venues = self._all
        self.forget()
        await asyncio.gather(*(venue.close() for venue in venues))


def venue_of(exchange: Exchange, kind: str, *, private: bool = False) -> Venue:
    if private:
        exchange.check_required_credentials()
    venue: Venue = exchange.venues.get(exchange, kind)
    return venue


def has_address(exchange: Exchange, name: str) -> bool:
    """Once one address is moved, as to a sandbox, none falls back on the real exchange."""
    urls, names = exchange.urls["api"], [*URL_NAMES["spot"], *URL_NAMES["swap"]]
    if not isinstance(urls, dict) or not urls.keys() <= {*names}:
        raise ccxt.BadRequest(f"hotcoin urls['api'] must be a dict of {', '.join(names)}")
    return bool(urls.get(name)) or not any(urls.values())


def _no_address(name: str) -> Any:
    return ccxt.BadRequest(f"hotcoin needs urls['api'][{name!r}], since other addresses are set")


def _settings(exchange: Exchange, kind: str) -> Row:
    (rest, ws), options = URL_NAMES[kind], exchange.options
    if not has_address(exchange, rest):
        raise _no_address(rest)
    client = {
        "base_url": exchange.urls["api"].get(rest),
        "ws_url": exchange.urls["api"].get(ws),
        "timeout": exchange.timeout / 1000,
        "rate_limit": bool(exchange.enableRateLimit),
        "proxy": _proxy(exchange),
        **options["clientOptions"],
    }
    if kind == "swap" and options["swapSignHost"]:
        client["sign_host"] = options["swapSignHost"]
    tracker = {"poll": options["orderPollSeconds"], "grace": options["orderGraceSeconds"]}
    return {
        "keys": (exchange.apiKey or None, exchange.secret or None),
        "client": client,
        "tracker": tracker,
        "has_socket": has_address(exchange, ws),
    }


def _proxy(exchange: Exchange) -> str | None:
    """Going round a proxy would show the exchange an address that the user meant to hide."""
    for name in _OTHER_PROXIES:
        if getattr(exchange, name, None):
            raise ccxt.NotSupported(f"hotcoin does not support {name}; use httpsProxy")
    urls = {getattr(exchange, name, None) for name in (*_PROXIES, *_SOCKET_PROXIES)}
    urls = urls.union((exchange.proxies or {}).values()) - {None, ""}
    if len(urls) > 1:
        raise ccxt.NotSupported("hotcoin takes one proxy, for REST and sockets alike")
    return urls.pop() if urls else None
