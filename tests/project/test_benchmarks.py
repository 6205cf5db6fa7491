"""Short runs of the benchmarks. Each checks its own results; nothing here asserts a time."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def run(*arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_tracker_agrees_with_the_sandboxs_books_on_a_bad_network():
    output = run("benchmarks/tracking.py", "--orders", "150", "--no-limits")
    assert output.count("; 0 wrong") == 3


def test_the_tracker_agrees_with_them_within_the_rate_limits_too():
    output = run("benchmarks/tracking.py", "--orders", "20", "--markets", "3")
    assert output.count("; 0 wrong") == 3


def test_the_quoting_bot_gets_each_fill_once():
    output = run("benchmarks/quoting.py", "--markets", "2", "--seconds", "2")
    assert output.count("| 0, 0, 0, 0 |") == output.count(": correct; ") == 3
    assert " 0 fills" not in output


async def test_the_benchmarks_notice_a_refusal_for_rate_that_a_retry_hides(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from loopback import loopback, rate_refusals

    async with loopback("spot", 1, seed=1, history=10) as exchange:
        exchange.sandbox.faults.reply(status=429, headers={"Retry-After": "0.01"})
        with rate_refusals() as refusals:
            await exchange.client().symbols()
    assert refusals.count == 1


def test_every_speed_benchmark_runs_and_receives_every_message():
    output = run("-m", "benchmarks.speed", "--smoke")
    for row in ("Trades (hoo)", "as arrays", "after quiet", "Tick to order", "stall", "lag p99"):
        assert row in output
