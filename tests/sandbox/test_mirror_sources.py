"""Paper trading against a recording, and from the command line."""

import asyncio
from decimal import Decimal

import pytest

from hotcoin_async import Book, InvalidRequestError, Trade, topics
from hotcoin_async.cli import main
from hotcoin_async.recording import Recorder, Replay
from hotcoin_async.sandbox import Sandbox
from tests.helpers import VENUES, first, quick

from .foreign import served

SPOT = VENUES["spot"]


async def record(source, venue, path, kinds=(topics.depth, topics.trade), lull=0.0):
    """A book, and then a sale of three units at 2499.75 and an offer of one at 2500.1."""
    client = venue.client(source, stream=quick(first_book_after=0.01))
    async with (
        Recorder(client, path),
        client.subscribe(*(kind(venue.symbol) for kind in kinds)) as feed,
    ):
        await first(feed, Book)
        await asyncio.sleep(lull)  # recorded time, in which the paper order is placed
        source.trade(venue.symbol, "sell", 3 * venue.size)
        source.quote(venue.symbol, "sell", venue.size, price="2500.1")
        await first(feed, Book, best_ask=(Decimal("2500.1"), venue.size))
    return path


async def test_an_order_fills_against_a_recording(sandbox, venue, tmp_path):
    path = await record(sandbox, venue, tmp_path / "a.jsonl.zst", lull=0.5)
    async with Replay(path, speed=1) as replay, Sandbox(live=False) as paper:
        mirror, client = await paper.mirror(replay, "ETH/USDT"), venue.client(paper)
        await client.place_order(venue.symbol, "buy", 5 * venue.size, price="2500")
        await asyncio.wait_for(mirror.wait_closed(), 10)
        assert (paper.orders[0].filled, mirror.paused) == (3 * venue.size, [venue.symbol])
        assert (await client.depth(venue.symbol)).best_ask.price == Decimal("2500.1")
        assert await client.market(venue.symbol) == await replay.market(venue.symbol)


async def test_a_recording_needs_a_speed_and_the_trades(sandbox, tmp_path):
    path = await record(sandbox, SPOT, tmp_path / "a.jsonl.zst", [topics.depth])
    for speed, why in ((None, "pass speed=1"), (1, "trade.*depth")):
        async with Replay(path, speed=speed) as replay:
            with pytest.raises(InvalidRequestError, match=why):
                await sandbox.mirror(replay, "ETH/USDT")


def client_of(venue, printed):
    urls = {"base_url": printed["base_url"], "ws_url": printed["ws_urls"][venue.name]}
    return venue.client_type(printed["key"], printed["secret"], stream=quick(), **urls)


async def test_the_command_mirrors_a_venue(sandbox, venue, monkeypatch):
    monkeypatch.setenv("HOO_API_KEY", sandbox.key)
    monkeypatch.setenv("HOO_API_SECRET", sandbox.secret)
    sandbox.set_price("ETH/USDT", 3000)
    urls = "--base-url", sandbox.base_url, "--ws-url", sandbox.ws_url(venue.name)
    async with (
        served("--mirror", "BTC/USDT,ETH/USDT", "--venue", venue.name, *urls) as printed,
        client_of(venue, printed) as client,
        client.subscribe(topics.trade(venue.symbol)) as feed,
    ):
        await venue.bid(client, "3001")
        assert (await first(feed, Trade)).price == Decimal("3000.3")
    assert sandbox.orders == []


async def test_the_command_mirrors_a_file_and_outlives_it(sandbox, tmp_path):
    path = await record(sandbox, SPOT, tmp_path / "a.jsonl.zst")
    async with (
        served("--mirror", "ETH/USDT", "--from", str(path), "--speed", "100") as printed,
        client_of(SPOT, printed) as client,
        asyncio.timeout(10),
    ):
        while (await client.depth("ETH/USDT")).best_ask.price != Decimal("2500.1"):
            pass
        assert (await client.trades("ETH/USDT"))[-1].quantity == Decimal("0.3")


@pytest.mark.parametrize(
    ("flags", "why"),
    [
        ("--from a.zst", "--from needs --mirror"),
        ("--venue spot", "--venue needs --mirror"),
        ("--mirror A/B --speed 2 URLS", "--speed needs --from"),
        ("--mirror A/B --from a.zst --venue spot", "takes no --venue"),
        ("--mirror A/B --from a.zst --speed 0", "speed"),
        ("--mirror A/B --zone spot URLS", "--zone is for --venue hoo"),
        ("--mirror A/B --venue hoo", "pass --base-url"),
        ("--mirror NOPE/USDT URLS", "NOPE"),
    ],
)
async def test_the_command_names_a_bad_flag(sandbox, capsys, flags, why):
    urls = f"--base-url {sandbox.base_url} --ws-url {sandbox.ws_url('spot')}"
    assert await asyncio.to_thread(main, ["sandbox", *flags.replace("URLS", urls).split()]) == 2
    printed = capsys.readouterr()
    assert (printed.out, why in printed.err) == ("", True)
