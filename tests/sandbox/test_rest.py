"""The sandbox's own checks and REST faults, seen by a plain HTTP client."""

import asyncio
import re
import time

import aiohttp
import pytest
from yarl import URL

from hotcoin_async import AuthenticationError, InvalidRequestError
from hotcoin_async.sandbox import Sandbox
from tests.helpers import sent, until
from tests.trouble import ready, skip

BOOKS = {
    "spot": "/v1/depth?symbol=eth_usdt",
    "hoo": "/open/v1/depth/market?symbol=ETH-USDT",
    "perpetual": "/api/v1/perpetual/public/products/ethusdt/orderbook",
}
CALLS_A_SECOND = {"spot": 20, "hoo": 5, "perpetual": 10}
TOO_FAST = {"spot": "20724", "hoo": "1010007", "perpetual": '"code":429'}
STALE = {"spot": "Timestamp out of range", "hoo": "ts out of range", "perpetual": "时间戳"}


@pytest.fixture
async def http():
    async with aiohttp.ClientSession() as session:
        yield session


async def get(http, sandbox, target):
    async with http.get(sandbox.base_url + target) as response:
        return await response.text("utf-8")


async def captured_order(sandbox, venue, http):
    """A function that sends a signed placement which the exchange has not yet seen."""
    client = await ready(venue, sandbox)
    sandbox.faults.drop(venue.place_path, executed=False)
    await asyncio.gather(venue.bid(client), return_exceptions=True)
    [request] = sent(sandbox, venue.place_path)

    async def send(old="", new=""):
        url = URL(
            f"{sandbox.base_url}{request.path}?{request.query.replace(old, new)}", encoded=True
        )
        body = request.body.decode().replace(old, new)
        headers = {"Content-Type": request.headers["Content-Type"]}
        async with http.post(url, data=body, headers=headers) as response:
            return await response.text("utf-8")

    return send


async def test_a_wrong_key_or_secret_is_refused(sandbox, venue):
    for keys, words in (
        ((sandbox.key, "x"), "sign|签名"),
        (("x", sandbox.secret), "KEY|client_id"),
    ):
        async with venue.with_keys(sandbox, *keys) as client:
            with pytest.raises(AuthenticationError) as caught:
                await venue.bid(client)
        assert re.search(words, caught.value.message)
    assert sandbox.orders == []


async def test_a_request_changed_after_signing_is_refused(sandbox, venue, http):
    send = await captured_order(sandbox, venue, http)
    change = ("nonce=", "nonce=0") if venue.name == "hoo" else ("&Signature=", "&a=1&Signature=")
    assert re.search("sign|签名", await send(*change))
    assert sandbox.orders == []


async def test_a_timestamp_too_old_or_too_new_is_refused(sandbox, venue, http):
    send = await captured_order(sandbox, venue, http)
    for sandbox.faults.clock_skew in (90, -90):
        assert STALE[venue.name] in await send()
    assert sandbox.orders == []
    sandbox.faults.clear()
    await send()
    assert len(sandbox.orders) == 1


@pytest.mark.parametrize("limited", [True, False])
async def test_too_high_a_rate_is_refused_unless_limits_are_lifted(venue, http, limited):
    allowed = CALLS_A_SECOND[venue.name]
    async with Sandbox(live=False, rate_limits=limited) as sandbox:
        for _ in range(allowed):
            assert "bids" in await get(http, sandbox, BOOKS[venue.name])
        flood = [get(http, sandbox, BOOKS[venue.name]) for _ in range(allowed * 2)]
        replies = await asyncio.gather(*flood)
    assert any("bids" not in each and TOO_FAST[venue.name] in each for each in replies) == limited


async def test_latency_delays_the_work_as_well_as_the_reply(sandbox, venue):
    client = await ready(venue, sandbox, timeout=60)
    sandbox.faults.latency = 30
    placing = asyncio.create_task(venue.bid(client))
    await until(lambda: sent(sandbox, venue.place_path))
    sandbox.faults.clear()
    skip(20)
    assert await client.open_orders(venue.symbol) == []
    skip(10)
    assert (await placing).id == sandbox.orders[0].id


@pytest.mark.parametrize("executed", [True, False])
async def test_a_hang_answers_nothing_and_executes_as_told(sandbox, venue, http, executed):
    send = await captured_order(sandbox, venue, http)
    sandbox.faults.hang(venue.place_path, executed=executed)
    sending = asyncio.create_task(send())
    await until(lambda: len(sent(sandbox, venue.place_path)) == 2)
    skip(60)
    assert "bids" in await get(http, sandbox, BOOKS[venue.name])
    assert not sending.done() and len(sandbox.orders) == executed
    sending.cancel()


@pytest.mark.parametrize("executed", [True, False])
async def test_a_drop_hangs_up_and_executes_as_told(sandbox, venue, http, executed):
    send = await captured_order(sandbox, venue, http)
    sandbox.faults.drop(venue.place_path, executed=executed)
    with pytest.raises(aiohttp.ClientConnectionError):
        await send()
    assert len(sandbox.orders) == executed


async def test_set_replies_come_in_turn_on_their_path_alone_and_run_out(sandbox, venue, http):
    sandbox.faults.reply("/elsewhere", "never")
    sandbox.faults.reply(venue.depth_path, "down", status=503, headers={"X-Why": "rain"}, times=2)
    sandbox.faults.reply(venue.depth_path, b"last")
    for _ in range(2):
        async with http.get(sandbox.base_url + BOOKS[venue.name]) as response:
            seen = response.status, response.headers["X-Why"], await response.text()
        assert seen == (503, "rain", "down")
    assert await get(http, sandbox, BOOKS[venue.name]) == "last"
    assert "bids" in await get(http, sandbox, BOOKS[venue.name])


async def test_clock_skew_shows_in_every_venues_time(sandbox, http):
    sandbox.faults.clock_skew = -3600
    for target in (BOOKS["spot"], "/open/v1/timestamp", "/api/v1/perpetual/public/time"):
        before = int(time.time())
        reply = await get(http, sandbox, target)
        seconds = re.search(r'"(?:time|data|timestamp)":"?(\d{10})', reply)[1]
        assert before <= int(seconds) + 3600 <= time.time()


async def test_clear_ends_every_fault(sandbox, venue):
    faults = sandbox.faults
    faults.latency, faults.clock_skew, faults.lose_replies = 30, 90, 1
    faults.hang()
    faults.drop(times=9)
    faults.reply(status=500, times=9)
    faults.clear()
    client = venue.client(sandbox)
    await venue.bid(client)
    assert (client.stats().retries, client.stats().clock_offset_ms) == (0, 0)


async def test_a_share_must_be_from_0_to_1(sandbox):
    for share in (-0.1, 1.1, "1", float("nan")):
        with pytest.raises(InvalidRequestError, match="lose_replies"):
            sandbox.faults.lose_replies = share


async def test_a_symbol_that_names_two_markets_never_moves_the_wrong_one(sandbox):
    sandbox.trade("ETH/USDT", "buy", "0.1234")
    assert str((await sandbox.spot().trades("eth_usdt"))[-1].quantity) == "0.1234"
    futures = sandbox.perpetual()
    with pytest.raises(InvalidRequestError, match=r"'eth_usdt' or the contract 'ethusdt'"):
        sandbox.trade("ETH/USDT", "buy", 1)
    sandbox.set_price("ETH/USDT", 3000)
    assert (await futures.funding("ethusdt")).mark_price == 3000
    assert 2999 < (await sandbox.spot().depth("eth_usdt")).best_bid.price < 3000
