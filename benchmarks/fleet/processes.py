"""The other processes of a run."""

import asyncio
import json
import shutil
import socket
import ssl
import sys
import tempfile
from asyncio.subprocess import DEVNULL, PIPE, Process
from pathlib import Path
from typing import Any, Self

from redis.asyncio import Redis


class Processes:
    """Starts a Redis server and Python programs, and kills what is left of them at the end."""

    async def __aenter__(self) -> Self:
        self._folder = tempfile.TemporaryDirectory()
        self.folder = Path(self._folder.name)
        self._started: list[Process] = []
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self._port = probe.getsockname()[1]
        self.url = f"redis://127.0.0.1:{self._port}"
        await self.start_redis()
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        for process in reversed(self._started):
            await kill(process)
        self._folder.cleanup()

    async def start_redis(self) -> None:
        program = shutil.which("redis-server") or shutil.which("valkey-server")
        if program is None:
            raise SystemExit("this needs redis-server or valkey-server on PATH")
        flags = ("--bind", "127.0.0.1", "--port", self._port, "--save", "")
        self.redis = await self._start(program, *flags, "--dir", self.folder, stdout=DEVNULL)
        while self.redis.returncode is None:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self._port)) == 0:
                    return
            await asyncio.sleep(0.01)
        raise SystemExit("the Redis server did not start")

    async def redis_info(self) -> dict[str, Any]:
        async with Redis.from_url(self.url) as client:
            return await client.info()

    async def python(self, module: str, *arguments: object, **options: Any) -> Process:
        command = (sys.executable, "-m", module, *arguments)
        return await self._start(*command, stdin=PIPE, stdout=PIPE, **options)

    def trust_file(self, trust: ssl.SSLContext) -> str:
        path = self.folder / "authority.pem"
        path.write_text("".join(map(ssl.DER_cert_to_PEM_cert, trust.get_ca_certs(True))))
        return str(path)

    async def _start(self, *command: object, **options: Any) -> Process:
        self._started.append(await asyncio.create_subprocess_exec(*map(str, command), **options))
        return self._started[-1]


async def kill(process: Process) -> None:
    if process.returncode is None:
        process.kill()
    await process.communicate()


async def hear(process: Process) -> Any:
    return json.loads(await process.stdout.readline())


def tell(process: Process, value: object) -> None:
    process.stdin.write(json.dumps(value).encode() + b"\n")


async def report_and_listen(value: object) -> Any:
    """A child's end of `hear` and `tell`."""
    print(json.dumps(value), flush=True)
    return json.loads(await asyncio.to_thread(sys.stdin.readline))
