"""The sandbox's public face."""

import asyncio
from collections.abc import Mapping, Sequence
from ssl import SSLContext
from typing import Any, Literal, Self, TypeVar, Unpack

from ..client import Client
from ..client.options import ClientOptions
from ..errors import ClosedError, InvalidRequestError
from ..hoo import Hoo
from ..models import Contract, Market, Side
from ..models.enums import choice
from ..models.numbers import Amount, amount, positive
from ..perpetual import HotcoinPerpetual
from ..recording import Replay
from ..spot import HotcoinSpot
from .engine.arithmetic import own_arithmetic
from .engine.exchange import Exchange
from .engine.futures import FuturesExchange
from .engine.listings import listings
from .engine.orders import RefusedError, SandboxOrder
from .engine.spot import SpotExchange
from .faults import AppliedFaults, Faults
from .fronts import hoo_wallet, perpetual_rest
from .fronts.common import KEY, SECRET, Gate
from .fronts.hoo_rest import HooRest, Signatures
from .fronts.hoo_socket import HooSocket
from .fronts.perpetual_socket import PerpetualSocket
from .fronts.spot_rest import SpotRest
from .fronts.spot_socket import SpotSocket
from .mirror import Mirror, start
from .server import Server
from .spellings import Found, find
from .wire import Request

C = TypeVar("C", bound=Client[Any])

_STIR_SECONDS = 0.2
_SOCKET_PATHS = {"spot": "/trade/multiple", "hoo": "", "perpetual": ""}


