import pytest


@pytest.fixture
def path(tmp_path):
    return tmp_path / "day.jsonl.zst"


@pytest.fixture
def prompt_disk(monkeypatch):
    monkeypatch.setattr("hotcoin_async.recording.writer._FLUSH_SECONDS", 0.005)
