"""Runs the examples, and the code and commands in the README and the docs."""

import ast
import asyncio
import inspect
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from pathlib import Path

import pytest

from hotcoin_async.cli import main
from hotcoin_async.sandbox import Sandbox

from ..integrations.redis.server import relayed_books

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCKS = {
    f"{page.relative_to(ROOT)}-{number}": code
    for page in PAGES
    for number, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S))
}
COMMANDS = re.findall(r"^\| `hotcoin (.*?)`", (ROOT / "docs/cli.md").read_text("utf-8"), re.M)
EXAMPLES = {
    "hoo_streams.py": r"Balance\(asset=",
    "market_maker.py": "blind: quotes pulled.*exit: quotes pulled\nleft on the exchange: 0",
    "paper_trading.py": r"sandbox: +(\w.*?)\nrecording: \1\n.*filled on paper: 0\.0[1-3]",
    "perpetual_stop.py": "long 50 contracts.*the stop closed the position",
    "prometheus_metrics.py": r'hotcoin_outcomes_total{operation="place".*outcome="ok"',
    "queue_consumers.py": "consumer 3:",
    "rest_basics.py": "is open\ncancelled",
    "test_my_bot.py": "2 passed",
    "uvloop_callback.py": r"microseconds: \[\d",
}


@pytest.mark.parametrize("name", BLOCKS)
async def test_the_code_of_a_page_runs(name, monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    if "signal." in BLOCKS[name]:  # only a main thread may handle signals
        command = [sys.executable, "-c", BLOCKS[name]]
        done = await asyncio.to_thread(subprocess.run, command, capture_output=True, check=True)
        assert done.stdout.endswith(b"['cancelled']\n")
        return
    async with Sandbox(rate_limits=False) as sandbox, AsyncExitStack() as stack:
        if "HOTCOIN_REDIS_URL" in BLOCKS[name]:
            url = await stack.enter_async_context(relayed_books(sandbox, tmp_path))
            monkeypatch.setenv("HOTCOIN_REDIS_URL", url)
        for venue, module in (("spot", "spot.client"), ("perpetual", "perpetual.client")):
            monkeypatch.setattr(f"hotcoin_async.{module}._BASE_URL", sandbox.base_url)
            monkeypatch.setattr(f"hotcoin_async.{module}._WS_URL", sandbox.ws_url(venue))
        monkeypatch.setenv("HOTCOIN_API_KEY", sandbox.key)
        monkeypatch.setenv("HOTCOIN_API_SECRET", sandbox.secret)
        code = compile(BLOCKS[name], name, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
        given = {"client": sandbox.spot(), "sandbox": sandbox}
        if code.co_flags & inspect.CO_COROUTINE:
            await eval(code, given)
        else:
            await asyncio.to_thread(exec, code, {"__name__": "__main__"})
        assert bool(capsys.readouterr().out) == ("print(" in BLOCKS[name])


@pytest.mark.parametrize(
    "command", [c for c in COMMANDS if not c.startswith(("demo", "watch", "sandbox"))]
)
async def test_a_command_of_the_manual_runs(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert await asyncio.to_thread(main, [*command.split(), "--sandbox"]) == 0
    assert any(capsys.readouterr())


def test_every_example_runs():
    def run(path):
        runner = ["-m", "pytest", "-p", "no:cacheprovider"] * path.name.startswith("test_")
        command = [sys.executable, *runner, path]
        return subprocess.run(command, capture_output=True, text=True, timeout=50)

    elsewhere = "".join(path.read_text("utf-8") for path in ROOT.glob("tests/**/test_*.py"))
    paths = [ROOT / "examples" / name for name in EXAMPLES]
    assert [path.name for path in ROOT.glob("examples/*.py") if path.stem not in elsewhere] == []
    with ThreadPoolExecutor(3) as pool:
        for path, done in zip(paths, pool.map(run, paths), strict=True):
            assert done.returncode == 0, done.stdout + done.stderr
            assert re.search(EXAMPLES[path.name], done.stdout, re.S), done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            heads = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [head.lower().replace(" ", "-") for head in heads]


def test_the_tutorial_and_the_recipes_pass_strict_type_checking(tmp_path):
    for name, code in BLOCKS.items():
        if re.match("README|docs/tutorial|docs/recipes", name) and "asyncio.run(" in code:
            (tmp_path / (re.sub(r"\W", "_", name) + ".py")).write_text(code, "utf-8")
    command = [sys.executable, "-m", "mypy", "--strict", *tmp_path.glob("*.py")]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
