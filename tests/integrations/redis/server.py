"""A real Redis or Valkey server on a free loopback port."""

import asyncio
import shutil
import signal
import socket
import subprocess

from redis.asyncio import Redis

PROGRAM = shutil.which("redis-server") or shutil.which("valkey-server")
PASSWORD = "s3cret/pass"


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
