"""One line that shows a person at a terminal how a long job goes."""

import sys
from typing import Self

_BAR_WIDTH = 30
_ROWS_A_FRAME = 100


class Progress:
    """Draws on standard error, and only if that is a terminal."""

    def __init__(self) -> None:
        self._shown = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        if self._shown:
            print(file=sys.stderr)

    def show(self, text: str, share: float | None = None) -> None:
        """`share` runs from 0 to 1, and is None where the end is not known."""
        if share is not None:
            text = f"[{'#' * round(share * _BAR_WIDTH):{_BAR_WIDTH}}] {share:4.0%}  {text}"
        if text != self._shown and sys.stderr.isatty():
            print(f"\r{text:{len(self._shown)}}", end="", file=sys.stderr, flush=True)
            self._shown = text

    def count(self, rows: int, noun: str) -> None:
        """For rows that come one by one. A short list shows nothing."""
        if rows and rows % _ROWS_A_FRAME == 0:
            self.show(f"{rows} {noun}")
