"""What recording and replaying a whole exchange costs: python -m benchmarks.recording [--short]

A loopback server pushes 2,770 books a second over TLS: 370 spot markets once a second and 600
contracts four times. Each has 100 random levels a side, and is read by its best bid and ask.
Every measurement runs in a fresh process, and the run fails if a book is lost. Linux only.
"""

import argparse
import asyncio
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager
from pathlib import Path
from typing import Any

import trustme

from hotcoin_async import Book, Gap, HotcoinPerpetual, HotcoinSpot, StreamSettings, Topic, topics
from hotcoin_async.recording import Recorder, Replay
from hotcoin_async.recording.packing import zstd

# Each venue's client, its markets, how often each is pushed in a second, and a symbol's form.
EXCHANGE = {
    "spot": (HotcoinSpot, 370, 1, "c{}_usdt"),
    "perpetual": (HotcoinPerpetual, 600, 4, "c{}usdt"),
}


class Reader:
    """The subscriber. Its digest changes with any book's price or time of arrival."""

    def __init__(self) -> None:
        self.books = self.digest = 0

    async def read(self, feed: Any) -> None:
        async for book in feed:
            if type(book) is Gap:
                raise SystemExit(f"a book was lost: {book}")
            self.books += 1
            self.digest += book.received_ns + (book.best_bid.price < book.best_ask.price)

    def meter(self) -> tuple[int, float, float, float]:
        return self.books, time.monotonic(), time.thread_time(), time.process_time()

    def figures(self, before: tuple[int, float, float, float]) -> dict[str, float]:
        books, wall, loop, every = (a - b for a, b in zip(self.meter(), before, strict=True))
        return {"rate": books / wall, "loop": loop / books * 1e6, "all": every / books * 1e6}

    def totals(self) -> dict[str, float]:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        return {"books": self.books, "digest": self.digest, "peak": peak}


def wanted(venue: str) -> list[Topic[Book]]:
    _, markets, _, form = EXCHANGE[venue]
    return [topics.depth(form.format(number)) for number in range(markets)]


async def live(port: int, seconds: float, folder: str | None) -> dict[str, float]:
    reader, feeds, recorders = Reader(), [], []
    async with AsyncExitStack() as stack, asyncio.TaskGroup() as tasks:
        for venue, (kind, _, rate, _) in EXCHANGE.items():
            client = kind(
                base_url=f"https://127.0.0.1:{port}",
                ws_url=f"wss://127.0.0.1:{port}/{venue}/paced/{rate}",
                validate=False,
                stream=StreamSettings(first_book_after=600),
            )
            await stack.enter_async_context(client)
            if folder is not None:
                recorder = Recorder(client, Path(folder, f"{venue}.jsonl.zst"))
                recorders.append(await stack.enter_async_context(recorder))
            first, *rest = wanted(venue)
            feeds.append(await client.subscribe(first))
            tasks.create_task(reader.read(feeds[-1]))
            await feeds[-1].add(*rest)
        before = reader.meter()
        await asyncio.sleep(seconds)
        figures = reader.figures(before)
        for feed in feeds:
            await feed.close()
    if any(recorder.lost for recorder in recorders):
        raise SystemExit("the recorder lost frames")
    return figures | reader.totals()


async def replay(folder: str) -> dict[str, float]:
    reader = Reader()
    async with Replay(*Path(folder).iterdir()) as source:
        async with source.subscribe(*(t for venue in EXCHANGE for t in wanted(venue))) as feed:
            before = reader.meter()
            await reader.read(feed)
            return reader.figures(before) | reader.totals()


def in_a_process(job: str, *arguments: object) -> dict[str, float]:
    command = [sys.executable, "-m", __spec__.name, "--job", json.dumps([job, *arguments])]
    figures: dict[str, float] = json.loads(subprocess.check_output(command))
    return figures


@contextmanager
def server(folder: Path) -> Iterator[int]:
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "key")
    os.environ["SSL_CERT_FILE"] = str(folder / "ca.pem")
    command = [sys.executable, "-m", "benchmarks.speed.server", str(folder / "key")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            assert process.stdout is not None
            yield int(process.stdout.readline().split()[1])
        finally:
            process.kill()


def record_and_replay(port: int, seconds: float) -> tuple[dict[str, float], dict[str, float]]:
    with tempfile.TemporaryDirectory() as folder:
        recorded = in_a_process("live", port, seconds, folder)
        replayed = in_a_process("replay", folder)
        files = list(Path(folder).iterdir())
        recorded["packed"] = sum(file.stat().st_size for file in files) / recorded["books"]
        recorded["unpacked"] = sum(map(unpacked_size, files)) / recorded["books"]
    if any(recorded[name] != replayed[name] for name in ("books", "digest")):
        raise SystemExit(f"{recorded['books']} books came, and other {replayed['books']} replayed")
    return recorded, replayed


def unpacked_size(path: Path) -> int:
    with zstd().open(path) as file:
        return sum(map(len, iter(lambda: file.read(2**20), b"")))


def report(seconds: float, rounds: int) -> None:
    runs: dict[str, list[dict[str, float]]] = {"live": [], "recording": [], "replay": []}
    with tempfile.TemporaryDirectory() as folder, server(Path(folder)) as port:
        for _ in range(rounds):
            each = in_a_process("live", port, seconds, None), *record_and_replay(port, seconds)
            for name, figures in zip(runs, each, strict=True):
                runs[name].append(figures)
        recorded, replayed = record_and_replay(port, 10 * seconds)
    long = {"recording": recorded, "replay": replayed}

    def median(name: str, figure: str) -> float:
        return statistics.median(run[figure] for run in runs[name])

    print("| | Books a second | Event loop, CPU µs a book | All threads | Peak MiB | At 10 times |")
    print("|---|--:|--:|--:|--:|--:|")
    for name in runs:
        cells = [f"{median(name, 'rate'):,.0f}"]
        cells += (f"{median(name, figure):.1f}" for figure in ("loop", "all", "peak"))
        cells.append(f"{long[name]['peak']:.1f}" if name in long else "")
        print(f"| {name} | {' | '.join(cells)} |")
    added = median("recording", "loop") / median("live", "loop") - 1
    print(f"\nRecording adds {added:.0%} to the event loop's CPU.")
    print(f"Replay takes {median('replay', 'all') / median('live', 'all'):.0%} of the live CPU.")
    print(f"A book of {recorded['unpacked']:,.0f} bytes takes {recorded['packed']:,.0f} on disk.")
    print(f"All {recorded['books']:,} books of the longest run were recorded and replayed.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="only show that it works")
    parser.add_argument("--job", type=json.loads, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.job:
        job, *arguments = args.job
        print(json.dumps(asyncio.run(live(*arguments) if job == "live" else replay(*arguments))))
    else:
        report(*((0.1, 1) if args.short else (10, 3)))


if __name__ == "__main__":
    main()
