"""A few seconds of benchmarks/soak.py."""

import os
import re
import subprocess
import sys
from pathlib import Path

SOAK = Path(__file__).parents[2] / "benchmarks" / "soak.py"


def test_a_short_soak_finds_nothing_wrong():
    flags = ["--placements", "50", "--disconnects", "12", "--rounds", "2", "--markets", "5"]
    command = [sys.executable, "-W", "error", SOAK, *flags]
    # Development mode would also print each callback that a busy machine makes slow.
    env = os.environ | {"PYTHONDEVMODE": ""}
    run = subprocess.run(command, env=env, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, ""), run.stdout
    total = run.stdout.splitlines()[-1]
    counts = {name: int(count) for count, name in re.findall(r"(\d+) ([a-z ]+)", total)}
    assert counts["placements"] >= 50 and counts["disconnects"] >= 12
    assert counts["trades checked"] > 0 and counts["violations"] == 0
