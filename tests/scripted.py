"""A loopback server that says exactly what a test tells it to."""

import asyncio
import gzip
import json
import time
from types import SimpleNamespace

from aiohttp import WSMsgType, web

from .helpers import VENUES, as_bytes, quick, sample, until


class Scripted:
    def __init__(self):
        self.replies = []  # served in turn; the last one repeats
        self.replying = asyncio.Event()  # clear it to hold the replies back
        self.replying.set()
        self.requests = []
        self.sockets = []
        self.handshakes = []
        self.refusals = []  # HTTP statuses for the next handshakes
        self.heard = []
        self.answer = self.acknowledge
        self.pongs = []
        self.on_connect = None
        self.gzipped = False
        self._clients = []
        self._transports = []

    async def __aenter__(self):
        self._runner = web.ServerRunner(web.Server(self._handle), shutdown_timeout=0.01)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0).start()
        self.url = f"http://127.0.0.1:{self._runner.addresses[0][1]}"
        return self

    async def __aexit__(self, *exc_info):
        for client in self._clients:
            await client.close()
        for transport in self._transports:
            transport.abort()
        await self._runner.cleanup()

    def client(self, name, **options):
        self.gzipped = name == "spot"
        urls = {"base_url": self.url, "ws_url": self.url.replace("http", "ws") + "/ws"}
        defaults = {"validate": False, "rate_limit": False, "stream": quick()}
        client = VENUES[name].client_type(
            "example-key", "example-secret", **urls | defaults | options
        )
        self._clients.append(client)
        return client

    def serve(self, *replies):
        """Each is a sample's name, bytes, or something to send as JSON."""
        self.replies = [as_bytes(reply) for reply in replies]

    async def push(self, *frames, socket=None):
        await until(lambda: self.sockets)
        socket = self.sockets[-1] if socket is None else socket
        for frame in map(as_bytes, frames):
            if self.gzipped:
                await socket.send_bytes(gzip.compress(frame))
            else:
                await socket.send_frame(frame, WSMsgType.TEXT)

    def write(self, *frames):
        """Put raw websocket frames on the newest socket in one write, so they are read together."""
        self._wire.write(b"".join(frames))

    def cut(self):
        self._wire.abort()

    def acknowledge(self, message):
        if "signin" in message:
            return ["spot/ws_signin_ok"]
        if "sub" in message:
            return [json.loads(sample("spot/ws_sub_ack")) | {"ch": message["sub"]}]
        if message.get("op") == "apilogin":
            return ["hoo/ws_login_ack_partial"]
        if message.get("op") == "sub" and message["topic"] != "hb":
            return ["hoo/ws_subscribe_ack_partial"]
        if message.get("event") == "signin":
            return ["perpetual/ws_signin_ack"]
        if message.get("event") == "subscribe":
            return [{"channel": "subscribe", **message["params"], "data": {"result": True}}]
        return []

    async def _handle(self, request):
        self._transports.append(request.transport)
        if request.path == "/ws":
            return await self._socket(request)
        if request.path.endswith("/timestamp") and b"1650000040" not in b"".join(self.replies):
            return web.json_response({"code": 0, "data": str(int(time.time()))})
        if request.path.endswith("/public/time") and b"epoch" not in b"".join(self.replies):
            return web.json_response({"timestamp": int(time.time() * 1000)})
        seen = SimpleNamespace(method=request.method, target=request.raw_path)
        seen.path, seen.params = request.raw_path.partition("?")[0], dict(request.query)
        seen.headers, seen.body = request.headers, await request.read()
        self.requests.append(seen)
        body = self.replies.pop(0) if len(self.replies) > 1 else self.replies[0]
        await self.replying.wait()
        return web.Response(body=body, content_type="text/plain")

    async def _socket(self, request):
        self.handshakes.append(asyncio.get_running_loop().time())
        if self.refusals:
            return web.Response(status=self.refusals.pop(0))
        socket = web.WebSocketResponse(autoping=False, compress=False, timeout=0.1)
        await socket.prepare(request)
        self.sockets.append(socket)
        self._wire = request.transport
        try:
            if self.on_connect is not None:
                await self.on_connect(socket)
            async for frame in socket:
                if frame.type is WSMsgType.PING:
                    await socket.pong(frame.data)
                elif frame.type is WSMsgType.PONG:
                    self.pongs.append(frame.data)
                else:
                    assert frame.type is WSMsgType.TEXT
                    self.heard.append(json.loads(frame.data))
                    await self.push(*self.answer(self.heard[-1]), socket=socket)
        except ConnectionError:
            pass
        return socket
