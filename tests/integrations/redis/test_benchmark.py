"""Short runs of the fleet's benchmark, which checks its own results."""

import subprocess
import sys
from pathlib import Path

import pytest

from .server import NO_SERVER, PROGRAM


@pytest.mark.skipif(PROGRAM is None, reason=NO_SERVER)
@pytest.mark.parametrize(
    ("part", "verdict"),
    [
        ("budget", "; 0 refusals for rate"),
        ("carry", "; 0 lost, 0 gaps, same books"),
        ("chaos", "; 0 missed without a Gap, 0 doubled"),
    ],
)
def test_a_part_of_the_benchmark_passes(part, verdict):
    command = [sys.executable, "-m", "benchmarks.fleet", "--quick", "--only", part]
    done = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True)
    assert done.returncode == 0 and verdict in done.stdout, done.stdout + done.stderr
