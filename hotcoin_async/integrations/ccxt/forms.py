"""ccxt's three forms. Each is made of the same coroutines, which take the instance first."""

import asyncio
import functools
import threading
import weakref
from collections.abc import Callable, Coroutine
from typing import Any, ClassVar

import ccxt
import ccxt.async_support

from . import (
    account_calls,
    account_watches,
    contract_calls,
    market_calls,
    market_watches,
    order_calls,
)
from .arguments import Exchange, Params, Row
from .description import description
from .errors import translated
from .loop_thread import LoopThread
from .venues import Venues

Method = Callable[..., Coroutine[Any, Any, Any]]

_CALLS: list[Any] = [
    *market_calls.METHODS,
    *order_calls.METHODS,
    *account_calls.METHODS,
    *contract_calls.METHODS,
]
_WATCHES: list[Any] = [*market_watches.METHODS, *account_watches.METHODS]
_SECONDS_TO_STOP_UNASKED = 5


def _refuse_sandbox_mode(exchange: Exchange, enabled: bool) -> None:
    """Hotcoin has no test network, and ccxt's own switch would leave the real one in use."""
    if enabled:
        raise ccxt.NotSupported("hotcoin has no test network; point urls['api'] at a sandbox")


class Blocking(ccxt.Exchange):  # type: ignore[misc]
    """Hotcoin spot and perpetuals. Any thread may call it; `close()` ends its own thread."""

    defaults: ClassVar[Row] = {}
    set_sandbox_mode = _refuse_sandbox_mode

    def __init__(self, config: Row | None = None) -> None:
        self.venues = Venues()
        self.runner = LoopThread(self.venues)
        self._loading = threading.RLock()
        weakref.finalize(self, self.runner.stop, _SECONDS_TO_STOP_UNASKED)
        super().__init__(config or {})

    def describe(self) -> Row:
        return description(self, super().describe(), [call.__name__ for call in _CALLS])

    def load_markets(self, reload: bool = False, params: Params = None) -> Any:
        with self._loading:  # ccxt fills its tables one by one
            return super().load_markets(reload, params or {})

    def close(self, *args: Any, **kwargs: Any) -> None:
        """Release the sockets and the thread. Open orders stay open, and a later call reopens."""
        self.runner.stop()
        super().close(*args, **kwargs)

    def __del__(self) -> None:
        if self.session:  # the finalizer stops the thread, and does not wait for ever
            self.session.close()


class Asynchronous(ccxt.async_support.Exchange):  # type: ignore[misc]
    """Hotcoin spot and perpetuals. Call `await close()` at the end."""

    defaults: ClassVar[Row] = {}
    methods: ClassVar[list[Any]] = _CALLS
    set_sandbox_mode = _refuse_sandbox_mode
    timeout_on_exit = 0
    closed_by_user = False
    session: Any = None

    def __init__(self, config: Row | None = None) -> None:
        self.venues = Venues()
        super().__init__(config or {})

    def describe(self) -> Row:
        return description(self, super().describe(), [call.__name__ for call in self.methods])

    def open(self, lazy: bool = False) -> None:
        if lazy and self.closed_by_user:
            raise ccxt.ExchangeClosedByUser("hotcoin was closed; call open() to use it again")
        # Engines close an instance only if it has a session, and ccxt warns of one left open.
        self.closed_by_user, self.session = False, self.session or self.venues

    async def close(self, *args: Any, **kwargs: Any) -> None:
        """Release the sockets. Open orders stay open."""
        self.closed_by_user = True
        await self.venues.close()
        await super().close(*args, **kwargs)


class Streaming(Asynchronous):
    """Hotcoin spot and perpetuals, with `watch_*`. Call `await close()` at the end."""

    methods = _CALLS + _WATCHES


def _blocking(method: Method) -> Callable[..., Any]:
    @functools.wraps(method)
    def call(self: Blocking, /, *args: Any, **kwargs: Any) -> Any:
        if method is not market_calls.fetch_markets:
            self.load_markets()
        with translated():
            return self.runner.run(method(self, *args, **kwargs))

    return call


def _asynchronous(method: Method) -> Method:
    @functools.wraps(method)
    async def call(self: Asynchronous, /, *args: Any, **kwargs: Any) -> Any:
        if method is not market_calls.fetch_markets and not self.markets:
            # ccxt shares one load among its callers, so one that gives up must not cancel it.
            await asyncio.shield(self.load_markets())
        self.open(lazy=True)
        with translated():
            return await method(self, *args, **kwargs)

    return call


for _method in _CALLS:
    setattr(Blocking, _method.__name__, _blocking(_method))
    setattr(Asynchronous, _method.__name__, _asynchronous(_method))
for _method in _WATCHES:
    setattr(Streaming, _method.__name__, _asynchronous(_method))
