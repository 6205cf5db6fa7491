"""`hotcoin relay`: events into Redis, for a fleet of bots."""

import asyncio
import logging
import os
import re
import signal
import sys
import zlib
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..client import Client
from ..errors import InvalidRequestError
from ..models import Topic
from ..stream.buffer import ACCOUNT_EVENTS
from . import values
from .connect import connect


def add_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    about = f"{values.TOPIC_FORMS}; a SYMBOL of * is every market"
    add("topics", nargs="+", metavar="TOPIC", type=_topic, help=about)
    add("--redis", metavar="URL", help="default: HOTCOIN_REDIS_URL, which ps does not show")
    add("--private", action="store_true", help="allow accounts, orders and positions")
    about = "entries that each topic keeps (default: %(default)s)"
    add("--maxlen", type=values.count, default=10_000, help=about)
    about = "relay the Kth of N shares of the markets, such as 1/3"
    add("--part", type=_part, default=(1, 1), metavar="K/N", help=about)


async def run(args: Namespace) -> None:
    from ..integrations.redis import Relay

    url = args.redis or os.environ.get("HOTCOIN_REDIS_URL")
    if not url:
        raise InvalidRequestError("this needs --redis URL, or HOTCOIN_REDIS_URL")
    if not args.verbose:  # a service must say when it is in trouble
        logging.getLogger("hotcoin_async").addHandler(logging.StreamHandler())
    private = args.private and any(topic.event_type in ACCOUNT_EVENTS for topic in args.topics)
    async with connect(args, needs_keys=private or args.venue == "hoo") as client:
        topics = await _share(client, args.topics, *args.part)
        async with Relay(client, url, *topics, private=args.private, maxlen=args.maxlen) as relay:
            running = asyncio.create_task(relay.wait_closed())
            # Leaving in order hands the topics over at once. Not on Windows, or in a thread.
            with suppress(NotImplementedError, RuntimeError):
                asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, running.cancel)
            count = f"{len(topics)} topic{'s' * (len(topics) > 1)}"
            print(f"The relay is running with {count}. Ctrl-C stops it.", file=sys.stderr)
            await asyncio.wait([running])
            if not running.cancelled():
                running.result()


async def _share(
    client: Client[Any], topics: list[Topic[Any]], part: int, parts: int
) -> list[Topic[Any]]:
    markets, chosen = client.internals.markets, []
    every = await markets.every_symbol() if any(each.symbol == "*" for each in topics) else []
    for topic in topics:
        for typed in every if topic.symbol == "*" else [topic.symbol]:
            symbol = typed and await markets.resolve(typed)
            # By the symbol alone, so that relays agree whatever each one's list holds.
            if zlib.crc32((symbol or "").encode()) % parts == part - 1:
                chosen.append(replace(topic, symbol=symbol))
    if not chosen:
        raise InvalidRequestError(f"none of these topics falls in part {part}/{parts}")
    return list(dict.fromkeys(chosen))


def _topic(text: str) -> Topic[Any]:
    if "://" in text:  # not quoted, as it may hold a password
        raise ArgumentTypeError("a URL is no topic; put --redis before it")
    return values.topic(text)


def _part(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]{1,6})/([0-9]{1,6})", text)
    if match is None or not 1 <= int(match[1]) <= int(match[2]):
        raise ArgumentTypeError(f"{text!r} is not a share such as 1/3")
    return int(match[1]), int(match[2])
