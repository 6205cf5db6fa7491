"""A TCP relay that puts a server 40 ms away, and drops a connection that idles for 20 s."""

import asyncio
from contextlib import suppress

ROUND_TRIP = 0.04
IDLE_SECONDS = 20


async def serve(port: int) -> asyncio.Server:
    async def relay(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        await asyncio.sleep(ROUND_TRIP)  # TCP's own handshake, which loopback makes free
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(_carry(reader, far_writer), _carry(far_reader, writer))

    return await asyncio.start_server(relay, "127.0.0.1", 0)


async def _carry(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    loop = asyncio.get_running_loop()

    def deliver(data: bytes) -> None:
        if not writer.is_closing():
            writer.write(data)

    with suppress(OSError, TimeoutError):
        while data := await asyncio.wait_for(reader.read(2**16), IDLE_SECONDS):
            loop.call_later(ROUND_TRIP / 2, deliver, data)
    loop.call_later(ROUND_TRIP / 2, writer.close)
