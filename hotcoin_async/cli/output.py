"""Tables for people and JSON for pipes. Numbers keep every digit."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

import orjson

from ..serialize import plain

_PERCENTAGES = {"change": "+.2%", "rate": "+%", "next_rate": "+%"}


def to_json(value: Any) -> str:
    return orjson.dumps(plain(value)).decode()


def utc(time_ms: int, pattern: str = "%Y-%m-%d %H:%M:%S") -> str:
    return datetime.fromtimestamp(time_ms // 1000, UTC).strftime(pattern)


def print_models(models: Sequence[Any], fields: str) -> None:
    names = fields.split()
    rows = [[_field(model, name) for name in names] for model in models]
    print_table([name.replace("_ms", " (UTC)") for name in names], rows)


def print_table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    body = list(rows)
    numeric = [any(type(row[i]) in (Decimal, int) for row in body) for i in range(len(heads))]
    lines = [[head.replace("_", " ").upper() for head in heads]]
    lines += [[_cell(value) for value in row] for row in body]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = zip(line, widths, numeric, strict=True)
        print("  ".join(c.rjust(w) if right else c.ljust(w) for c, w, right in cells).rstrip())


def _field(model: Any, name: str) -> object:
    value = getattr(model, name)
    if value is not None and name in _PERCENTAGES:
        return format(value, _PERCENTAGES[name])
    return utc(value) if value is not None and name.endswith("_ms") else value


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return printable("-" if value is None else str(plain(value)))


def printable(text: str) -> str:
    """Text from the exchange must not move the cursor, or start a new row."""
    return "".join(c if c.isprintable() else " " for c in text)
