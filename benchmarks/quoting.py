"""How soon a quoting bot learns of its fills, at default settings and within the rate limits.

python benchmarks/quoting.py --all

The bot keeps two orders on each market. Each second two fill and one is replaced, and 70% of
pushes are lost. Anything incorrect fails the run; a missed time is only reported.
"""

import argparse
import math
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

from loopback import VENUES
from quoting_run import Result, Scenario, run

# Seconds, for 20 markets on a healthy network.
TARGETS = {
    "spot": {"start": 5, "fill p99": 2, "cancel p99": 2},
    "hoo": {"start": 5, "fill p99": 2, "cancel p99": 2},
    "perpetual": {"start": 7, "fill p99": 5},
}
COLUMNS = (
    "Run",
    "Start, empty / resting",
    "Fill p50 / p99 / max",
    "Cancel p50 / p99",
    "Fills, replacements, calls a second",
    "Quotes resting",
    "Lost, doubled, unknown, 429",
)


def table_of(plain: list[Scenario]) -> list[Scenario]:
    return [
        *plain,
        *(replace(each, load=each.load / 2) for each in plain if each.venue == "perpetual"),
        *(replace(each, markets=100) for each in plain),
        *(replace(each, balance_lag=3, latency=0.1) for each in plain),
    ]


def percentile(values: list[float], share: float) -> float:
    """By nearest rank, so it is the slowest of under 100 values at p99."""
    return sorted(values)[math.ceil(share * len(values)) - 1] if values else math.nan


def name(scenario: Scenario) -> str:
    parts = (
        scenario.venue,
        scenario.markets != 20 and f"{scenario.markets} markets",
        scenario.load != 1 and f"load {scenario.load:g}",
        scenario.balance_lag and f"balance lag {scenario.balance_lag:g} s",
        scenario.latency and f"latency {scenario.latency * 1000:g} ms",
    )
    return ", ".join(str(part) for part in parts if part)


def row(result: Result) -> tuple[str, ...]:
    return (
        name(result.scenario),
        f"{result.start_empty:.1f} / {result.start_resting:.1f}",
        " / ".join(f"{percentile(result.fill_delays, share):.2f}" for share in (0.5, 0.99, 1)),
        " / ".join(f"{percentile(result.cancel_delays, share):.2f}" for share in (0.5, 0.99)),
        f"{result.fill_rate:.2f}, {result.replacement_rate:.2f}, {result.request_rate:.1f}",
        f"{statistics.fmean(result.resting or [0]):.0f} of {2 * result.scenario.markets}",
        f"{result.lost}, {result.doubled}, {result.unknown}, {result.throttled}",
    )


def verdicts(result: Result) -> list[str]:
    scenario = result.scenario
    if (scenario.markets, scenario.load, scenario.balance_lag, scenario.latency) != (20, 1, 0, 0):
        return []
    measured = {
        "start": max(result.start_empty, result.start_resting),
        "fill p99": percentile(result.fill_delays, 0.99),
        "cancel p99": percentile(result.cancel_delays, 0.99),
    }
    return [
        f"{what} under {target} s: {'met' if measured[what] < target else 'MISSED'}"
        for what, target in TARGETS[scenario.venue].items()
    ]


def show(results: list[Result]) -> None:
    for cells in (COLUMNS, ["---"] * len(COLUMNS), *map(row, results)):
        print("|", " | ".join(cells), "|")
    print("\nTimes are in seconds.")
    for result in results:
        counts = (
            f"{len(result.fill_delays)} fills, {len(result.cancel_delays)} cancels, "
            f"{result.unsent} writes unsent, {result.cpu:.0%} of a core"
        )
        state = "correct" if result.correct else "WRONG"
        print(f"{name(result.scenario)}:", "; ".join([state, counts, *verdicts(result)]))
        for fault in list(dict.fromkeys(result.faults))[:10]:
            print("  ", fault)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--all", action="store_true", help="also half load, 100 markets, and a slow exchange")
    add("--venue", choices=VENUES, action="append", help="all, unless given")
    add("--markets", type=int, default=20)
    add("--load", type=float, default=1, help="scales the fills and the replacements")
    add("--seconds", type=float, default=120, help="of load in each run")
    add("--seed", type=int, default=1)
    add("--balance-lag", type=float, default=0, help="seconds by which balances trail")
    add("--latency", type=float, default=0, help="seconds added to each request")
    add("--jobs", type=int, default=10, help="runs at a time, each in a process")
    options = vars(parser.parse_args())
    if not all(0 < options[each] < math.inf for each in ("markets", "load", "seconds", "jobs")):
        parser.error("--markets, --load, --seconds and --jobs must be above zero")
    if not all(0 <= options[each] < math.inf for each in ("balance_lag", "latency")):
        parser.error("--balance-lag and --latency must be zero or more")
    venues, everything, jobs = (options.pop(each) for each in ("venue", "all", "jobs"))
    plain = [Scenario(venue, **options) for venue in venues or VENUES]
    with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
        results = list(pool.map(run, table_of(plain) if everything else plain))
    show(results)
    return int(not all(result.correct for result in results))


if __name__ == "__main__":
    sys.exit(main())
