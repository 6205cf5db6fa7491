"""Where a socket goes and what its handshake says, settled once for both transports."""

import asyncio
import base64
import socket
from ipaddress import ip_address
from ssl import SSLContext
from typing import NamedTuple

from aiohappyeyeballs import start_connection
from yarl import URL

NEXT_ADDRESS_AFTER = 0.25  # seconds, as RFC 8305 advises
USER_AGENT = "hotcoin_async"


class Target(NamedTuple):
    url: URL  # with no login and no fragment
    headers: dict[str, str]
    ssl: SSLContext | None
    proxy: str | None
    proxy_ssl: SSLContext | None

    @classmethod
    def of(
        cls, address: str, ssl: SSLContext | None, proxy: str | None, proxy_ssl: SSLContext | None
    ) -> "Target":
        url, headers = URL(address, encoded=True), {"User-Agent": USER_AGENT}
        if url.user or url.password:
            login = f"{url.user or ''}:{url.password or ''}".encode()
            headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
        return cls(url.with_user(None).with_fragment(None), headers, ssl, proxy, proxy_ssl)


async def connect_socket(host: str, port: int) -> socket.socket:
    """Race the host's addresses, so that one that never answers does not hide the others."""
    try:
        ip_address(host)
    except ValueError:
        found = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_STREAM)
    else:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)  # needs no lookup
    return await start_connection(found, happy_eyeballs_delay=NEXT_ADDRESS_AFTER)
