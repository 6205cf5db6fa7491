import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(name, *argv):
    command = [sys.executable, EXAMPLES / name, *argv]
    done = subprocess.run(command, capture_output=True, text=True, timeout=90)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.timeout(100)  # a stalled machine can miss the minute's end, and wait for the next
def test_the_strategy_buys_a_rally():
    out = run("closed_candles.py")
    close, fast, slow = re.fullmatch(r"closed at (.*): fast (.*), slow (.*)\nlong\n", out).groups()
    assert float(close) > float(fast) > float(slow)


def test_the_monitor_prints_the_basis():
    lines = re.findall(r"spot (.*)  perpetual (.*)  basis (.*) bp", run("basis_monitor.py"))
    assert len(lines) == 5
    for spot, perpetual, basis in (map(float, line) for line in lines):
        assert perpetual == pytest.approx(spot * (1 + basis / 10_000), rel=1e-6)


def test_the_study_draws_a_picture(tmp_path):
    assert "168 candles" in run("candles_to_pandas.py", tmp_path / "week.png")
    assert (tmp_path / "week.png").read_bytes().startswith(b"\x89PNG")
