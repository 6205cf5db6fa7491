"""`hotcoin sandbox --mirror`: from flags to the source of a mirror."""

from argparse import ArgumentParser, Namespace
from typing import Any

from ..client import Client
from ..errors import InvalidRequestError
from ..hoo import Hoo
from ..perpetual import HotcoinPerpetual
from ..recording import Replay
from ..spot import HotcoinSpot

_OF_A_VENUE = {"venue": "--venue", "base_url": "--base-url", "ws_url": "--ws-url", "zone": "--zone"}
_OF_A_FILE = {"files": "--from", "speed": "--speed"}


def add_flags(command: ArgumentParser) -> None:
    add = command.add_argument_group("paper trading").add_argument
    add(
        "--mirror",
        action="extend",
        nargs="+",
        metavar="SYMBOL",
        help="take these markets' rules, books and trades from a venue or a recording",
    )
    add("--venue", choices=("spot", "perpetual", "hoo"), help="the one to mirror (default: spot)")
    add("--base-url", metavar="URL", help="that venue's REST address")
    add("--ws-url", metavar="URL", help="that venue's websocket address")
    add("--zone", choices=("spot", "innovation"), help="Hoo: default spot")
    add("--from", dest="files", action="extend", nargs="+", metavar="FILE", help="a recording")
    add("--speed", type=float, help="of the recording (default: 1, as it happened)")


def check_flags(args: Namespace) -> None:
    """Also splits symbols that were joined by commas."""
    of_venue, of_file = (
        [flag for name, flag in flags.items() if getattr(args, name) is not None]
        for flags in (_OF_A_VENUE, _OF_A_FILE)
    )
    if args.mirror:
        args.mirror = [each for word in args.mirror for each in word.split(",") if each] or [""]
    elif given := of_venue + of_file:
        raise InvalidRequestError(f"{given[0]} needs --mirror SYMBOL")
    if of_file and not args.files:
        raise InvalidRequestError("--speed needs --from FILE")
    if of_file and of_venue:
        raise InvalidRequestError(f"a recording names its own venue, so it takes no {of_venue[0]}")
    if args.zone and args.venue != "hoo":
        raise InvalidRequestError("--zone is for --venue hoo")
    if args.venue == "hoo" and not args.base_url:
        raise InvalidRequestError("Hoo closed in 2022 and has no default host; pass --base-url")


def source(args: Namespace) -> Client[Any] | Replay:
    if args.files:
        return Replay(*args.files, speed=1 if args.speed is None else args.speed)
    urls = {name: url for name in ("base_url", "ws_url") if (url := getattr(args, name))}
    if args.venue == "hoo":  # alone of the three, it wants a login for public data
        return Hoo.from_env(zone=args.zone or "spot", **urls)
    return (HotcoinPerpetual if args.venue == "perpetual" else HotcoinSpot)(**urls)
