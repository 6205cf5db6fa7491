"""`hotcoin klines`: a range of candles as CSV."""

import csv
import io
import sys
from argparse import Namespace
from pathlib import Path

from ..client.candles import period_ms
from ..client.paging import Span
from ..errors import InvalidRequestError
from ..models import Candle
from ..spot import HotcoinSpot
from .connect import connect
from .output import plain, to_json, utc

_COLUMNS = ("time_ms", "open", "high", "low", "close", "volume", "value")
_CANDLES_A_STEP = 480  # a little under one page
_BAR_WIDTH = 30


async def run(args: Namespace) -> None:
    span = Span.checked(args.start, args.end)
    if args.output and not Path(args.output).parent.is_dir():
        raise InvalidRequestError(f"cannot write {args.output}: its folder does not exist")
    async with connect(args) as client:
        if isinstance(client, HotcoinSpot) and span.start_ms is not None:
            candles = await _history(client, args.symbol, args.interval, span.start_ms, span.end_ms)
        else:
            candles = await client.klines(args.symbol, args.interval, **span._asdict())
    # Nothing is written until all is read, so a failure leaves no file that looks whole.
    text = to_json(candles) + "\n" if args.json else _as_csv(candles)
    if args.output:
        Path(args.output).write_text(text, encoding="utf-8")
        print(f"{len(candles)} candles written to {args.output}", file=sys.stderr)
    else:
        sys.stdout.write(text)


async def _history(
    client: HotcoinSpot, symbol: str, interval: str, start_ms: int, end_ms: int | None
) -> list[Candle]:
    await client.market(symbol)  # which also sets the clock
    now_ms = client.internals.rest.clock.now_ms() + 1
    end_ms, step = min(end_ms or now_ms, now_ms), _CANDLES_A_STEP * period_ms(interval)
    starts = range(start_ms, end_ms, step)
    candles: list[Candle] = []
    try:
        for done, start in enumerate(starts, 1):
            stop = min(start + step, end_ms)
            candles += await client.klines(symbol, interval, start_ms=start, end_ms=stop)
            _show_progress(done / len(starts), len(candles))
    finally:
        if sys.stderr.isatty():
            print(file=sys.stderr)
    return candles


def _show_progress(share: float, candles: int) -> None:
    if sys.stderr.isatty():
        bar = "#" * round(share * _BAR_WIDTH)
        print(f"\r[{bar:{_BAR_WIDTH}}] {share:4.0%}  {candles} candles", end="", file=sys.stderr)


def _as_csv(candles: list[Candle]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("time", *_COLUMNS))
    for candle in candles:
        numbers = (plain(getattr(candle, name)) for name in _COLUMNS)
        writer.writerow((utc(candle.time_ms, "%Y-%m-%dT%H:%M:%SZ"), *numbers))
    return text.getvalue()
