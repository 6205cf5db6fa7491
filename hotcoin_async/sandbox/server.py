"""The HTTP and websocket server: it routes to the fronts, and applies the faults."""

import asyncio
import json
import time
from collections import deque
from collections.abc import Callable, Mapping
from ssl import SSLContext
from urllib.parse import parse_qsl

from aiohttp import WSMsgType, web

from .engine.arithmetic import own_arithmetic
from .faults import AppliedFaults
from .fronts.common import SocketFront
from .wire import Peer, Request, Response

_BEAT_SECONDS = 5


class Server:
    def __init__(
        self,
        faults: AppliedFaults,
        rest: Mapping[str, Callable[[Request], Response]],  # by the start of the path
        sockets: Mapping[str, SocketFront],
        history: int,
    ) -> None:
        self.requests: deque[Request] = deque(maxlen=history)
        self._faults = faults
        self._rest = rest
        self._sockets = sockets
        self._runner: web.ServerRunner | None = None
        self._handlers: dict[asyncio.Task[object], asyncio.Transport] = {}

    async def start(self, host: str, port: int, ssl: SSLContext | None) -> int:
        server = web.Server(self._handle, access_log=None, handler_cancellation=True)
        self._runner = web.ServerRunner(server, shutdown_timeout=0.1)
        await self._runner.setup()
        await web.TCPSite(self._runner, host, port, ssl_context=ssl, backlog=1024).start()
        return int(self._runner.addresses[0][1])

    async def stop(self) -> None:
        handlers = dict(self._handlers)
        for transport in handlers.values():
            transport.abort()
        if handlers:
            await asyncio.wait(handlers, timeout=1)
        if self._runner is not None:
            await self._runner.cleanup()

    async def _handle(self, raw: web.BaseRequest) -> web.StreamResponse:
        task, transport = asyncio.current_task(), raw.transport
        if task is None or transport is None:
            return web.Response(status=499)
        self._handlers[task] = transport
        try:
            request = await _read(raw)
            self.requests.append(request)
            with own_arithmetic():
                if request.path in self._sockets:
                    return await self._serve_socket(raw, transport, self._sockets[request.path])
                return await self._serve_request(request, transport)
        except ConnectionError:
            return web.Response(status=499)
        finally:
            del self._handlers[task]

    async def _serve_request(self, request: Request, transport: asyncio.Transport) -> web.Response:
        mishap = self._faults.mishap_for(request)
        if self._faults.latency:
            await asyncio.sleep(self._faults.latency)
        ending = mishap and mishap.ending
        if mishap is None or mishap.executed:
            front = next(f for start, f in self._rest.items() if request.path.startswith(start))
            answer = front(request)
            ending = ending or answer
        if isinstance(ending, Response):
            return web.Response(body=ending.body, status=ending.status, headers=ending.headers)
        if ending == "drop":
            transport.abort()
        never: asyncio.Future[web.Response] = asyncio.Future()
        return await never  # losing the connection cancels this

    async def _serve_socket(
        self, raw: web.BaseRequest, transport: asyncio.Transport, front: SocketFront
    ) -> web.StreamResponse:
        if self._faults.refuse_handshake is not None:
            return web.Response(status=self._faults.refuse_handshake)
        socket = web.WebSocketResponse(autoping=False, compress=False, timeout=1)
        await socket.prepare(raw)
        peer = Peer(socket, transport, front.gzipped)
        self._faults.peers.append(peer)
        front.on_connect(peer)
        helpers = [asyncio.create_task(peer.write()), asyncio.create_task(_beat(front, peer))]
        try:
            async for frame in socket:
                if frame.type is WSMsgType.PING and not peer.silent:
                    await socket.pong(frame.data)
                elif frame.type is WSMsgType.TEXT:
                    peer.heard_at = time.monotonic()
                    front.on_message(peer, _as_object(frame.data))
        finally:
            self._faults.peers.remove(peer)
            front.peers.remove(peer)
            for helper in helpers:
                helper.cancel()
        return socket


async def _beat(front: SocketFront, peer: Peer) -> None:
    while True:
        await asyncio.sleep(_BEAT_SECONDS)
        if not peer.silent:
            front.on_beat(peer, time.monotonic() - peer.heard_at)


async def _read(raw: web.BaseRequest) -> Request:
    path, _, query = raw.raw_path.partition("?")
    body = await raw.read()
    params = dict(parse_qsl(query, keep_blank_values=True))
    if raw.content_type == "application/x-www-form-urlencoded":
        params.update(parse_qsl(body.decode(errors="replace"), keep_blank_values=True))
    return Request(raw.method, path, query, params, body, raw.headers, time.monotonic())


def _as_object(text: str) -> dict[str, object]:
    try:
        message = json.loads(text)
    except ValueError:
        return {}
    return message if isinstance(message, dict) else {}
