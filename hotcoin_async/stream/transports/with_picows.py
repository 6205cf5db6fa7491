"""The fast transport."""

import asyncio
import contextlib
import re
import socket
from collections.abc import Callable
from itertools import takewhile
from typing import Any

import picows
from picows import WSCloseCode, WSFrame, WSMsgType, WSTransport
from python_socks import ProxyError  # a dependency of picows, which raises it

from ...codec.gzip import TooLargeError
from .link import MUTED_LOG, HandshakeError, Inbox, Link
from .target import Target, connect_socket

_TEXT = WSMsgType.TEXT
_DATA = WSMsgType.BINARY, _TEXT
_NEVER_OFFERED = "Sec-WebSocket-Extensions", "Sec-WebSocket-Protocol"
_READ_BYTES = 256 * 1024  # as asyncio reads for other protocols


class _SmallReads(asyncio.BufferedProtocol):
    """Stands in front of picows, whose reads would grow to megabytes in a burst.

    Small reads keep a burst's frames in the CPU's cache, and the read buffer small for good.
    """

    def __init__(self, parser: Any, after_read: Callable[[], None]) -> None:
        self._parser = parser
        self._after_read = after_read

    def get_buffer(self, sizehint: int) -> memoryview:
        whole: memoryview = self._parser.get_buffer(sizehint)
        return whole[:_READ_BYTES]

    def buffer_updated(self, nbytes: int) -> None:
        self._parser.buffer_updated(nbytes)
        self._after_read()

    def connection_lost(self, exc: Exception | None) -> None:
        self._parser.connection_lost(exc)


class _Link(picows.WSListener):
    _transport: WSTransport

    def __init__(self, inbox: Inbox) -> None:
        super().__init__()
        self._inbox = inbox
        self._collect: Callable[[bytes], None] = inbox.frames.append

    def on_ws_connected(self, transport: WSTransport) -> None:
        self._transport = transport
        stream = transport.underlying_transport
        stream.set_protocol(_SmallReads(stream.get_protocol(), self._after_read))
        asyncio.get_running_loop().call_soon(self._after_read)  # frames behind the handshake

    def on_ws_frame(self, transport: WSTransport, frame: WSFrame) -> None:
        kind = frame.msg_type
        if frame.rsv1 or frame.rsv2 or frame.rsv3:  # these need an extension, and we agree to none
            self._end("the connection broke")
        elif kind in _DATA and frame.fin:
            self._collect(frame.get_payload_as_bytes())
        elif kind in _DATA or kind == WSMsgType.CONTINUATION:
            self._on_fragment(frame.get_payload_as_bytes(), kind in _DATA, frame.fin)
        elif kind == WSMsgType.PING and self._is_open():
            transport.send_pong(frame.get_payload_as_bytes())
        elif kind == WSMsgType.CLOSE:
            code = frame.get_close_code()
            self._end(f"the server closed the socket with code {getattr(code, 'value', code)}")

    def _after_read(self) -> None:
        if self._transport.is_close_frame_sent:
            self._end("the connection broke")
        self._inbox.flush(self._transport.underlying_transport)

    def on_ws_disconnected(self, transport: WSTransport) -> None:
        self._end("the connection broke")

    def _on_fragment(self, data: bytes, first: bool, last: bool) -> None:
        if first != (self._inbox.fragments is None):
            self._out_of_turn(data)
            return
        self._inbox.add_fragment(data, last)
        self._collect = self._inbox.frames.append if last else self._out_of_turn

    def _out_of_turn(self, data: bytes) -> None:
        self._end("the server mixed up the fragments of a message")

    def _end(self, reason: str) -> None:
        inbox, handshake = self._inbox, self._transport.close_handshake
        sent = handshake and handshake.sent
        if sent and sent.code == WSCloseCode.MESSAGE_TOO_BIG:
            # picows refuses such a frame, and yet hands it over if more data comes.
            inbox.frames[:] = takewhile(lambda data: len(data) <= inbox.max_bytes, inbox.frames)
            inbox.end(TooLargeError(inbox.max_bytes))
        else:
            inbox.end(reason)

    def _is_open(self) -> bool:
        return not self._transport.underlying_transport.is_closing()

    def send_text(self, data: bytes) -> None:
        if self._is_open():
            self._transport.send(_TEXT, data)

    def send_ping(self) -> None:
        if self._is_open():
            self._transport.send_ping()

    async def shut(self) -> None:
        if self._is_open():
            self._transport.send_close(WSCloseCode.OK)
        self._transport.underlying_transport.abort()
        with contextlib.suppress(Exception):  # it raises whatever broke the link
            await self._transport.wait_disconnected()


def _refused(head: bytes) -> HandshakeError:
    """From the raw reply, as picows does not parse one whose status HTTP leaves undefined."""
    status = re.match(rb"HTTP/1\.\d (\d{3})\b", head)
    wait = re.search(rb"(?im)^retry-after:(.*)", head)
    return HandshakeError(
        int(status[1]) if status else None, wait[1].strip().decode("latin-1") if wait else None
    )


async def open_link(target: Target, inbox: Inbox) -> Link:
    # picows leaves its socket open when cancelled in the handshake, so we keep a handle on it.
    handles: list[socket.socket] = []

    async def socket_factory(address: picows.WSParsedURL) -> socket.socket:
        sock = await connect_socket(address.host, address.port)
        handles.append(sock.dup())
        return sock

    def listener(request: picows.WSUpgradeRequest, response: picows.WSUpgradeResponse) -> _Link:
        if any(name in response.headers for name in _NEVER_OFFERED):
            raise HandshakeError(None)
        return _Link(inbox)

    link = None
    try:
        _, link = await picows.ws_connect(
            listener,
            str(target.url),
            extra_headers=target.headers,
            ssl_context=target.ssl,
            proxy=target.proxy,
            proxy_ssl_context=target.proxy_ssl,
            socket_factory=socket_factory,
            logger_name=MUTED_LOG,
            max_frame_size=inbox.max_bytes,
            enable_auto_pong=False,  # or a ping's reserved bits would go unseen
            max_redirects=0,
            websocket_handshake_timeout=None,
        )
    except picows.WSHandshakeError as error:
        raise _refused(error.raw_header or b"") from None
    except ProxyError as error:
        status = re.search(r"\b\d{3}$", str(error))
        raise HandshakeError(int(status[0]) if status else None, proxy=True) from None
    finally:
        for handle in handles:
            with handle, contextlib.suppress(OSError):
                if link is None:
                    handle.shutdown(socket.SHUT_RDWR)
    if not isinstance(link, _Link):
        raise HandshakeError(None)
    return link
