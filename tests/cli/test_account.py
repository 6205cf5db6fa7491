import json
import sys

from .running import PERPETUAL


async def rows(hotcoin, command, sandbox, venue=PERPETUAL):
    status, out, err = await hotcoin(f"{command} --json", sandbox, venue)
    assert (status, err) == (0, "")
    return json.loads(out)


async def test_orders_with_no_symbol_shows_every_market(hotcoin, sandbox, venue):
    client = venue.client(sandbox)
    refs = await venue.bid(client), await client.place_order("BTC/USDT", "buy", 1, price="50000")
    _, table, _ = await hotcoin("orders", sandbox, venue)
    head, *lines = (line.split()[:2] for line in table.splitlines())
    assert head == ["SYMBOL", "ID"]
    assert sorted(lines) == sorted([ref.symbol, ref.id] for ref in refs)


async def test_a_slow_search_for_orders_shows_progress(hotcoin, sandbox, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("hotcoin_async.cli.account._FRAME_SECONDS", 0.001)
    sandbox.faults.latency = 0.02
    status, _, err = await hotcoin("orders", sandbox)
    assert status == 0
    assert err.startswith("\rsearching: ") and err.endswith(" requests\n")


async def test_fills_come_oldest_first_and_by_range(hotcoin, sandbox, venue):
    client = venue.client(sandbox)
    await venue.bid(client, "2501")
    sandbox.faults.clock_skew = 2  # some fills are dated to the second
    await client.place_order(venue.symbol, "sell", venue.size, price="2499")
    both = await rows(hotcoin, "fills ETHUSDT --start yesterday", sandbox, venue)
    assert [(f["side"], f["price"]) for f in both] == [("buy", "2500.25"), ("sell", "2499.75")]
    assert await rows(hotcoin, "fills ETHUSDT --count 1", sandbox, venue) == both[1:]
    before = f"fills ETHUSDT --end {both[1]['time_ms']}"
    assert await rows(hotcoin, before, sandbox, venue) == both[:1]
    assert "2499.75" in (await hotcoin("fills ETHUSDT", sandbox, venue))[1]


async def test_positions_need_no_venue(hotcoin, sandbox):
    await PERPETUAL.bid(PERPETUAL.client(sandbox), "2501")
    _, table, _ = await hotcoin(f"positions --base-url {sandbox.base_url}")
    assert table.splitlines()[1].split()[:4] == ["ethusdt", "long", "10", "2500.25"]
    assert await rows(hotcoin, "positions BTC/USDT", sandbox) == []


async def test_funding_now_and_in_the_past(hotcoin, sandbox):
    client = sandbox.perpetual()
    assert {row["symbol"] for row in await rows(hotcoin, "funding", sandbox)} == set(
        await client.symbols()
    )
    _, table, _ = await hotcoin("funding ETH/USDT", sandbox, PERPETUAL)
    assert table.splitlines()[1].split()[:2] == ["ethusdt", "+0.01%"]
    past = await rows(hotcoin, "funding ETH/USDT --history", sandbox)
    times = [row["time_ms"] for row in past]
    assert times == sorted([rate.time_ms async for rate in client.funding_history("ethusdt")])
    some = await rows(hotcoin, f"funding ETHUSDT --start {times[-3]} --end {times[-1]}", sandbox)
    assert some == past[-3:-1]
