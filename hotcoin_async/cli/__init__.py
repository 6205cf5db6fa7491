"""The `hotcoin` command."""

import asyncio
import io
import logging
import os
import sys
from collections.abc import Sequence

from ..errors import HotcoinError, InvalidRequestError, RejectedError
from .arguments import parse

__all__ = ["main"]

_RUN_UNTIL_STOPPED = ("stream", "record", "relay", "watch", "sandbox")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    args = parse(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # symbols and messages may be Chinese
    handler = logging.StreamHandler() if args.verbose else logging.NullHandler()
    logging.getLogger("hotcoin_async").addHandler(handler)
    try:
        status: int | None = asyncio.run(args.run(args))
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 0 if args.command in _RUN_UNTIL_STOPPED else 130
    except BrokenPipeError:
        # Python flushes once more on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (HotcoinError, OSError) as error:
        # The exchange's own words may be Chinese, so say what kind of refusal it is.
        kind = [f"{type(error).__name__}:"] * isinstance(error, RejectedError)
        print("hotcoin:", *kind, *str(error).split(), file=sys.stderr)
        return 2 if isinstance(error, InvalidRequestError) else 1
    except ModuleNotFoundError as error:  # an extra, which the text names
        print("hotcoin:", error, file=sys.stderr)
        return 2
    return status or 0
