"""`hotcoin klines`: a range of candles."""

from argparse import Namespace

from ..client.spans import Span
from ..models import Candle
from ..models.intervals import period_ms
from ..spot import HotcoinSpot
from . import dates
from .connect import connect
from .progress import Progress
from .tables import Table

_COLUMNS = ("time_ms", "open", "high", "low", "close", "volume", "value")
_CANDLES_A_STEP = 495  # a little under one page


async def run(args: Namespace) -> None:
    span, table = dates.span(args), Table(args, Candle, _COLUMNS)
    async with connect(args) as client:
        if isinstance(client, HotcoinSpot) and (span.start_ms is not None or args.count):
            candles = await _history(client, args.symbol, args.interval, span, args.count)
        else:
            candles = await client.klines(
                args.symbol, args.interval, start_ms=args.start, end_ms=args.end, count=args.count
            )
    table.put(candles, "candles")


async def _history(
    client: HotcoinSpot, symbol: str, interval: str, span: Span, count: int | None
) -> list[Candle]:
    """Read backwards in steps, so that there is progress to show. A short step is the last."""
    (start_ms, end_ms), period = span, period_ms(interval)
    newest_first: list[Candle] = []
    with Progress() as progress:
        while True:
            wanted = min(_CANDLES_A_STEP, count - len(newest_first)) if count else _CANDLES_A_STEP
            step = await client.klines(
                symbol, interval, start_ms=start_ms, end_ms=end_ms, count=wanted
            )
            newest_first += reversed(step)
            have = len(newest_first)
            left = (step[0].time_ms - (start_ms or 0)) // period if len(step) == wanted else 0
            left = min(left, count - have) if count else left
            progress.show(f"{have} candles", have / (have + left) if left else 1)
            if not left:
                return newest_first[::-1]
            end_ms = step[0].time_ms
