"""Short runs of the benchmarks. Each checks its own results; nothing here asserts a time."""

import subprocess
import sys
from pathlib import Path


def run(*arguments):
    root = Path(__file__).parent.parent
    done = subprocess.run([sys.executable, *arguments], cwd=root, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_tracker_agrees_with_the_sandboxs_books_on_a_bad_network():
    assert run("benchmarks/tracking.py", "--orders", "150").count("; 0 wrong") == 3


def test_every_speed_benchmark_runs_and_receives_every_message():
    output = run("-m", "benchmarks.speed", "--quick")
    for row in ("Trades (hoo)", "all 200 levels", "Placing", "Tick to order", "stall", "lag p99"):
        assert row in output
