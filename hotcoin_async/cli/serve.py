"""`hotcoin sandbox`: the simulated exchange, for other processes."""

import asyncio
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from contextlib import suppress

from ..perpetual.api import SIGN_HOSTS
from ..sandbox import Sandbox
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


async def run(args: Namespace) -> None:
    async with Sandbox(
        seed=args.seed,
        host=args.host,
        port=args.port,
        perpetual_sign_host=args.sign_host or SIGN_HOSTS,
        markets=dict(args.market),
    ) as sandbox:
        urls = {
            "spot": sandbox.ws_url("spot"),
            "perpetual": sandbox.ws_url("perpetual"),
            "hoo": sandbox.ws_url("hoo") + "/ws",  # our client adds the path, but others do not
        }
        if args.json:
            keys = {"key": sandbox.key, "secret": sandbox.secret}
            print(to_json({"base_url": sandbox.base_url, "ws_urls": urls, **keys}))
        else:
            print("A simulated exchange is running. Ctrl-C stops it.\n")
            rows = [(venue, sandbox.base_url, url) for venue, url in urls.items()]
            print_table(("venue", "base_url", "ws_url"), rows)
            print()
            for prefix in ("HOTCOIN", "HOO"):
                print(f"export {prefix}_API_KEY={sandbox.key} {prefix}_API_SECRET={sandbox.secret}")
        sys.stdout.flush()
        await asyncio.Event().wait()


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
