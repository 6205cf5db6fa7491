"""One request over a keep-alive pool, with aiohttp's resending and its errors contained."""

import asyncio
import math
from ssl import SSLContext
from typing import Any

import aiohttp
from yarl import URL

from .call import Encoded, NoReply, Response
from .idle import IdleConnections

MAX_REPLY_BYTES = 32 * 2**20
_MAX_CONNECTIONS = 256


class _HungUpError(Exception):
    pass


async def _send_once(
    request: aiohttp.ClientRequest, handler: aiohttp.ClientHandlerType
) -> aiohttp.ClientResponse:
    """aiohttp silently repeats a GET or DELETE that fails with one of these errors."""
    try:
        return await handler(request)
    except aiohttp.ClientConnectorError:
        raise
    except (aiohttp.ServerDisconnectedError, aiohttp.ClientOSError):
        raise _HungUpError from None


class Pool:
    def __init__(
        self,
        base_url: str,
        proxy: str | None,
        ssl: SSLContext | None,
        session: aiohttp.ClientSession | None,
    ) -> None:
        base = URL(base_url)
        self._base = base.scheme, base.raw_authority, base.raw_path.rstrip("/")
        self._session = session
        self._owns_session = session is None
        self.idle: IdleConnections | None = None  # known from the first request on
        self._options: dict[str, Any] = {
            "allow_redirects": False,
            "raise_for_status": False,
            "auto_decompress": True,
            "proxy": proxy,
            "ssl": ssl or True,
        }

    async def send(
        self, method: str, request: Encoded, connect_within: float, deadline: float
    ) -> Response | NoReply:
        """Failures are returned as words: aiohttp's own errors quote the signed URL."""
        session = self._session or self._open()
        if session.closed:
            return NoReply("the aiohttp session is closed", sent=False, lasting=True)
        scheme, authority, prefix = self._base
        path, _, query = request.target.partition("?")
        url = URL.build(
            scheme=scheme, authority=authority, path=prefix + path, query_string=query, encoded=True
        )
        # Naming them also shuts out a retrying middleware on the caller's session.
        middlewares: tuple[aiohttp.ClientMiddlewareType, ...] = ()
        if method != "POST":
            middlewares = (_send_once,)
        if self.idle is None:
            middlewares = (self._learner(), *middlewares)
        try:
            async with asyncio.timeout_at(deadline):
                response = await session.request(
                    method,
                    url,
                    data=request.body,
                    headers=request.headers,
                    middlewares=middlewares,
                    # A timeout of its own tells "never connected" from "never answered".
                    timeout=aiohttp.ClientTimeout(connect=connect_within, ceil_threshold=math.inf),
                    **self._options,
                )
                try:
                    return await _read(response)
                finally:
                    response.release()
        except aiohttp.ClientConnectorCertificateError as error:
            why = getattr(error.certificate_error, "verify_message", "")
            return NoReply(f"the TLS certificate does not verify ({why})", False, lasting=True)
        except aiohttp.ClientConnectorError as error:
            why = error.os_error.strerror or type(error.os_error).__name__
            return NoReply(f"cannot connect to {error.host}:{error.port} ({why})", sent=False)
        except aiohttp.ClientHttpProxyError as error:
            return NoReply(f"the proxy answered {error.status}", sent=False)
        except aiohttp.ConnectionTimeoutError:
            return NoReply("timed out while connecting", sent=False)
        except TimeoutError:
            why = "no reply within the timeout"
        except _HungUpError:
            why = "the connection broke"
        except Exception as error:
            why = f"the connection broke ({type(error).__name__})"
        if self.idle is not None:
            await self.idle.discard()  # what killed one connection has often killed them all
        return NoReply(why, sent=True)

    def _learner(self) -> aiohttp.ClientMiddlewareType:
        """A closure, since aioresponses would deep-copy a bound method, with the event loop."""

        async def learn(
            request: aiohttp.ClientRequest, handler: aiohttp.ClientHandlerType
        ) -> aiohttp.ClientResponse:
            self.idle = self.idle or IdleConnections(request)
            return await handler(request)

        return learn

    def _open(self) -> aiohttp.ClientSession:
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=_MAX_CONNECTIONS),
            cookie_jar=aiohttp.DummyCookieJar(),
        )
        return self._session

    async def close(self) -> None:
        if self.idle is not None:
            await self.idle.close()
        if self._owns_session and self._session is not None:
            await self._session.close()


async def _read(response: aiohttp.ClientResponse) -> Response | NoReply:
    content = response.content
    chunks, size = [], 0
    while not content.at_eof():
        chunks.append(await content.readany())
        size += len(chunks[-1])
        if size > MAX_REPLY_BYTES:
            response.close()
            reason = f"the reply is over the limit of {MAX_REPLY_BYTES} bytes"
            return NoReply(reason, sent=True, lasting=True, too_large=True)
    return Response(response.status, b"".join(chunks), response.headers.get("Retry-After"))
