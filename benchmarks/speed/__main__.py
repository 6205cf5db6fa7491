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
import os
import platform
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import trustme

import hotcoin_async

from . import frames
from .job import Job
from .measure import measure
from .report import PEERS, Results, draw_chart, print_results

OURS = "fast", "plain"
COUNTS = {"trades": 60_000, "top": 6000, "levels": 3000, "arrays": 3000, "orders": 4000}
COUNTS |= {"ticks": 1500, "stall": 6000, "start": 1, "scale": 1, "trips": 25}  # seconds of quiet
SHARES = {"full": 1, "quick": 6, "smoke": 100}  # what each count is divided by

checksum = functools.cache(frames.checksum)


def plan(works: list[str], peers: list[str], mode: str) -> list[Job]:
    ccxt = [peer for peer in peers if peer == "ccxt"]
    everyone = [*OURS, "floor", *peers]
    rows = [(work, "spot", everyone) for work in ("trades", "top", "levels", "arrays")]
    rows += [(w, d, [*OURS, "floor"]) for d in ("hoo", "perpetual") for w in ("trades", "top")]
    rows += [("orders", "spot", [*OURS, "floor", *ccxt]), ("ticks", "spot", [*OURS, "floor"])]
    rows += [("start", "spot", [*OURS, *ccxt])]
    rows += [(work, "spot", [*OURS]) for work in ("stall", "scale")]
    rows += [("trips", "spot", [name for name in everyone if name != "cryptofeed"])]
    counts = {work: max(count // SHARES[mode], 1) for work, count in COUNTS.items()}
    if mode == "quick":
        counts["trips"] = COUNTS["trips"]
        works = [work for work in works if work not in ("levels", "stall", "scale", "start")]
    jobs = [
        Job(name, work, dialect, counts[work])
        for work, dialect, names in rows
        for name in names
        if work in works and (mode == "full" or name != "plain" or work == "trades")
    ]
    return jobs + [replace(job, count=10) for job in jobs if job.work == "scale" and mode == "full"]


def in_fresh_process(job: Job) -> dict[str, Any]:
    command = ["-m", f"{__package__}.measure", json.dumps(asdict(job)), "4"]
    if job.work == "start":
        command = ["-m", f"{__package__}.start", job.contender]
    done = subprocess.run([sys.executable, *command], capture_output=True, text=True, timeout=120)
    if done.returncode:
        raise SystemExit(f"{job} failed:\n{done.stderr}")
    figures: dict[str, Any] = json.loads(done.stdout)
    return figures


def run(job: Job, smoke: bool) -> dict[str, Any]:
    if smoke and job.contender != "plain" and job.work != "start":
        figures = asyncio.run(measure(job, 0.2))
    else:
        figures = in_fresh_process(job)
    if "checksum" in figures:
        read, sent = Decimal(figures.pop("checksum")), checksum(job.work, job.count)
        floats = job.contender == "ccxt" or job.work == "arrays"
        if not (math.isclose(read, sent, rel_tol=1e-11) if floats else read == sent):
            raise SystemExit(f"{job} read numbers that add up to {read}, not {sent}")
    return figures


@contextmanager
def tls_server() -> Iterator[list[int]]:
    """Yields its ports. This process and its children trust its certificate alone."""
    authority = trustme.CA()
    certificate = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
    with authority.cert_pem.tempfile() as trusted, certificate.tempfile() as served:
        os.environ["SSL_CERT_FILE"] = trusted
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads would count as our CPU
        command = [sys.executable, "-m", f"{__package__}.server", served]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
            try:
                assert server.stdout is not None
                yield list(map(int, server.stdout.readline().split()))
            finally:
                server.kill()


def run_all(jobs: list[Job], rounds: int, smoke: bool) -> Results:
    results: Results = defaultdict(lambda: defaultdict(list))

    def record(job: Job) -> None:
        name = f"{job.contender}, {job.count}×" if job.work == "scale" else job.contender
        for figure, value in run(job, smoke).items():
            results[job.work, job.dialect, figure][name].append(value)

    with tls_server() as (http_port, ws_port, far_port):
        for number in range(rounds):
            print(f"round {number + 1}", file=sys.stderr)
            for job in jobs:
                if job.work != "trips":
                    record(replace(job, http_port=http_port, ws_port=ws_port))
        # These mostly wait, so they overlap. They start apart, and so place their orders apart.
        with ThreadPoolExecutor(64) as pool:
            waiting = []
            for job in [job for job in jobs if job.work == "trips"] * max(rounds - 2, 1):
                waiting.append(pool.submit(record, replace(job, http_port=far_port)))
                time.sleep(job.count / 10)
            for each in waiting:
                each.result()
    return results


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--rounds", type=int, help="default: 5, or 3 with --quick")
    parser.add_argument("--only", nargs="+", choices=COUNTS, default=list(COUNTS))
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--quick", action="store_true", help="the main rows, in three minutes")
    parser.add_argument("--smoke", action="store_true", help="only show that it all still runs")
    parser.add_argument("--chart", metavar="PNG", help="also draw a chart")
    options = parser.parse_args()
    mode = "smoke" if options.smoke else "quick" if options.quick else "full"
    wanted = [] if options.no_peers or options.smoke else PEERS
    peers = [peer for peer in wanted if importlib.util.find_spec(peer)]
    if missing := set(wanted) - set(peers):
        print("Not installed, so left out:", *sorted(missing), file=sys.stderr)
    compileall.compile_dir(Path(hotcoin_async.__file__).parent, quiet=2)  # as installing does
    rounds = options.rounds or {"full": 5, "quick": 3, "smoke": 1}[mode]
    results = run_all(plan(options.only, peers, mode), rounds, options.smoke)
    print(f"Python {platform.python_version()} on {platform.machine()}: median (least–most)\n")
    print_results(results)
    if options.chart:
        draw_chart(results, options.chart)


if __name__ == "__main__":
    main()
