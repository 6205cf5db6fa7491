import asyncio
import shlex

import pytest

from hotcoin_async import RateLimiter
from hotcoin_async.cli import main
from hotcoin_async.sandbox import Sandbox

from .running import SPOT, flags


@pytest.fixture(autouse=True)
def keys(monkeypatch):
    for prefix in ("HOTCOIN", "HOO"):
        monkeypatch.setenv(f"{prefix}_API_KEY", Sandbox.key)
        monkeypatch.setenv(f"{prefix}_API_SECRET", Sandbox.secret)


@pytest.fixture
def hotcoin(capsys, monkeypatch):
    """Runs a command in a thread, so that this loop can serve it."""
    monkeypatch.setattr("hotcoin_async.cli.connect.RateLimiter", lambda: RateLimiter(speed=100))

    async def run(command, sandbox=None, venue=SPOT):
        argv = shlex.split(command) + (flags(sandbox, venue) if sandbox else [])
        try:
            status = await asyncio.to_thread(main, argv)
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
