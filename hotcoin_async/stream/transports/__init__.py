"""Two websocket libraries behind one small interface. Each is imported on first use."""

import functools
import importlib.util
from collections.abc import Awaitable, Callable
from ssl import SSLContext, create_default_context

from ...errors import InvalidRequestError
from .link import Inbox, Link

Opener = Callable[[Inbox], Awaitable[Link]]


def choose_transport(name: str) -> str:
    if name not in ("auto", "websockets", "picows"):
        raise InvalidRequestError(f"transport must be auto, websockets or picows; got {name!r}")
    if name != "websockets" and importlib.util.find_spec("picows"):
        return "picows"
    if name == "picows":
        raise InvalidRequestError("picows is not installed; it comes with the [fast] extra")
    return "websockets"


def opener(transport: str, url: str, proxy: str | None, ssl: SSLContext | None) -> Opener:
    from .target import Target

    if transport == "picows":
        from .with_picows import open_link
    else:
        from .with_websockets import open_link

    def tls(address: str | None) -> SSLContext | None:
        secure = address is not None and address.startswith(("wss:", "https:"))
        return (ssl or _system_trust()) if secure else None

    return functools.partial(open_link, Target.of(url, tls(url), proxy, tls(proxy)))


@functools.cache
def _system_trust() -> SSLContext:
    return create_default_context()
