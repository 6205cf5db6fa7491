"""Requests, responses and sockets as the fronts see them."""

import asyncio
import gzip
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec
from aiohttp import web

to_json = msgspec.json.Encoder(decimal_format="number").encode

_LONGEST_BACKLOG = 200_000
_HOLD_SECONDS = 0.05


@dataclass(frozen=True, slots=True)
class Request:
    """An HTTP request as it arrived. `path` and `query` are still percent-encoded.

    `params` is the decoded query, with any form body. `time` is `time.monotonic()` on arrival.
    """

    method: str
    path: str
    query: str = field(repr=False)
    params: Mapping[str, str] = field(repr=False)
    body: bytes = field(repr=False)
    headers: Mapping[str, str] = field(repr=False)
    time: float


class Response(NamedTuple):
    body: bytes
    status: int = 200
    headers: Mapping[str, str] = {"Content-Type": "application/json"}


class Peer:
    """One websocket. Sending never waits: frames queue for a writer task."""

    def __init__(
        self, socket: web.WebSocketResponse, transport: asyncio.Transport, gzipped: bool
    ) -> None:
        self.topics: set[str] = set()
        self.signed_in = False
        self.silent = False
        self.closing = False
        self.heard_at = time.monotonic()
        self._socket = socket
        self._transport = transport
        self._gzipped = gzipped
        self._outbox: asyncio.Queue[bytes | str | int] = asyncio.Queue()
        self.held: list[Any] = []

    def send(self, message: Any) -> None:
        data = to_json(message)
        self.send_raw(gzip.compress(data, 1) if self._gzipped else data.decode())

    def send_raw(self, frame: bytes | str) -> None:
        if self._outbox.qsize() > _LONGEST_BACKLOG:
            self.close(None)
        elif not self.silent and not self.closing:
            self._outbox.put_nowait(frame)

    def hold(self, message: Any) -> None:
        self.held.append(message)
        asyncio.get_running_loop().call_later(_HOLD_SECONDS, self.release)

    def release(self) -> None:
        while self.held:
            self.send(self.held.pop())

    def close(self, code: int | None) -> None:
        self.closing = True
        if code is None:
            self._transport.abort()
        else:
            self._outbox.put_nowait(code)

    async def write(self) -> None:
        try:
            while not isinstance(frame := await self._outbox.get(), int):
                if isinstance(frame, str):
                    await self._socket.send_str(frame)
                else:
                    await self._socket.send_bytes(frame)
            await self._socket.close(code=frame)
        except ConnectionError:
            self._transport.abort()
