"""From flags and the environment to a client."""

from argparse import Namespace
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import Any

from ..access.credentials import keys_in_environment
from ..client import Client
from ..errors import InvalidRequestError
from ..hoo import Hoo
from ..http import RateLimiter
from ..perpetual import HotcoinPerpetual
from ..sandbox import Sandbox
from ..spot import HotcoinSpot

MakeClient = Callable[..., Client[Any]]

_CLIENTS: dict[str, type[Client[Any]]] = {
    "spot": HotcoinSpot,
    "perpetual": HotcoinPerpetual,
    "hoo": Hoo,
}


@asynccontextmanager
async def client_maker(args: Namespace) -> AsyncIterator[MakeClient]:
    """Makes clients that share one rate limit; its keywords are further client options."""
    option, foreign = ("zone", "sign_host") if args.venue == "hoo" else ("sign_host", "zone")
    if getattr(args, foreign):
        raise InvalidRequestError(f"--{foreign.replace('_', '-')} is not for --venue {args.venue}")
    if args.sandbox and (args.base_url or args.ws_url):
        raise InvalidRequestError("--sandbox starts its own server, so it takes no URL")
    if args.venue == "hoo" and not (args.sandbox or args.base_url or args.ws_url):
        raise InvalidRequestError(
            "Hoo closed in 2022 and has no default host; pass --base-url or --sandbox"
        )
    given = {name: getattr(args, name) for name in (option, "base_url", "ws_url")}
    options = {name: value for name, value in given.items() if value is not None}
    async with AsyncExitStack() as stack:
        if args.sandbox:
            make = getattr(await stack.enter_async_context(Sandbox()), args.venue)
        else:
            kind = _CLIENTS[args.venue]
            keys = keys_in_environment("HOO" if kind is Hoo else "HOTCOIN")
            make = partial(kind.from_env if any(keys) else kind)
        yield partial(make, rate_limit=RateLimiter(), **options)


@asynccontextmanager
async def connect(args: Namespace, *, needs_keys: bool = False) -> AsyncIterator[Client[Any]]:
    async with client_maker(args) as make, make() as client:
        if needs_keys and not client.internals.keys.present:
            prefix = client.internals.keys.prefix
            raise InvalidRequestError(f"this needs {prefix}_API_KEY and {prefix}_API_SECRET")
        yield client
