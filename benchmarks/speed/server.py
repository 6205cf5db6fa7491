"""The loopback server, in a process of its own. It prints its HTTP, websocket and far ports.

A socket's path is /DIALECT/MODE/NUMBER. Modes: `trades` and `books` flood NUMBER frames,
`ticks` sends a book and waits for an order, and `paced` sends NUMBER books a second per topic.
"""

import asyncio
import functools
import gzip
import itertools
import json
import logging
import ssl
import struct
import sys
import time
from collections.abc import Coroutine
from typing import Any

import picows
from isal import igzip

from . import distance, frames
from .job import warm_up

MARKET = {"symbol": "btc_usdt", "baseCurrency": "btc", "quoteCurrency": "usdt", "state": "enable"}
MARKET |= {"pricePrecision": "2", "amountPrecision": "5", "minOrderAmount": "1"}
CONTRACT = {"code": "btcusdt", "base": "usdt", "quote": "usdt", "direction": "0"}
CONTRACT |= {"unitAmount": "0.001", "minQuoteDigit": "2", "marketPriceDigit": "2"}
LISTS: dict[bytes, object] = {
    b"/v1/common/symbols": {"code": 200, "data": [MARKET]},
    b"/api/v1/perpetual/public": {"code": 200, "data": [CONTRACT]},
    b"/open/v1/tickers/market": {
        "code": 0,
        "data": [{"symbol": "BTC-USDT", "amt_num": 2, "qty_num": 5}],
    },
}
ORDERS: asyncio.Queue[int] = asyncio.Queue()  # when each arrived
LATENCIES: list[int] = []


class Http(asyncio.Protocol):
    def connection_made(self, transport: Any) -> None:
        self.transport, self.pending = transport, b""

    def data_received(self, data: bytes) -> None:
        arrived = time.perf_counter_ns()
        self.pending += data
        head, complete, body = self.pending.partition(b"\r\n\r\n")
        length = head.lower().partition(b"content-length:")[2].split(b"\r")[0]
        if complete and len(body) >= int(length or 0):
            self.pending = b""
            reply = json.dumps(self.answer(head.split()[1].split(b"?")[0], arrived)).encode()
            start = b"HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: %d"
            self.transport.write(start % len(reply) + b"\r\n\r\n" + reply)

    def answer(self, path: bytes, arrived: int) -> object:
        now = time.time_ns() // 1_000_000
        if path.endswith(b"/place"):
            ORDERS.put_nowait(arrived)
            return {"code": 200, "msg": "ok", "time": now, "data": {"ID": 2610012400000001}}
        if path == b"/tally":  # what came since it was last asked
            tally = {"orders": ORDERS.qsize(), "latencies": LATENCIES.copy()}
            LATENCIES.clear()
            while not ORDERS.empty():
                ORDERS.get_nowait()
            return tally
        return LISTS.get(path, {"code": 0, "data": now, "timestamp": now})


def on_wire(dialect: str, text: str, compress: Any = gzip.compress) -> bytes:
    zipped = dialect in ("spot", "htx")
    data, first = (compress(text.encode()), 0x82) if zipped else (text.encode(), 0x81)
    if len(data) < 126:
        return bytes((first, len(data))) + data
    return struct.pack("!BBH", first, 126, len(data)) + data


@functools.cache
def flood(dialect: str, topic: str, of_trades: bool, count: int) -> list[bytes]:
    if of_trades:
        texts = (frames.trade_frame(dialect, topic, *n) for n in enumerate(frames.trades(count)))
    else:
        texts = (
            frames.envelope(dialect, topic, frames.book_data(dialect, book, n), frames.TIME_MS + n)
            for n, book in enumerate(frames.books(count))
        )
    return [on_wire(dialect, text) for text in texts]


@functools.cache
def book_pool(dialect: str) -> list[str]:
    return [frames.book_data(dialect, book) for book in frames.books(500)]


