"""Rows of one model to the screen, or to a file in the format that its name asks for."""

import csv
import io
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any, BinaryIO

from msgspec import Struct

from .. import serialize
from ..errors import InvalidRequestError
from ..extras import from_extra
from .files import check_writable, replacing
from .output import print_models, printable, to_json, utc

_FORMULA_STARTS = ("=", "+", "-", "@")


def add_file_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("-o", "--output", metavar="FILE", help="Parquet or JSON lines by its ending, or else CSV")
    add("--exact", action="store_true", help="Parquet: decimals in place of floats")


class Table:
    """Make it before the download, as it refuses what could not be written afterwards."""

    def __init__(self, args: Namespace, model: type[Struct], columns: Sequence[str] = ()) -> None:
        self._model, self._name, self._exact = model, args.output, args.exact
        self._columns = columns or [c for c in model.__struct_fields__ if c != "received_ns"]
        _, dot, ending = (self._name or "").lower().rpartition(".")
        self._format = ending if dot and ending in ("parquet", "jsonl") else "csv"
        if args.json:
            self._format = "json"
        if self._name:
            check_writable(self._name)
        if self._format == "parquet":
            with from_extra("data"):
                import pyarrow.parquet  # noqa: F401

    def put(self, rows: Sequence[Any], noun: str, shown: str | None = None) -> None:
        """`shown` names the fields of the table on the screen; with none, CSV goes there."""
        if self._name:
            with replacing(self._name) as file:
                self._write(rows, file)
            print(f"{len(rows)} {noun} written to {self._name}", file=sys.stderr)
        elif self._format == "json":
            print(to_json(rows))
        elif shown:
            print_models(rows, shown)
        else:
            csv.writer(sys.stdout, lineterminator="\n").writerows(self._cells(rows))

    def _write(self, rows: Sequence[Any], file: BinaryIO) -> None:
        if self._format == "json":
            file.write(f"{to_json(rows)}\n".encode())
        elif self._format == "jsonl":
            file.writelines(serialize.to_json(row) + b"\n" for row in rows)
        elif self._format == "parquet":
            self._write_parquet(rows, file)
        else:
            with io.TextIOWrapper(file, encoding="utf-8") as text:
                csv.writer(text, lineterminator="\n").writerows(self._cells(rows))

    def _write_parquet(self, rows: Sequence[Any], file: BinaryIO) -> None:
        from pyarrow.parquet import write_table

        from ..integrations.frames import to_arrow

        try:
            table = to_arrow(rows, self._exact, model=self._model)
        except ValueError as error:
            raise InvalidRequestError(f"cannot write {self._name}: {error}") from None
        write_table(table, file)

    def _cells(self, rows: Sequence[Any]) -> Iterator[list[str]]:
        dated = [name for name in self._columns if name in ("time_ms", "created_ms")][:1]
        yield ["time"] * len(dated) + list(self._columns)
        for row in rows:
            times = [_iso(getattr(row, name)) for name in dated]
            yield times + [csv_cell(getattr(row, name)) for name in self._columns]


def csv_cell(value: object) -> str:
    """A spreadsheet would run text that starts like a formula. A negative number is no text."""
    plain = serialize.plain(value)
    if plain is None or isinstance(value, (Decimal, int, float)):
        return "" if plain is None else str(plain).lower()
    text = printable(plain if isinstance(plain, str) else to_json(plain))
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def _iso(time_ms: int | None) -> str:
    return "" if time_ms is None else utc(time_ms, "%Y-%m-%dT%H:%M:%SZ")
