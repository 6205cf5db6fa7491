"""Time and memory of turning trades into an Arrow table, at several sizes.

Each size gets a fresh process, as the peak of resident memory never falls. Linux only.
"""

import argparse
import random
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal

from hotcoin_async import Side, Trade
from hotcoin_async.integrations.frames import to_arrow


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def measure(count: int, exact: bool) -> tuple[float, int]:
    """CPU seconds, and the bytes by which the peak rose above that of the trades alone."""
    pick = random.Random(1)
    trades = [
        Trade(
            "btc_usdt",
            pick.choice((Side.BUY, Side.SELL)),
            Decimal(pick.randint(5_900_000, 6_100_000)).scaleb(-2),
            Decimal(pick.randint(1, 200_000)).scaleb(-5),
            1_791_792_020_740 + number,
            time.time_ns(),
        )
        for number in range(count)
    ]
    to_arrow(trades[:10], exact)  # Arrow loads more of itself on first use
    before, started = peak_bytes(), time.process_time()
    table = to_arrow(trades, exact)
    figures = time.process_time() - started, peak_bytes() - before
    if table["price"].to_pylist() != [t.price if exact else float(t.price) for t in trades]:
        raise SystemExit("the table's prices differ from those of the trades")
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trades", type=int, nargs="+", default=[250_000, 500_000, 1_000_000])
    counts = parser.parse_args().trades
    print("| Trades | Numbers | CPU s | µs a trade | Peak MiB | Bytes a trade |")
    print("| --- " * 6 + "|")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for exact in (False, True):
            for count in counts:
                seconds, peak = pool.submit(measure, count, exact).result()
                print(
                    f"| {count:,} | {'decimal' if exact else 'float64'} | {seconds:.2f} "
                    f"| {seconds / count * 1e6:.2f} | {peak / 2**20:.0f} | {peak / count:.0f} |"
                )


if __name__ == "__main__":
    main()