class Feed(picows.WSListener):
    def __init__(self, request: picows.WSUpgradeRequest) -> None:
        super().__init__()
        _, self.dialect, self.mode, number = request.path.decode().split("/")
        self.number = int(number)
        self.topics: list[str] = []
        self.task: asyncio.Task[None] | None = None
        self.writable = asyncio.Event()

    def on_ws_connected(self, transport: picows.WSTransport) -> None:
        self.write = transport.underlying_transport.write
        self.writable.set()

    def on_ws_disconnected(self, transport: picows.WSTransport) -> None:
        if self.task is not None:
            self.task.cancel()

    def pause_writing(self) -> None:
        self.writable.clear()

    def resume_writing(self) -> None:
        self.writable.set()

    def on_ws_frame(self, transport: picows.WSTransport, frame: picows.WSFrame) -> None:
        if frame.msg_type == picows.WSMsgType.CLOSE:
            transport.send_close(picows.WSCloseCode.OK)
            transport.disconnect()
        elif frame.msg_type == picows.WSMsgType.TEXT:
            self.on_request(json.loads(frame.get_payload_as_bytes()))

    def on_request(self, request: dict[str, Any]) -> None:
        topic, answer = None, None
        if "sub" in request:
            topic = request["sub"]
            answer = {"ch": topic, "code": 200, "status": "ok"} if self.dialect == "spot" else None
        elif request.get("event") == "subscribe":
            topic = "{type}:{contractCode}".format_map(request["params"])
            answer = {"channel": "subscribe", **request["params"], "data": {"result": True}}
        elif "op" in request and request.get("topic") != "hb":
            topic, answer = request.get("topic"), {"op": request["op"], "code": 0}
        if answer is not None:
            self.write(on_wire(self.dialect, json.dumps(answer)))
        if topic is not None:
            self.topics.append(topic)
            self.task = self.task or asyncio.create_task(self.send())

    def send(self) -> Coroutine[Any, Any, None]:
        return {"ticks": self.send_ticks, "paced": self.send_paced}.get(
            self.mode, self.send_flood
        )()

    async def send_flood(self) -> None:
        wire = flood(self.dialect, self.topics[0], *self.contents())
        for part in (wire[: warm_up(len(wire))], wire[warm_up(len(wire)) :]):
            # Without a pause, a reader that buffers would decode timed frames before the timing.
            await asyncio.sleep(0.15)
            whole = memoryview(b"".join(part))
            for start in range(0, len(whole), 2**18):
                await self.writable.wait()
                self.write(whole[start : start + 2**18])

    async def send_ticks(self) -> None:
        for frame in flood(self.dialect, self.topics[0], *self.contents()):
            await asyncio.sleep(0.001)  # the client is idle again by then
            sent = time.perf_counter_ns()
            self.write(frame)
            LATENCIES.append(await ORDERS.get() - sent)

    async def send_paced(self) -> None:
        pool, due, last = book_pool(self.dialect), 0.0, time.monotonic()
        turns = itertools.count()
        while True:
            await asyncio.sleep(0.005)
            now = time.monotonic()
            due, last = due + (now - last) * self.number * len(self.topics), now
            for turn in itertools.islice(turns, int(due)):
                topic, data = self.topics[turn % len(self.topics)], pool[turn % len(pool)]
                text = frames.envelope(self.dialect, topic, data, time.time_ns() // 1_000_000)
                self.write(on_wire(self.dialect, text, igzip.compress))
            due %= 1

    def contents(self) -> tuple[bool, int]:
        return self.mode == "trades", self.number


async def main(certificate: str) -> None:
    logging.disable(logging.WARNING)  # of writes to a contender that has left
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate)
    http = await asyncio.get_running_loop().create_server(Http, "127.0.0.1", 0, ssl=tls)
    sockets = await picows.ws_create_server(Feed, "127.0.0.1", 0, ssl=tls)
    far = await distance.serve(http.sockets[0].getsockname()[1])
    print(*(server.sockets[0].getsockname()[1] for server in (http, sockets, far)), flush=True)
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1]))
