import asyncio
import json

import pytest

from hotcoin_async.sandbox import Sandbox
from tests.helpers import VENUES

from .running import SPOT


async def checks(hotcoin, sandbox, venue=SPOT, more=""):
    async def keep_trading():
        while True:
            sandbox.trade(venue.symbol, "buy", venue.size)
            await asyncio.sleep(0.02)

    trading = asyncio.create_task(keep_trading())
    status, out, _ = await hotcoin(f"check --json --symbol ETH/USDT {more}", sandbox, venue)
    trading.cancel()
    return status, {row["check"]: row for row in json.loads(out)["checks"]}, out


def having(rows, result):
    return {name for name, row in rows.items() if row["result"] == result}


async def test_check_passes_a_healthy_venue_and_only_reads(hotcoin, sandbox, venue):
    await venue.bid(venue.client(sandbox), "2501")
    sandbox.faults.clock_skew, before = 40, len(sandbox.requests)
    status, rows, _ = await checks(hotcoin, sandbox, venue)
    assert (status, having(rows, "FAIL"), having(rows, "skip")) == (0, set(), set())
    assert {"order_fills", "topic orders", "topic depth"} < having(rows, "pass")
    assert 38_000 < int(rows["clock offset"]["detail"].split()[3]) < 42_000
    assert {request.method for request in sandbox.requests[before:]} == {"GET"}
    assert len(sandbox.orders) == 1


async def test_check_names_the_endpoint_and_field_and_shows_no_balance(hotcoin, sandbox):
    asset = {"currency": "USDT", "free": "31337.25", "frozen": [], "key": sandbox.key}
    sandbox.faults.reply("/v3/balance", json.dumps({"code": 200, "data": {"assets": [asset]}}))
    sandbox.faults.reply("/v1/balance", "31337.25", status=404)
    sandbox.faults.refuse_login = True
    status, rows, out = await checks(hotcoin, sandbox)
    failed = {"balances", "balances, v1", "topic accounts", "topic orders"}
    assert (status, having(rows, "FAIL")) == (1, failed)
    assert "GET /v3/balance" in rows["balances"]["detail"]
    assert "assets[0].frozen" in rows["balances"]["detail"]
    assert not any(secret in out for secret in ("31337", sandbox.key, sandbox.secret))


async def test_check_fails_a_silent_topic_and_names_a_bad_field(hotcoin, server, monkeypatch):
    for name in ("HOTCOIN_API_SECRET", "HOTCOIN_API_KEY"):
        monkeypatch.delenv(name)
    bad = {"ch": "market.btc_usdt.trade.detail", "data": [{"price": "x", "amount": "1", "ts": 1}]}
    server.answer = lambda m: server.acknowledge(m) + [bad] * (m.get("sub") == bad["ch"])
    server.serve({"code": 200, "data": None})
    socket = server.url.replace("http", "ws") + "/ws"
    status, out, _ = await hotcoin(f"check --wait 0.1 --base-url {server.url} --ws-url {socket}")
    lines = {line.split("  ")[0]: line for line in out.splitlines()}
    assert status == 1
    assert "FAIL" in lines["topic depth"] and "no push in 0.1 s" in lines["topic depth"]
    assert "[0].price" in lines["topic trade"]
    assert "skip" in lines["balances"]


async def test_check_finds_the_perpetual_signing_host(hotcoin):
    venue = VENUES["perpetual"]
    async with Sandbox(live=False, rate_limits=False, perpetual_sign_host="api.hotcoin.top") as box:
        status, rows, _ = await checks(hotcoin, box, venue)
    assert status == 0
    assert "'api.hotcoin.top' is accepted" in rows["signing host"]["detail"]
    assert "'api-ct.hotcoin.fit' is not" in rows["signing host"]["detail"]


def refusal(code, message):
    return json.dumps({"code": code, "msg": message, "data": None})


@pytest.fixture
def diagnosis(hotcoin, sandbox, monkeypatch):
    monkeypatch.setattr("hotcoin_async.cli.probes.streams", lambda client, symbol: [])

    async def run(venue=SPOT, more=""):
        status, rows, out = await checks(hotcoin, sandbox, venue, more)
        assert status == 1
        assert sandbox.key not in out and sandbox.secret not in out
        return rows["refused signature"]["detail"]

    return run


@pytest.mark.parametrize(
    ("name", "value", "found"),
    [
        ("SECRET", "wrong", "cannot tell: the exchange gives no cause"),
        ("KEY", "wrong", "the key: "),
        ("SECRET", "ab12****ef", "the key's form: {}_API_SECRET is masked"),
    ],
)
async def test_a_bad_key_is_diagnosed(diagnosis, venue, monkeypatch, name, value, found):
    prefix = "HOO" if venue.name == "hoo" else "HOTCOIN"
    monkeypatch.setenv(f"{prefix}_API_{name}", value)
    assert (await diagnosis(venue)).startswith(found.format(prefix))


@pytest.mark.parametrize("form", ['"{}"', "“{}”"])
async def test_a_key_in_quotes_is_named(diagnosis, sandbox, monkeypatch, form):
    monkeypatch.setenv("HOTCOIN_API_SECRET", form.format(sandbox.secret))
    assert (await diagnosis()).startswith(
        "the key's form: the API secret was pasted with its quotes"
    )


@pytest.mark.parametrize(
    ("venue_name", "code", "message", "found"),
    [
        ("spot", 1000, "Timestamp out of range", "the clock: "),
        ("perpetual", 401, "时间戳已过期", "the clock: "),
        ("spot", 300, "当前IP不在白名单", "an IP restriction: "),
        ("hoo", 1010315, "refused", "an IP restriction: "),
        ("spot", 300, "API key has no permission", "the key's permissions: "),
        ("spot", 300, "Invalid API key, IP or permissions", "cannot tell: the exchange names"),
        ("spot", 300, "bad signature for Timestamp=2026", "cannot tell: "),
        ("spot", 300, "非法请求", "cannot tell: "),
    ],
)
async def test_the_exchanges_words_are_read(diagnosis, sandbox, venue_name, code, message, found):
    venue = VENUES[venue_name]
    sandbox.faults.reply(venue.balance_path, refusal(code, message), times=100)
    assert (await diagnosis(venue)).startswith(found)


async def test_a_wrong_signing_host_is_diagnosed(diagnosis):
    found = await diagnosis(more="--sign-host hkapi.hotcoin.top")
    assert found == "the signing host: the same call passes with sign_host='api.hotcoinfin.com'"


async def test_one_refused_call_does_not_blame_a_key_that_works(diagnosis, sandbox):
    sandbox.faults.reply("/v1/balance", refusal(300, "API签名错误"))
    assert "the key and its secret are right" in await diagnosis()
