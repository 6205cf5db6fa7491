"""`hotcoin export`: the trades and books of a recording, for other tools."""

import sys
import tempfile
from argparse import ArgumentParser, Namespace
from contextlib import closing
from pathlib import Path
from typing import Any

from ..errors import DecodeError, InvalidRequestError
from ..models import Book, Gap, Topic, Trade
from ..models.symbols import may_be_the_same
from ..recording import Replay
from ..serialize import plain
from . import values
from .layouts import CsvFiles, CsvLayout, Layout, ParquetLayout, TardisLayout
from .progress import Progress

_GAP_COLUMNS = ("topic", "cause", "after_ns")


def add_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("files", nargs="+", metavar="FILE", help="recordings of one venue")
    add("-o", "--output", metavar="FOLDER", default="export", help="default: %(default)s")
    about = "default: %(default)s"
    add("--format", choices=("parquet", "csv", "tardis"), default="parquet", help=about)
    add("--symbol", action="append", default=[], help="only this market; repeatable")
    add("--levels", type=values.count, help="on each side of a book (default: all)")
    add("--exact", action="store_true", help="Parquet: decimals in place of floats")


async def run(args: Namespace) -> None:
    folder = Path(args.output)
    if folder.exists() and not folder.is_dir():
        raise InvalidRequestError(f"cannot write into {folder}: it is not a folder")
    async with Replay(*args.files) as replay:
        if len(replay.venues) > 1:
            raise InvalidRequestError(f"export {' and '.join(replay.venues)} one at a time")
        topics = await _chosen(replay, args.symbol)
        folder.mkdir(parents=True, exist_ok=True)
        # Nothing gets its name until all is read, so a failure leaves no file that looks whole.
        with tempfile.TemporaryDirectory(".part", ".", folder) as name:
            drafts = Path(name)
            with closing(_layout(args, drafts, replay.venues[0])) as layout:
                counts = await _copy(replay, topics, layout, drafts, args.levels)
            for draft in sorted(drafts.iterdir()):
                print(draft.replace(folder / draft.name))
    print(", ".join(f"{count:,} {noun}" for noun, count in counts.items()), file=sys.stderr)


async def _chosen(replay: Replay, symbols: list[str]) -> list[Topic[Any]]:
    recorded, listed = await replay.topics(), await replay.symbols()
    usable = [topic for topic in recorded if topic.event_type in (Trade, Book)]
    has = ", ".join(map(repr, recorded[:40])) or "no topics"
    if not usable:
        raise InvalidRequestError(f"the recording has no trades or books; it has {has}")
    chosen = []
    for symbol in symbols:
        if symbol in listed:
            found = [topic for topic in usable if topic.symbol == listed[symbol].symbol]
        else:
            found = [topic for topic in usable if may_be_the_same(topic.symbol or "", symbol)]
        if not found:
            raise InvalidRequestError(f"the recording has no trades or books of {symbol}: {has}")
        chosen += found
    return chosen or usable


def _layout(args: Namespace, folder: Path, venue: str) -> Layout:
    if args.format == "parquet":
        return ParquetLayout(folder, exact=args.exact)
    return CsvLayout(folder) if args.format == "csv" else TardisLayout(folder, venue)


async def _copy(
    replay: Replay, topics: list[Topic[Any]], layout: Layout, folder: Path, levels: int | None
) -> dict[str, int]:
    counts, last_ns = {"trades": 0, "books": 0, "gaps": 0}, None
    with Progress() as progress, closing(CsvFiles(folder)) as notes:

        def gap(topic: str, cause: str) -> None:
            counts["gaps"] += 1
            notes.add("gaps.csv", _GAP_COLUMNS, [(topic, cause, last_ns)])

        notes.add("gaps.csv", _GAP_COLUMNS, [])
        async with replay.subscribe(*topics) as feed:
            async for event in feed:
                if isinstance(event, Gap):
                    gap(plain(event.topic), event.cause)
                elif isinstance(event, Trade):
                    layout.trade(event)
                    counts["trades"] += 1
                elif isinstance(event, Book) and (book := _decoded(event, levels)):
                    layout.book(book)
                    counts["books"] += 1
                elif isinstance(event, Book):
                    gap(f"depth:{event.symbol}", "decode")
                last_ns = getattr(event, "received_ns", last_ns)
                progress.count(counts["trades"] + counts["books"], "events")
    return counts


def _decoded(book: Book, levels: int | None) -> Book | None:
    try:
        bids, asks = (list(side[:levels] if levels else side) for side in (book.bids, book.asks))
    except DecodeError:
        return None
    return Book(
        book.symbol, bids, asks, book.best_bid, book.best_ask, book.time_ms, book.received_ns
    )
