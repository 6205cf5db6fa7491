"""An HTTP proxy on loopback that asks for a password, and leads to one port only."""

import asyncio
import base64
import contextlib
from urllib.parse import quote, urlsplit

PASSWORD = "pr0xy p@ss:word"
CREDENTIALS = base64.b64encode(f"user:{PASSWORD}".encode()).decode()


class Proxy:
    def __init__(self, target_url, ssl=None):
        self.connections = 0
        self.carried = 0
        self.refusal = None
        self._port = urlsplit(target_url).port
        self._ssl = ssl
        self._tasks, self._writers = [], []

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0, ssl=self._ssl)
        address = f"127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        self.url = f"http{'s' if self._ssl else ''}://user:{quote(PASSWORD, safe='')}@{address}"
        return self

    async def __aexit__(self, *exc_info):
        self._server.close()
        for writer in self._writers:
            writer.transport.abort()
        await asyncio.gather(*self._tasks)

    async def _serve(self, reader, writer):
        self.connections += 1
        self._tasks.append(asyncio.current_task())
        self._writers.append(writer)
        with contextlib.suppress(OSError, EOFError):
            head = await reader.readuntil(b"\r\n\r\n")
            method, target, _ = head.decode().split(" ", 2)
            aimed = f"127.0.0.1:{self._port}" in target
            if self.refusal or not aimed or f"Basic {CREDENTIALS}\r\n" not in head.decode():
                # Error pages often echo what they were sent.
                status = f"HTTP/1.1 {self.refusal or 407} No\r\nContent-Length: {len(head)}\r\n\r\n"
                writer.write(status.encode() + head)
                writer.close()
                return
            self.carried += 1
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
            self._writers.append(far_writer)
            if method == "CONNECT":
                writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
            else:
                far_writer.write(self._for_the_origin(head))
            rewrite = bytes if method == "CONNECT" else self._for_the_origin
            await asyncio.gather(
                _pipe(reader, far_writer, rewrite), _pipe(far_reader, writer, bytes)
            )

    def _for_the_origin(self, data):
        return data.replace(f" http://127.0.0.1:{self._port}/".encode(), b" /", 1)


async def _pipe(reader, writer, rewrite):
    with contextlib.suppress(OSError):
        while (data := await reader.read(2**16)) and not writer.is_closing():
            writer.write(rewrite(data))
    writer.transport.abort()
