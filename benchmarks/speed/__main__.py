"""Measure speed side by side against a loopback server, and print Markdown tables.

Each measurement gets a fresh process, and each round runs every contender in turn.
"""

import argparse
import asyncio
import compileall
import functools
import importlib.util
import json
import math
import platform
import subprocess
import sys
from collections import defaultdict
from dataclasses import asdict, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import hotcoin_async

from . import frames
from .job import Job
from .measure import measure
from .report import PEERS, Results, draw_chart, print_results

OURS = "fast", "plain"
COUNTS = {"trades": 60_000, "top": 6000, "levels": 3000, "orders": 4000, "ticks": 1500}
COUNTS |= {"stall": 6000, "start": 1, "scale": 1}

checksum = functools.cache(frames.checksum)


def plan(works: list[str], peers: list[str], quick: bool) -> list[Job]:
    ccxt = [peer for peer in peers if peer == "ccxt"]
    rows = [(work, "spot", [*OURS, "floor", *peers]) for work in ("trades", "top", "levels")]
    rows += [(w, d, [*OURS, "floor"]) for d in ("hoo", "perpetual") for w in ("trades", "top")]
    rows += [("orders", "spot", [*OURS, "floor", *ccxt]), ("ticks", "spot", [*OURS, "floor"])]
    rows += [("start", "spot", [*OURS, *ccxt])]
    rows += [(work, "spot", [*OURS]) for work in ("stall", "scale")]
    jobs = [
        Job(name, work, dialect, max(COUNTS[work] // 100, 1) if quick else COUNTS[work])
        for work, dialect, names in rows
        for name in names
        if work in works and not (quick and name == "plain" and work != "trades")
    ]
    return jobs + [replace(job, count=10) for job in jobs if job.work == "scale" and not quick]


def in_fresh_process(job: Job) -> dict[str, Any]:
    command = ["-m", f"{__package__}.measure", json.dumps(asdict(job)), "4"]
    if job.work == "start":
        command = ["-m", f"{__package__}.start", job.contender]
    done = subprocess.run([sys.executable, *command], capture_output=True, text=True, timeout=120)
    if done.returncode:
        raise SystemExit(f"{job} failed:\n{done.stderr}")
    figures: dict[str, Any] = json.loads(done.stdout)
    return figures


def run(job: Job, quick: bool) -> dict[str, Any]:
    if quick and job.contender != "plain" and job.work != "start":
        figures = asyncio.run(measure(job, 0.2))
    else:
        figures = in_fresh_process(job)
    if "checksum" in figures:
        read, sent = Decimal(figures.pop("checksum")), checksum(job.work, job.count)
        if not (
            math.isclose(read, sent, rel_tol=1e-11) if job.contender == "ccxt" else read == sent
        ):
            raise SystemExit(f"{job} read numbers that add up to {read}, not {sent}")
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--rounds", type=int, default=11)
    parser.add_argument("--only", nargs="+", choices=COUNTS, default=list(COUNTS))
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--quick", action="store_true", help="only show that it all still runs")
    parser.add_argument("--chart", metavar="PNG", help="also draw a chart")
    options = parser.parse_args()
    wanted = [] if options.no_peers or options.quick else PEERS
    peers = [peer for peer in wanted if importlib.util.find_spec(peer)]
    if missing := set(wanted) - set(peers):
        print("Not installed, so left out:", *sorted(missing), file=sys.stderr)
    compileall.compile_dir(Path(hotcoin_async.__file__).parent, quiet=2)  # as installing does
    results: Results = defaultdict(lambda: defaultdict(list))
    command = [sys.executable, "-m", f"{__package__}.server"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout is not None
            http_port, ws_port = map(int, server.stdout.readline().split())
            for number in range(1 if options.quick else options.rounds):
                print(f"round {number + 1}", file=sys.stderr)
                for job in plan(options.only, peers, options.quick):
                    job = replace(job, http_port=http_port, ws_port=ws_port)
                    name = (
                        f"{job.contender}, {job.count}×" if job.work == "scale" else job.contender
                    )
                    for figure, value in run(job, options.quick).items():
                        results[job.work, job.dialect, figure][name].append(value)
        finally:
            server.kill()
    print(f"Python {platform.python_version()} on {platform.machine()}: median (least–most)\n")
    print_results(results)
    if options.chart:
        draw_chart(results, options.chart)


if __name__ == "__main__":
    main()
