"""The idle connections to one host in an aiohttp session. No request is ever sent from here."""

import asyncio
import copy
import logging
import math
from collections.abc import Callable

import aiohttp
from aiohttp.client_proto import ResponseHandler
from aiohttp.connector import Connection
from aiohttp.tracing import Trace

log = logging.getLogger("hotcoin_async")

# Together under the 15 s after which aiohttp, and the strictest gateways, drop an idle connection.
_RENEW_SECONDS = 10.0
_CONNECT_SECONDS = 4.0
_CHECK_SECONDS = 2.5
_LONGEST_BACKOFF = 40.0


class _NoneIdleError(Exception):
    pass


class IdleConnections:
    """`like` is any request that the session made to the host; it knows the proxy and the TLS."""

    def __init__(self, like: aiohttp.ClientRequest) -> None:
        self._like = _twin(like)
        self._fresh: list[ResponseHandler] = []
        self._keeper: asyncio.Task[None] | None = None
        self._tried = asyncio.Event()

    def keep_warm(self, count: int) -> None:
        connector = self._like.session.connector
        if self._keeper is None and connector is not None and not connector.force_close:
            # Leave half of a small pool to the requests.
            halves = (limit // 2 for limit in (connector.limit, connector.limit_per_host) if limit)
            if count := min([count, *halves]):
                self._keeper = asyncio.create_task(self._keep(count))

    async def until_warm(self) -> None:
        if self._keeper is not None:
            await self._tried.wait()

    async def discard(self) -> None:
        for connection in await self._take_all():
            if connection.transport is not None:
                connection.transport.abort()  # a dead peer would never finish a TLS goodbye
            connection.close()

    async def close(self) -> None:
        self._tried.set()
        if self._keeper is not None:
            self._keeper.cancel()
            await asyncio.wait([self._keeper])

    async def _keep(self, count: int) -> None:
        loop, renewed_at, pause = asyncio.get_running_loop(), -math.inf, _CHECK_SECONDS
        while not self._like.session.closed:
            old = loop.time() + _CHECK_SECONDS / 2 >= renewed_at + _RENEW_SECONDS
            if old or sum(each.is_connected() for each in self._fresh) < count:
                await self._renew(count)
                renewed_at = loop.time()
                pause = _CHECK_SECONDS if self._fresh else min(2 * pause, _LONGEST_BACKOFF)
            self._tried.set()
            await asyncio.sleep(pause)

    async def _renew(self, count: int) -> None:
        """The old ones serve until the new are ready, and then go, even if none could be opened."""
        opened: list[Connection] = []
        try:
            async with asyncio.TaskGroup() as group:
                for _ in range(count):
                    group.create_task(self._open(opened))
        finally:
            await self.discard()
            self._fresh = [each.protocol for each in opened if each.protocol is not None]
            _release(opened)

    async def _open(self, opened: list[Connection]) -> None:
        held = await self._take_all()  # or aiohttp would hand one of them out again
        try:
            opened.append(await self._connect(lambda: _release(held)))
        except Exception as error:  # its text may quote a proxy's password
            log.info("cannot open a warm connection: %s", type(error).__name__)
        finally:
            _release(held)

    async def _take_all(self) -> list[Connection]:
        """It never waits, so no request can find the pool empty meanwhile."""
        taken = []
        try:
            while True:
                taken.append(await self._connect(_give_up))
        except _NoneIdleError:
            return taken

    async def _connect(self, if_none_idle: Callable[[], None]) -> Connection:
        async def on_signal(*_: object) -> None:
            if_none_idle()

        session, config = self._like.session, aiohttp.TraceConfig()
        if session.connector is None or session.closed:
            raise _NoneIdleError
        config.on_connection_queued_start.append(on_signal)
        config.on_connection_create_start.append(on_signal)
        config.freeze()
        trace = Trace(session, config, config.trace_config_ctx())
        timeout = aiohttp.ClientTimeout(connect=_CONNECT_SECONDS)
        return await session.connector.connect(_twin(self._like), [trace], timeout)


def _twin(request: aiohttp.ClientRequest) -> aiohttp.ClientRequest:
    """Connecting adds to a request's proxy headers, which would then name another pool."""
    twin = copy.copy(request)
    twin.proxy_headers = copy.copy(request.proxy_headers)
    return twin


def _give_up() -> None:
    raise _NoneIdleError


def _release(connections: list[Connection]) -> None:
    while connections:
        connections.pop(0).release()
