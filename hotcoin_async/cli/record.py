"""`hotcoin record`: streams into a file."""

import asyncio
import math
import signal
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta
from typing import Any

from ..client import Client
from ..errors import HotcoinError, InvalidRequestError
from ..recording import Recorder
from ..stream.buffer import ACCOUNT_EVENTS
from . import values
from .connect import connect
from .progress import Progress

_STATUS_SECONDS = 0.5
_RELIST_SECONDS = 300.0


def add_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("topics", nargs="+", metavar="TOPIC", type=values.topic, help=values.TOPIC_FORMS)
    add("-o", "--output", metavar="FILE", required=True, help="a new file, such as day.jsonl.zst")
    add("--rotate", choices=("hour", "day"), help="start a dated file each UTC hour or day")
    add("--private", action="store_true", help="allow orders, accounts and positions")
    add("--seconds", type=values.seconds, help="stop after this long (default: at Ctrl-C)")


async def run(args: Namespace) -> int:
    own = [topic for topic in args.topics if topic.event_type in ACCOUNT_EVENTS]
    if own and not args.private:
        raise InvalidRequestError(f"{own[0].name} is your own data; add --private to record it")
    async with connect(args, needs_keys=bool(own) or args.venue == "hoo") as client:
        recorder = Recorder(client, args.output, private=args.private, rotate=args.rotate)
        try:
            async with recorder:
                await _record(client, recorder, args)
        except FileExistsError:
            raise InvalidRequestError(f"{args.output} exists, and is never overwritten") from None
        except HotcoinError:
            if not recorder.frames:  # or the corrected command would find the name taken
                for path in recorder.paths:
                    path.unlink(missing_ok=True)
            raise
        first, *later = recorder.paths
        where = f"{first.name} to {later[-1].name}" if later else first.name
        print(f"{where}: {_status(client, recorder)}", file=sys.stderr)
    return 1 if recorder.lost else 0


async def _record(client: Client[Any], recorder: Recorder, args: Namespace) -> None:
    async with client.subscribe(*args.topics, callback=lambda event: None) as feed:
        jobs = feed.wait_closed(), _report(client, recorder), _follow_listings(client)
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            with _stop_signals(tasks[0]):
                done, _ = await asyncio.wait(
                    tasks, timeout=args.seconds, return_when=asyncio.FIRST_COMPLETED
                )
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
        for task in done:
            if not task.cancelled():
                task.result()


@contextmanager
def _stop_signals(task: asyncio.Task[None]) -> Iterator[None]:
    """Ctrl-C and a service manager's SIGTERM are the normal end, which closes the file."""
    loop = asyncio.get_running_loop()
    with ExitStack() as handlers:
        for number in (signal.SIGINT, signal.SIGTERM):
            with suppress(RuntimeError):  # on Windows, or off the main thread
                loop.add_signal_handler(number, task.cancel)
                handlers.callback(loop.remove_signal_handler, number)
        yield


async def _report(client: Client[Any], recorder: Recorder) -> None:
    loop = asyncio.get_running_loop()
    began, told_at, told_of = loop.time(), -math.inf, 0
    with Progress() as progress:
        while True:
            now = loop.time()
            if recorder.lost > told_of and now - told_at > 60:  # also where no status line shows
                told_at, told_of = now, recorder.lost
                print(f"\nhotcoin: a slow or full disk lost {told_of} frames", file=sys.stderr)
            progress.show(f"{timedelta(seconds=int(now - began))}  {_status(client, recorder)}")
            await asyncio.sleep(_STATUS_SECONDS)


async def _follow_listings(client: Client[Any]) -> None:
    while True:
        await asyncio.sleep(_RELIST_SECONDS)
        with suppress(HotcoinError):  # the next time will do
            await client.symbols()


def _status(client: Client[Any], recorder: Recorder) -> str:
    return (
        f"{recorder.frames:,} frames, {recorder.size / 1e6:,.2f} MB, {recorder.lost:,} lost, "
        f"{client.stats().reconnects} reconnects"
    )
