import asyncio
import json
import os
import signal
import sqlite3
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import pytest

from hotcoin_async.sandbox import Sandbox

HERE = Path(__file__).parent


class Freqtrade:
    """Runs freqtrade as a user does, and reads its log and its database."""

    def __init__(self, sandbox: Sandbox, home: Path) -> None:
        self.home = home
        self.process: asyncio.subprocess.Process | None = None
        self._port = sandbox.base_url.rpartition(":")[2]
        addresses = {"rest": sandbox.base_url, "ws": sandbox.ws_url("spot")}
        pricing = {"price_side": "other", "use_order_book": True, "order_book_top": 1}
        # Fiat conversion, Telegram, webhooks and the API server are off, as none is named here.
        self.config: dict[str, Any] = {
            "exchange": {
                "name": "hotcoin",
                "key": sandbox.key,
                "secret": sandbox.secret,
                "pair_whitelist": ["ETH/USDT"],
                "ccxt_config": {"urls": {"api": addresses}},
            },
            "fiat_display_currency": "",
            "dry_run": False,
            "db_url": f"sqlite:///{home}/trades.sqlite",
            "strategy": "Steered",
            "strategy_path": str(HERE),
            "timeframe": "5m",
            "stake_currency": "USDT",
            "stake_amount": 100,
            "max_open_trades": 1,
            "pairlists": [{"method": "StaticPairList"}],
            "entry_pricing": pricing,
            "exit_pricing": pricing,
            "initial_state": "running",
            "internals": {"process_throttle_secs": 1},
        }
        self.wish()

    def wish(self, **wishes: object) -> None:
        draft = self.home / "wishes.draft"
        draft.write_text(json.dumps(wishes))
        draft.replace(self.home / "wishes.json")

    async def start(self, *arguments: str) -> asyncio.subprocess.Process:
        (self.home / "config.json").write_text(json.dumps(self.config))
        # Nothing is inherited, so no proxy or FREQTRADE__ variable can lead it elsewhere.
        environment = {
            "PATH": os.environ["PATH"],
            "HOME": str(self.home),
            "COLUMNS": "200",
            "PYTHONDONTWRITEBYTECODE": "1",
            "PYTHONPATH": str(HERE / "guard"),
            "SANDBOX_PORT": self._port,
            "STRANGERS": str(self.home / "strangers"),
        }
        with (self.home / "log").open("a") as log:
            self.process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-m", "hotcoin_async.integrations.freqtrade", *arguments),
                *("--config", "config.json", "--userdir", self.home),
                cwd=self.home,
                env=environment,
                stdout=log,
                stderr=log,
            )
        return self.process

    async def run(self, *arguments: str) -> None:
        assert await (await self.start(*arguments)).wait() == 0
        assert "Traceback" not in self.log

    async def stop(self, how: signal.Signals = signal.SIGINT) -> None:
        if self.process is not None and self.process.returncode is None:
            before = self.log  # the signal itself may break into freqtrade's database work
            self.process.send_signal(how)
            await self.process.wait()
            assert "Traceback" not in before

    async def until(self, condition: Callable[[], object]) -> None:
        async with asyncio.timeout(120):
            while not condition():
                assert self.process is not None and self.process.returncode is None
                await asyncio.sleep(0.05)

    @property
    def log(self) -> str:
        return (self.home / "log").read_text()

    def trades(self, where: str = "1") -> list[sqlite3.Row]:
        with suppress(sqlite3.OperationalError):  # freqtrade has yet to make it
            address = f"file:{self.home}/trades.sqlite?mode=ro"
            with closing(sqlite3.connect(address, uri=True)) as database:
                database.row_factory = sqlite3.Row
                return database.execute(f"select * from trades where {where}").fetchall()
        return []


@pytest.fixture
async def sandbox() -> AsyncIterator[Sandbox]:
    async with Sandbox(live=False) as running:
        running.set_balance("ETH", 0)  # so a sale of more than was received is refused
        yield running


@pytest.fixture
async def freqtrade(sandbox: Sandbox, tmp_path: Path) -> AsyncIterator[Freqtrade]:
    bot = Freqtrade(sandbox, tmp_path)
    yield bot
    print(bot.log)  # pytest shows it after a failure
    await bot.stop(signal.SIGKILL)
    strangers = tmp_path / "strangers"
    assert not strangers.exists(), strangers.read_text()
