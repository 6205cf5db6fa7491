"""A real Redis or Valkey server on a free loopback port."""

import asyncio
import shutil
import signal
import socket
import subprocess
from contextlib import asynccontextmanager, suppress

import pytest
from redis.asyncio import Redis

from hotcoin_async import topics
from hotcoin_async.integrations.redis import Relay

PROGRAM = shutil.which("redis-server") or shutil.which("valkey-server")
NO_SERVER = "the Redis tests need redis-server or valkey-server on PATH"
PASSWORD = "s3cret/pass"


class Cable:
    """A way to the server that a test can cut."""

    def __init__(self, server):
        self._server, self._ends, self._tasks = server, set(), set()
        self.is_cut = False
        self.loses_reply_to = None  # once: what a request holds

    async def __aenter__(self):
        self._listener = await asyncio.start_server(self._join, "127.0.0.1", 0)
        port = self._listener.sockets[0].getsockname()[1]
        self.url = self._server.url.replace(f":{self._server.port}", f":{port}")
        return self

    async def __aexit__(self, *exc_info):
        self._listener.close()
        self.cut()
        await asyncio.gather(*self._tasks)

    def cut(self):
        self.is_cut = True
        while self._ends:
            self._ends.pop().transport.abort()

    def mend(self):
        self.is_cut = False

    async def _join(self, near_in, near_out):
        self._tasks.add(asyncio.current_task())
        far_in, far_out = await asyncio.open_connection("127.0.0.1", self._server.port)
        self._ends |= {near_out, far_out}
        doomed = False

        async def carry(source, sink):
            nonlocal doomed
            with suppress(OSError):
                while not self.is_cut and (data := await source.read(2**16)):
                    if doomed and source is far_in:
                        break
                    if self.loses_reply_to and self.loses_reply_to in data:
                        doomed, self.loses_reply_to = True, None
                    sink.write(data)
            sink.close()

        await asyncio.gather(carry(near_in, far_out), carry(far_in, near_out))


class RedisServer:
    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"redis://:s3cret%2Fpass@127.0.0.1:{self.port}"
        self._folder = folder

    async def start(self):
        settings = {"bind": "127.0.0.1", "port": self.port, "save": "", "dir": self._folder}
        settings["requirepass"] = PASSWORD
        flags = [str(word) for name, value in settings.items() for word in (f"--{name}", value)]
        self._process = subprocess.Popen([PROGRAM, *flags], stdout=subprocess.DEVNULL)
        while True:
            assert self._process.poll() is None, "the server did not start"
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            await asyncio.sleep(0.005)

    async def restart(self):
        self.kill()
        await self.start()

    def kill(self):
        self._process.kill()
        self._process.wait()

    def freeze(self):
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    async def ask(self, *command):
        """The reply as it is on the wire, with text for bytes."""
        async with Redis.from_url(self.url, protocol=2, decode_responses=True) as client:
            client.response_callbacks.clear()
            return await client.execute_command(*command)


@asynccontextmanager
async def running_server(folder):
    if PROGRAM is None:
        pytest.skip(NO_SERVER)
    server = RedisServer(folder)
    try:
        await server.start()
        yield server
    finally:
        server.kill()


@asynccontextmanager
async def relayed_books(sandbox, folder):
    """The URL of a server with a relay, as the manual's bots expect one."""
    async with running_server(folder) as server:
        async with Relay(sandbox.spot(), server.url, topics.depth("BTC/USDT")):
            yield server.url
