"""The screen of `hotcoin watch`. Needs rich."""

from collections import deque
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import accumulate
from typing import Any

from rich.bar import Bar
from rich.console import RenderableType
from rich.layout import Layout
from rich.panel import Panel
from rich.table import Column, Table
from rich.text import Text

from ..models import Book, Gap, Level, Market, Resumed, Stats, Topic, Trade
from .output import utc

_COLOURS = {"buy": "green", "sell": "red"}
_FRAME_ROWS = 5  # the title, the status, two borders and the column heads
_TAPE_NEEDS_COLUMNS = 72


class View:
    def __init__(self, market: Market, venue: str) -> None:
        self._market = market
        self._venue = venue
        self._book: Book | None = None
        self._tape: deque[Trade | Gap] = deque(maxlen=200)
        self._down: set[Topic[Any]] = set()

    def take(self, events: Iterable[Book | Trade | Gap | Resumed]) -> None:
        for event in events:
            if isinstance(event, Book):
                self._book = event
            elif isinstance(event, Resumed):
                self._down.discard(event.topic)
            elif isinstance(event, Trade) or event.topic.name == "trade":
                self._tape.appendleft(event)
            else:
                self._book = None  # a book from before a gap must not pass for current
            if isinstance(event, Gap) and event.cause == "disconnect":
                self._down.add(event.topic)

    def draw(self, stats: Stats, width: int, height: int) -> RenderableType:
        rows = max(height - _FRAME_ROWS, 3)
        panes = [Layout(Panel(self._draw_book(rows), title="Book", border_style="dim"), ratio=4)]
        if width >= _TAPE_NEEDS_COLUMNS:
            tape = Panel(self._draw_tape(rows), title="Trades (UTC)", border_style="dim")
            panes.append(Layout(tape, ratio=3, minimum_size=36))
        screen, middle = Layout(), Layout()
        middle.split_row(*panes)
        screen.split(Layout(self._title(), size=1), middle, Layout(self._status(stats), size=1))
        return screen

    def _title(self) -> Text:
        title = Text.assemble((f" {self._market.symbol}", "bold"), (f"  {self._venue}", "dim"))
        if last := next((each for each in self._tape if isinstance(each, Trade)), None):
            title.append(f"  {self._price(last.price)}", f"bold {_COLOURS.get(last.side, '')}")
        return title

    def _status(self, stats: Stats) -> Text:
        state = (" ○ reconnecting", "bold yellow") if self._down else (" ● connected", "bold green")
        lag = "-" if stats.feed_lag_ms is None else f"{stats.feed_lag_ms} ms"
        counts = f"  lag {lag}  {stats.messages} messages  {stats.reconnects} reconnects"
        return Text.assemble(state, (f"{counts}  Ctrl-C quits", "dim"))

    def _draw_book(self, rows: int) -> RenderableType:
        book = self._book
        if book is None:
            return Text("waiting for a book", "dim")
        count = (rows - 1) // 2
        bids, asks = book.bids[:count], book.asks[:count]
        deepest = max(sum(level.quantity for level in side) for side in (bids, asks))
        table = _table("Price", "Quantity")
        table.add_column("Depth", ratio=1)
        for _ in range(count - len(asks)):
            table.add_row("")
        for row in reversed(self._level_rows(asks, deepest, "red")):
            table.add_row(*row)
        spread = self._price(asks[0].price - bids[0].price) if bids and asks else "-"
        table.add_row(spread, "spread", style="dim")
        for row in self._level_rows(bids, deepest, "green"):
            table.add_row(*row)
        return table

    def _level_rows(
        self, levels: Sequence[Level], deepest: Decimal | int, colour: str
    ) -> list[tuple[RenderableType, ...]]:
        totals = accumulate(level.quantity for level in levels)
        return [
            (
                Text(self._price(price), colour),
                self._quantity(quantity),
                Bar(float(deepest) or 1, 0, float(total), color=colour),
            )
            for (price, quantity), total in zip(levels, totals, strict=True)
        ]

    def _draw_tape(self, rows: int) -> RenderableType:
        table = _table("Time", "Price", "Quantity")
        for each in list(self._tape)[:rows]:
            if isinstance(each, Gap):
                table.add_row("", "gap", each.cause, style="yellow")
            else:
                price = Text(self._price(each.price), _COLOURS.get(each.side, ""))
                time = Text(utc(each.time_ms, "%H:%M:%S"), "dim")
                table.add_row(time, price, self._quantity(each.quantity))
        return table

    def _price(self, price: Decimal) -> str:
        return _padded(price, self._market.price_step)

    def _quantity(self, quantity: Decimal) -> str:
        return _padded(quantity, self._market.quantity_step)


def _table(*heads: str) -> Table:
    columns = (Column(head, justify="right", no_wrap=True) for head in heads)
    return Table(*columns, box=None, expand=True, pad_edge=False, header_style="dim")


def _padded(number: Decimal, step: Decimal) -> str:
    """With the step's decimals, so that columns line up; more only if it has more."""
    places = max(-int(each.normalize().as_tuple().exponent) for each in (number, step))
    return f"{number:.{max(places, 0)}f}"