class Sandbox:
    """A simulated exchange: a real HTTP and websocket server that matches orders.

    Use it with `async with`; leaving, or being cancelled, closes it and the clients it made.
    Hotcoin spot and Hoo share one set of markets and one account, and perpetuals have another.
    The methods that act on a market take any venue's symbol, and raise InvalidRequestError for
    an unknown one or a number off its steps. "BTC/USDT" names a spot market and a contract:
    `set_price` moves both, while `trade` and `quote` take spot, or refuse to guess once the
    sandbox has made a perpetual client.

    seed: decides the market maker's moves and who is hit by `faults`.
    live: False stills the market maker, so that nothing happens unless a test makes it.
    rate_limits: False lifts the rate limits, here and in the clients it makes.
    history: how many finished orders, fills and requests it remembers.
    perpetual_sign_host: the signing host that the perpetual venue accepts, or several.
    host, port, ssl: where to listen (a free loopback port), and a server TLS context.
    markets: more markets and their prices, as {"aaa_usdt": "12.5"}, on all venues and with funds.
    """

    key = KEY
    secret = SECRET

    def __init__(
        self,
        *,
        seed: int = 0,
        live: bool = True,
        rate_limits: bool = True,
        history: int = 10_000,
        perpetual_sign_host: str | Sequence[str] = "api-ct.hotcoin.fit",
        host: str = "127.0.0.1",
        port: int = 0,
        ssl: SSLContext | None = None,
        markets: Mapping[str, Amount] | None = None,
    ) -> None:
        faults = self._faults = AppliedFaults(seed)
        self._live, self._rate_limits = live, rate_limits
        self._host, self._port, self._ssl = host, port, ssl
        self._url: str | None = None
        self._clients: list[Client[Any]] = []
        self._mirrors: list[Mirror] = []
        self._maker: asyncio.Task[None] | None = None
        gate = Gate(faults, rate_limits, _hosts(perpetual_sign_host))
        signatures = Signatures(gate)
        with own_arithmetic():
            added = listings(markets)
            spot = self._spot = SpotExchange(faults, seed, history, added)
            futures = self._futures = FuturesExchange(faults, seed, history, added)
            self._wallet = hoo_wallet.HooWallet(gate, spot)
            spot.open_for_business()
            futures.open_for_business()
        spot_socket, hoo_socket = SpotSocket(gate), HooSocket(gate, signatures, spot)
        perpetual_socket = PerpetualSocket(gate, futures)
        spot.listeners += spot_socket, hoo_socket
        futures.listeners.append(perpetual_socket)
        rest = {
            perpetual_rest.PREFIX: perpetual_rest.PerpetualRest(gate, futures).handle,
            hoo_wallet.PREFIX: self._wallet.handle,
            "/open/": HooRest(gate, signatures, spot).handle,
            "": SpotRest(gate, spot).handle,
        }
        sockets = {"/ws": hoo_socket, "/wsi": hoo_socket, "/": perpetual_socket}
        self._server = Server(
            faults, rest, {**sockets, _SOCKET_PATHS["spot"]: spot_socket}, history
        )

    async def __aenter__(self) -> Self:
        try:
            port = await self._server.start(self._host, self._port, self._ssl)
        except BaseException:
            await self._server.stop()
            raise
        host = f"[{self._host}]" if ":" in self._host else self._host
        self._url = f"http{'s' if self._ssl else ''}://{host}:{port}"
        if self._live:
            self._maker = asyncio.create_task(self._make_markets())
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        self._url = None
        try:
            if self._maker is not None:
                self._maker.cancel()
                await asyncio.wait([self._maker])
            while self._mirrors:
                await self._mirrors.pop().close()
            while self._clients:
                await self._clients.pop().close()
        finally:
            await self._server.stop()

    @property
    def faults(self) -> Faults:
        """What is made to go wrong."""
        return self._faults

    @property
    def base_url(self) -> str:
        """The REST address of every venue. Raises ClosedError outside `async with`."""
        return self._check_running()

    def ws_url(self, venue: Literal["spot", "hoo", "perpetual"]) -> str:
        """A venue's `ws_url` option. Raises ClosedError outside `async with`."""
        return "ws" + self.base_url.removeprefix("http") + _SOCKET_PATHS[venue]

    @property
    def orders(self) -> list[SandboxOrder]:
        """Your orders as they truly stand: spot and Hoo, then perpetual, each oldest first."""
        return [*self._spot.orders.values(), *self._futures.orders.values()]

    @property
    def requests(self) -> list[Request]:
        """The HTTP requests that arrived, websocket handshakes too, oldest first."""
        return list(self._server.requests)

    def spot(self, **options: Unpack[ClientOptions]) -> HotcoinSpot:
        """A Hotcoin spot client with keys, pointed here."""
        return self._adopt(HotcoinSpot(KEY, SECRET, **self._options("spot", options)))

    def hoo(
        self, *, zone: Literal["spot", "innovation"] = "spot", **options: Unpack[ClientOptions]
    ) -> Hoo:
        """A Hoo client with keys, pointed here."""
        return self._adopt(Hoo(KEY, SECRET, zone=zone, **self._options("hoo", options)))

    def perpetual(
        self, *, sign_host: str = "api-ct.hotcoin.fit", **options: Unpack[ClientOptions]
    ) -> HotcoinPerpetual:
        """A perpetual client with keys, pointed here."""
        options = self._options("perpetual", options)
        return self._adopt(HotcoinPerpetual(KEY, SECRET, sign_host=sign_host, **options))

    async def mirror(self, source: Client[Any] | Replay, *symbols: str) -> Mirror:
        """Trade on paper: these markets take their rules, books and trades from `source`.

        The source is a client, of which only public data is read, or a Replay with a speed.
        A mirrored market replaces any of its name here. It returns once each has a book.

        Raises InvalidRequestError for a market that the source lacks, or on which you already
        have an order or a position; UnavailableError if no book comes in 30 seconds; or as the
        source's `subscribe` does. If it fails or is cancelled, the sandbox is as it was.
        """
        self._check_running()
        if source in self._clients:
            raise InvalidRequestError("a sandbox cannot mirror itself; start a second one")
        mirror = await start(source, symbols, self._exchange_of, self._faults.now_ms)
        self._mirrors.append(mirror)
        if self._url is None:
            await mirror.close()
        self._check_running()
        return mirror

    def trade(
        self, symbol: str, side: Side | str, quantity: Amount, *, price: Amount | None = None
    ) -> None:
        """Another trader takes from the book, up to `price` if one is given."""
        self._outsider(symbol, side, quantity, price, "market" if price is None else "ioc")

    def quote(self, symbol: str, side: Side | str, quantity: Amount, *, price: Amount) -> None:
        """Another trader places a limit order."""
        self._outsider(symbol, side, quantity, price, "limit")

    def set_price(self, symbol: str, price: Amount, *, index: Amount | None = None) -> None:
        """Move the market maker and the mark price. Orders in the way fill, and triggers fire.

        A contract's index price follows its mark, or stays at `index` until the next call.
        """
        mark, pinned = positive("price", price), None if index is None else positive("index", index)
        with own_arithmetic():
            for exchange, market in self._movable(symbol):
                market.pinned_index = pinned
                exchange.set_price(market, max(mark, market.tick))

    def set_balance(self, asset: str, free: Amount, *, perpetual: bool = False) -> None:
        """Set the free amount of an asset, on the perpetual account if `perpetual`.

        A rise on spot shows as a deposit in Hoo's wallet.
        """
        asset, exchange = asset.upper(), self._futures if perpetual else self._spot
        with own_arithmetic():
            funds = exchange.funds().get(asset)
            change = amount("free", free) - (funds.free if funds else 0)
            holdings = self._futures.wallet if perpetual else self._spot.free
            holdings[asset] = holdings.get(asset, 0) + change
            if change > 0 and not perpetual:
                self._wallet.record_deposit(asset, change)
            exchange.report_funds()

    def _check_running(self) -> str:
        if self._url is None:
            raise ClosedError("the sandbox is not running; use `async with Sandbox() as sandbox`")
        return self._url

    def _exchange_of(self, rules: Market) -> Exchange:
        return self._futures if isinstance(rules, Contract) else self._spot

    def _movable(self, symbol: str) -> Found:
        found = find(symbol, self._spot, self._futures)
        for _, market in found:
            if not market.simulated:
                raise InvalidRequestError(f"{market.symbol} is mirrored: only its source moves it")
        return found

    def _options(
        self, venue: Literal["spot", "hoo", "perpetual"], given: ClientOptions
    ) -> ClientOptions:
        ours = ClientOptions(base_url=self.base_url, ws_url=self.ws_url(venue))
        return {**ours, "rate_limit": self._rate_limits, **given}

    def _adopt(self, client: C) -> C:
        self._clients = [
            *(each for each in self._clients if not each.internals.rest.closed),
            client,
        ]
        return client

    def _outsider(
        self, symbol: str, side: str, quantity: Amount, price: Amount | None, kind: str
    ) -> None:
        (exchange, market), *others = self._movable(symbol)
        if others and any(isinstance(client, HotcoinPerpetual) for client in self._clients):
            raise InvalidRequestError(
                f"{symbol!r} could be the spot market {market.symbol!r} or the contract "
                f"{others[0][1].symbol!r}; name one of those"
            )
        side, size = choice("side", side, Side).value, positive("quantity", quantity)
        limit = None if price is None else positive("price", price)
        try:
            with own_arithmetic():
                exchange.outsider(market, side, size, limit, kind)
        except RefusedError as error:
            raise InvalidRequestError(f"the {error} is off {market.symbol}'s step") from None

    async def _make_markets(self) -> None:
        while True:
            await asyncio.sleep(_STIR_SECONDS)
            with own_arithmetic():
                self._spot.stir()
                self._futures.stir()


def _hosts(given: str | Sequence[str]) -> list[str]:
    hosts = list(given) if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    if not hosts or not all(isinstance(host, str) for host in hosts):
        raise InvalidRequestError(f"perpetual_sign_host is a host or a list of them, not {given!r}")
    return hosts
