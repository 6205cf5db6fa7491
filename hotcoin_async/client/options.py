"""The options every client takes, and their checks."""

import math
import re
from ssl import SSLContext
from typing import TYPE_CHECKING, Literal, TypedDict

from yarl import URL

from ..errors import InvalidRequestError
from ..http import RateLimiter
from ..stream import StreamSettings

if TYPE_CHECKING:
    import aiohttp


class ClientOptions(TypedDict, total=False):
    base_url: str | None
    ws_url: str | None
    timeout: float
    validate: bool
    rate_limit: bool | RateLimiter
    transport: Literal["auto", "websockets", "picows"]
    proxy: str | None
    ssl: SSLContext | None
    session: "aiohttp.ClientSession | None"
    stream: StreamSettings | None
    warm_connections: int


_TYPES: dict[str, tuple[type, ...]] = {
    "base_url": (str, type(None)),
    "ws_url": (str, type(None)),
    "timeout": (int, float),
    "validate": (bool,),
    "rate_limit": (bool, RateLimiter),
    "transport": (str,),
    "proxy": (str, type(None)),
    "ssl": (SSLContext, type(None)),
    "session": (type(None),),
    "stream": (StreamSettings, type(None)),
    "warm_connections": (int,),
}


def check_options(options: ClientOptions) -> None:
    types = _TYPES
    if options.get("session") is not None:
        from aiohttp import ClientSession

        types = types | {"session": (ClientSession, type(None))}
    for name, value in options.items():
        if name not in types:
            raise TypeError(f"unknown client option {name!r}")
        if not isinstance(value, types[name]):
            expected = " or ".join(kind.__name__ for kind in types[name])
            raise InvalidRequestError(f"{name} must be {expected}, not {type(value).__name__}")
    timeout = options.get("timeout", 1)
    if timeout is True or not 0 < timeout < math.inf:
        raise InvalidRequestError("timeout must be a number of seconds above zero")
    warm = options.get("warm_connections", 0)
    if warm is True or not 0 <= warm <= 64:
        raise InvalidRequestError("warm_connections must be a number from 0 to 64")


def checked_url(name: str, text: str | None, scheme: str) -> str | None:
    """The error never quotes the URL: a proxy's holds a password."""
    if text is None:
        return None
    try:
        url = URL(text.strip())
    except ValueError:
        url = URL()
    if url.scheme not in (scheme, scheme + "s") or not url.host:
        raise InvalidRequestError(f"{name} must be a URL that starts {scheme}:// or {scheme}s://")
    if scheme == "http" and (url.query_string or url.fragment):  # a path is added to its end
        raise InvalidRequestError(f"{name} must have no query or fragment")
    return str(url).rstrip("/") if scheme == "http" else str(url)


def checked_host(sign_host: str) -> str:
    if not isinstance(sign_host, str) or not re.fullmatch(r"[\w.:-]+", sign_host, re.ASCII):
        raise InvalidRequestError(f"sign_host must be a bare host name, not {sign_host!r}")
    return sign_host.lower()
