"""The default transport. Frames are taken straight from the parser, with no reader task."""

import asyncio
from functools import partial
from typing import Any

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import (
    InvalidHandshake,
    InvalidProxyMessage,
    InvalidProxyStatus,
    InvalidStatus,
    PayloadTooBig,
)
from websockets.frames import Frame, Opcode
from websockets.protocol import State

from ...codec.gzip import TooLargeError
from .link import MUTED_LOG, HandshakeError, Inbox, Link
from .target import NEXT_ADDRESS_AFTER, USER_AGENT, Target, connect_socket

_TEXT, _BINARY, _CONTINUATION = Opcode.TEXT, Opcode.BINARY, Opcode.CONT


class _Link(ClientConnection):
    def __init__(self, inbox: Inbox, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._inbox = inbox

    def process_event(self, event: Any) -> None:
        if type(event) is not Frame:
            super().process_event(event)
        elif event.opcode is _BINARY or event.opcode is _TEXT or event.opcode is _CONTINUATION:
            if event.fin and event.opcode is not _CONTINUATION:
                self._inbox.frames.append(bytes(event.data))
            else:
                self._inbox.add_fragment(bytes(event.data), event.fin)

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        self._inbox.flush(self.transport)
        # Nobody calls recv(), so nobody else would act on a closing handshake.
        if self.protocol.close_sent is not None:
            self._report_end()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._report_end()

    def _report_end(self) -> None:
        if isinstance(self.protocol.parser_exc, PayloadTooBig):
            self._inbox.end(TooLargeError(self._inbox.max_bytes))
        elif (close := self.protocol.close_rcvd) is not None:
            self._inbox.end(f"the server closed the socket with code {close.code}")
        else:
            self._inbox.end("the connection broke")

    def _is_open(self) -> bool:
        return self.protocol.state is State.OPEN and not self.transport.is_closing()

    def send_text(self, data: bytes) -> None:
        if self._is_open():
            self.protocol.send_text(data)
            self.send_data()

    def send_ping(self) -> None:
        if self._is_open():
            self.protocol.send_ping(b"")
            self.send_data()

    async def shut(self) -> None:
        if self._is_open():
            self.protocol.send_close(1000)
            self.send_data()
        self.transport.abort()
        await asyncio.shield(self.connection_lost_waiter)


class _Connect(connect):
    def process_redirect(self, exc: Exception) -> Exception:
        return exc  # a login must not follow a redirect to another host


async def open_link(target: Target, inbox: Inbox) -> Link:
    factory: Any = partial(_Link, inbox)
    tls = {"ssl": target.ssl, "proxy_ssl": target.proxy_ssl}
    options: dict[str, Any] = {name: context for name, context in tls.items() if context}
    if target.proxy is None:
        options["sock"] = await connect_socket(target.url.raw_host or "", target.url.port or 0)
    elif isinstance(asyncio.get_running_loop(), asyncio.BaseEventLoop):  # uvloop cannot race
        options["happy_eyeballs_delay"] = NEXT_ADDRESS_AFTER
    try:
        link = await _Connect(
            str(target.url),
            additional_headers=target.headers,
            user_agent_header=USER_AGENT,
            create_connection=factory,
            proxy=target.proxy,  # None also turns off the proxy environment variables
            logger=MUTED_LOG,
            compression=None,
            max_size=inbox.max_bytes,
            open_timeout=None,
            ping_interval=None,
            **options,
        )
    except InvalidStatus as error:
        wait = next(iter(error.response.headers.get_all("Retry-After")), None)
        raise HandshakeError(error.response.status_code, wait) from None
    except InvalidProxyStatus as error:
        raise HandshakeError(error.response.status_code, proxy=True) from None
    except InvalidHandshake as error:
        raise HandshakeError(None, proxy=isinstance(error, InvalidProxyMessage)) from None
    assert isinstance(link, _Link)
    return link
