"""What 0.1.0 let users import or pickle still works. Both samples were written by 0.1.0."""

import importlib
import pickle
import re
from pathlib import Path

import pytest

import hotcoin_async
from hotcoin_async import OrderRef, sandbox

SAMPLES = Path(__file__).parents[1] / "samples"
PICKLES = pickle.loads((SAMPLES / "models-0.1.0.pickle").read_bytes())  # (class, repr, pickle)
WORDS = re.compile(r"[\w.]+").findall


@pytest.mark.parametrize(
    "line", (SAMPLES / "imports-0.1.0.txt").read_text().splitlines(), ids=lambda s: s.split()[0]
)
def test_import_paths(line):
    path, *names = line.split()
    module = importlib.import_module(f"hotcoin_async.{path}")
    for name in names:
        found = getattr(module, name)
        assert found is getattr(hotcoin_async, name, found)


@pytest.mark.parametrize(("name", "shown", "data"), PICKLES, ids=[row[0] for row in PICKLES])
def test_pickles(name, shown, data):
    value = pickle.loads(data)
    assert type(value) is (getattr(hotcoin_async, name, None) or getattr(sandbox, name))
    # Every old field has its old value, in the old order; a new field may follow.
    words = iter(WORDS(repr(value)))
    assert all(word in words for word in WORDS(shown))


def test_an_errors_ref_survives():
    errors = [pickle.loads(data) for name, _, data in PICKLES if name == "UnknownOutcomeError"]
    assert errors[-1].ref == OrderRef("eth_usdt", "1")
