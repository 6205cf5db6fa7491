"""`hotcoin sandbox`: the simulated exchange, for other processes."""

import asyncio
import sys
from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, Namespace
from contextlib import AsyncExitStack, suppress

from ..perpetual.api import SIGN_HOSTS
from ..sandbox import Sandbox
from . import paper
from .output import print_table, to_json


def add_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--host", default="127.0.0.1", help="default: %(default)s")
    add("--port", type=_port, default=0, help="default: a free one")
    add("--seed", type=int, default=0, help="decides the market maker's moves")
    add(
        "--sign-host",
        action="append",
        metavar="HOST",
        help="perpetuals accept only this signing host; repeatable (default: all three known)",
    )
    add(
        "--market",
        action="append",
        default=[],
        type=_listing,
        metavar="SYMBOL=PRICE",
        help="list one more market, such as bch_usdt=450; repeatable",
    )
    paper.add_flags(command)
    # Later flags would make these short forms ambiguous.
    add("--s", dest="seed", type=int, default=SUPPRESS, help=SUPPRESS)
    add("--v", "--ve", dest="verbose", action="store_true", help=SUPPRESS)


async def run(args: Namespace) -> None:
    paper.check_flags(args)
    sandbox = Sandbox(
        seed=args.seed,
        host=args.host,
        port=args.port,
        perpetual_sign_host=args.sign_host or SIGN_HOSTS,
        markets=dict(args.market),
    )
    async with AsyncExitStack() as stack:
        source = paper.source(args) if args.mirror else None
        if source is not None:
            await stack.enter_async_context(source)
        await stack.enter_async_context(sandbox)
        mirror = None if source is None else await sandbox.mirror(source, *args.mirror)
        _announce(sandbox, args)
        if mirror is not None:
            await mirror.wait_closed()
            # It goes on serving, so that a program can still read how it fared.
            print("The recording has ended, so nothing more fills.", file=sys.stderr)
        await asyncio.Event().wait()


def _announce(sandbox: Sandbox, args: Namespace) -> None:
    urls = {
        "spot": sandbox.ws_url("spot"),
        "perpetual": sandbox.ws_url("perpetual"),
        "hoo": sandbox.ws_url("hoo") + "/ws",  # our client adds the path, but others do not
    }
    if args.json:
        keys = {"key": sandbox.key, "secret": sandbox.secret}
        print(to_json({"base_url": sandbox.base_url, "ws_urls": urls, **keys}))
    else:
        print("A simulated exchange is running. Ctrl-C stops it.")
        if args.mirror:
            print(f"It mirrors {', '.join(args.mirror)}. Its other markets are made up.")
        print()
        rows = [(venue, sandbox.base_url, url) for venue, url in urls.items()]
        print_table(("venue", "base_url", "ws_url"), rows)
        print()
        for prefix in ("HOTCOIN", "HOO"):
            print(f"export {prefix}_API_KEY={sandbox.key} {prefix}_API_SECRET={sandbox.secret}")
    sys.stdout.flush()


def _port(text: str) -> int:
    with suppress(ValueError):
        if 0 <= (port := int(text)) < 2**16:
            return port
    raise ArgumentTypeError(f"{text!r} is not a port")


def _listing(text: str) -> tuple[str, str]:
    symbol, equals, price = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"{text!r} is not a market and its price, such as bch_usdt=450")
    return symbol, price
