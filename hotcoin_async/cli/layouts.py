"""The files that `hotcoin export` writes, a batch at a time so that memory stays flat."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import quote

from ..errors import InvalidRequestError
from ..extras import from_extra
from ..models import Book, Trade
from .tables import csv_cell

_ROWS_A_BATCH = 100_000

Row = Sequence[object]


class Layout(Protocol):
    def trade(self, trade: Trade) -> None: ...

    def book(self, book: Book) -> None: ...

    def close(self) -> None: ...


class CsvFiles:
    """It keeps no file open, as there can be two for each market of an exchange."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._rows: dict[str, list[Row]] = {}
        self._count = 0

    def add(self, name: str, columns: Row, rows: Sequence[Row]) -> None:
        self._rows.setdefault(name, [columns]).extend(rows)
        self._count += len(rows)
        if self._count >= _ROWS_A_BATCH:
            self.close()

    def close(self) -> None:
        for name, rows in self._rows.items():
            with (self._folder / name).open("a", encoding="utf-8", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows(rows)
            rows.clear()
        self._count = 0


class CsvLayout:
    _TRADE = ("symbol", "time_ms", "received_ns", "side", "price", "quantity")
    _BOOK = ("symbol", "time_ms", "received_ns", "side", "level", "price", "quantity")

    def __init__(self, folder: Path) -> None:
        self._files = CsvFiles(folder)
        self._files.add("trades.csv", self._TRADE, [])
        self._files.add("books.csv", self._BOOK, [])

    def trade(self, trade: Trade) -> None:
        row = [csv_cell(getattr(trade, name)) for name in self._TRADE]
        self._files.add("trades.csv", self._TRADE, [row])

    def book(self, book: Book) -> None:
        lead = csv_cell(book.symbol), book.time_ms, book.received_ns
        rows: list[Row] = [
            (*lead, side, place, f"{price:f}", f"{quantity:f}")
            for side, levels in (("bid", book.bids), ("ask", book.asks))
            for place, (price, quantity) in enumerate(levels)
        ]
        self._files.add("books.csv", self._BOOK, rows or [(*lead, "", "", "", "")])

    def close(self) -> None:
        self._files.close()


class ParquetLayout:
    def __init__(self, folder: Path, *, exact: bool) -> None:
        with from_extra("data"):
            from pyarrow.parquet import ParquetWriter

        self._exact = exact
        self._rows: dict[type, list[Any]] = {Trade: [], Book: []}
        self._count = 0
        self._writers: dict[type, Any] = {
            model: ParquetWriter(folder / name, self._table(model).schema, compression="zstd")
            for model, name in ((Trade, "trades.parquet"), (Book, "books.parquet"))
        }

    def trade(self, trade: Trade) -> None:
        self._add(trade, 1)

    def book(self, book: Book) -> None:
        self._add(book, 1 + len(book.bids) + len(book.asks))

    def close(self) -> None:
        try:
            self._flush()
        finally:
            for writer in self._writers.values():
                writer.close()

    def _add(self, event: Trade | Book, size: int) -> None:
        self._rows[type(event)].append(event)
        self._count += size
        if self._count >= _ROWS_A_BATCH:
            self._flush()

    def _table(self, model: type) -> Any:
        from ..integrations.frames import to_arrow

        return to_arrow(self._rows[model], self._exact, model=model)

    def _flush(self) -> None:
        self._count = 0
        for model, rows in self._rows.items():
            try:
                if rows:
                    self._writers[model].write_table(self._table(model))
            except (ValueError, OverflowError):
                raise InvalidRequestError(
                    f"a {model.__name__.lower()} has a number that fits no Parquet column; "
                    "--format csv keeps every digit"
                ) from None
            finally:
                rows.clear()


@dataclass
class _Depth:
    """A market's book as the rows so far leave it."""

    levels: dict[tuple[str, Decimal], Decimal] = field(default_factory=dict)
    times: tuple[int, int] = (0, 0)
    books: int = 0  # that gave rows


class TardisLayout:
    """Two files a market. A book is one snapshot, and from then on its differences."""

    _LEAD = ("exchange", "symbol", "timestamp", "local_timestamp")
    _TRADE = (*_LEAD, "id", "side", "price", "amount")
    _BOOK = (*_LEAD, "is_snapshot", "side", "price", "amount")

    def __init__(self, folder: Path, venue: str) -> None:
        self._files = CsvFiles(folder)
        self._exchange = venue if venue == "hoo" else f"hotcoin-{venue}"
        self._depths: dict[str, _Depth] = {}

    def trade(self, trade: Trade) -> None:
        numbers = f"{trade.price:f}", f"{trade.quantity:f}"
        row = (*_microseconds(trade), "", trade.side.value, *numbers)
        self._add("trades", trade.symbol, self._TRADE, [row])

    def book(self, book: Book) -> None:
        depth = self._depths.setdefault(book.symbol, _Depth())
        sides = ("bid", book.bids), ("ask", book.asks)
        levels = {(side, price): size for side, each in sides for price, size in each if size}
        # Removals come first, so that the book is never crossed halfway through.
        changes = {place: Decimal(0) for place in depth.levels if place not in levels}
        changes |= {at: size for at, size in levels.items() if depth.levels.get(at) != size}
        if changes:
            # Readers sort by time, and differences out of order would give another book.
            there, here = map(max, depth.times, _microseconds(book))
            depth.levels, depth.times = levels, (there, here)
            self._add_levels(book.symbol, depth, changes.items())

    def close(self) -> None:
        for symbol, depth in self._depths.items():
            if depth.books == 1:  # hftbacktest takes in a snapshot only at the row after it
                self._add_levels(symbol, depth, list(depth.levels.items())[:1])
        self._files.close()

    def _add_levels(
        self, symbol: str, depth: _Depth, levels: Iterable[tuple[tuple[str, Decimal], Decimal]]
    ) -> None:
        lead = *depth.times, "false" if depth.books else "true"
        rows = [(*lead, side, f"{price:f}", f"{size:f}") for (side, price), size in levels]
        depth.books += 1
        self._add("incremental_book_L2", symbol, self._BOOK, rows)

    def _add(self, kind: str, symbol: str, columns: Row, rows: Iterable[Row]) -> None:
        symbol = symbol.upper()
        name = f"{self._exchange}_{kind}_{quote(symbol, safe='')}.csv"
        lead = self._exchange, csv_cell(symbol)
        self._files.add(name, columns, [(*lead, *row) for row in rows])


def _microseconds(event: Trade | Book) -> tuple[int, int]:
    """The exchange's time, or ours where it gave none, and the time of arrival."""
    arrived = (event.received_ns or 0) // 1000
    return arrived if event.time_ms is None else event.time_ms * 1000, arrived
