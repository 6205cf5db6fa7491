"""Hoo against the sandbox."""

import asyncio
import json
import time
from decimal import Decimal

import pytest

from hotcoin_async import (
    AuthenticationError,
    FeeRate,
    Hoo,
    InsufficientFundsError,
    InvalidRequestError,
    OrderRef,
    OrderUpdate,
    RateLimitError,
    Ticker,
    Trade,
    UnknownOutcomeError,
    topics,
)
from hotcoin_async.sandbox import Sandbox
from hotcoin_async.signing import sign_hoo
from tests.helpers import collect, first, quick, sample, sent, take, until
from tests.trouble import skip

ZONES = [("spot", "/open/v1", "/ws"), ("innovation", "/open/innovate/v1", "/wsi")]


def test_there_is_no_default_host():
    with pytest.raises(InvalidRequestError, match="closed in 2022"):
        Hoo("key", "secret")


@pytest.mark.parametrize(("zone", "prefix", "socket"), ZONES)
async def test_every_trading_endpoint_of_a_zone(sandbox, zone, prefix, socket):
    client = sandbox.hoo(zone=zone)
    assert abs(await client.server_time() - time.time() * 1000) < 5000
    for signed in (False, True):
        assert (await client.tickers(signed=signed))["ETH-USDT"].last == Decimal("2500.25")
        assert (await client.depth("ETH-USDT", signed=signed)).best_bid.price == Decimal("2499.75")
        assert len(await client.trades("ETH-USDT", signed=signed)) == 2
        assert (await client.klines("ETH-USDT", "1d", signed=signed))[-1].interval == "1d"
    assert await client.fee_rate("ETH-USDT") == FeeRate(Decimal("0.002"), Decimal("0.002"))
    async with client.subscribe(topics.orders()) as feed:
        sold = await client.place_order("ETH-USDT", "sell", 1, kind="market")
        assert (await first(feed, OrderUpdate)).trade_no == sold.trade_no
    refs = [await client.place_order("ETH-USDT", "buy", 1, price=2000) for _ in range(3)]
    await client.cancel_order(OrderRef("ETH-USDT", refs[0].id))  # looks up its trade_no
    await client.cancel_orders(refs[1:2])
    assert [order.id for order in await client.open_orders("ETH-USDT")] == [refs[2].id]
    assert len(await collect(client.order_history("ETH-USDT"))) == 3
    assert (await collect(client.fills("ETH-USDT")))[0].fee == Decimal("4.9995")
    assert (await client.balances())["ETH"].total == 99
    paths = {request.path for request in sandbox.requests}
    assert all(path.startswith(prefix) for path in paths - {socket})
    assert len(paths) == 19


async def test_an_order_over_hotcoin_rest_shows_on_the_hoo_stream(sandbox):
    async with sandbox.hoo().subscribe(topics.orders("ETH-USDT")) as feed:
        ref = await sandbox.spot().place_order("eth_usdt", "sell", 1, price=3000)
        assert (await first(feed, OrderUpdate)).id == ref.id


async def test_streams_work_when_nothing_is_acknowledged(sandbox, transport):
    sandbox.faults.acknowledge = False
    options = {"ws_url": sandbox.ws_url("hoo"), "transport": transport, "stream": quick()}
    async with Hoo(sandbox.key, sandbox.secret, **options) as client:
        feed = await client.subscribe(topics.trade("eth/usdt"), topics.quotes("ETH-USDT"))
        sandbox.trade("BTC-USDT", "buy", "0.01")
        sandbox.trade("ETH-USDT", "buy", 1)
        events = await take(feed, 2)
        assert [(type(e), e.symbol) for e in events] == [(Trade, "ETH-USDT"), (Ticker, "ETH-USDT")]
        with pytest.raises(InvalidRequestError, match="base_url"):
            await client.balances()


async def test_a_close_during_login_is_a_refusal(sandbox):
    sandbox.faults.acknowledge, sandbox.faults.refuse_login = False, True
    with pytest.raises(AuthenticationError):
        await sandbox.hoo(stream=quick(ack_grace=5)).subscribe(topics.accounts())


async def test_the_heartbeat_is_sent(server, transport):
    client = server.client("hoo", transport=transport, stream=quick(heartbeat=0.02))
    await client.subscribe(topics.accounts())
    await until(lambda: server.heard.count({"op": "sub", "topic": "hb"}) >= 2)
    assert server.heard[0]["op"] == "apilogin"


async def test_no_empty_id_list_reaches_the_wire(sandbox):
    client = sandbox.hoo()
    await client.place_order("ETH-USDT", "buy", 1, price=2000)
    for bad in (None, "", ",", " "):
        with pytest.raises(InvalidRequestError):
            await client.cancel_orders([OrderRef("ETH-USDT", bad)])
        with pytest.raises(InvalidRequestError, match="every order"):
            params = {"symbol": "ETH-USDT", "order_ids": bad}
            await client.request("POST", "/open/v1/orders/batcancel", params, signed=True)
    assert sent(sandbox, "/batcancel") == []


async def test_a_market_buy_warns_once_of_its_unit(sandbox, caplog):
    client = sandbox.hoo()
    for _ in range(2):
        await client.place_order("ETH-USDT", "buy", "0.1", kind="market")
    assert caplog.text.count("unit of a market buy") == 1
    with pytest.raises(InvalidRequestError, match="Hoo has no ioc orders"):
        await client.place_order("ETH-USDT", "buy", 1, price=2000, kind="ioc")


async def test_nonces_are_fresh_and_the_sandbox_refuses_a_used_one(sandbox):
    client = sandbox.hoo()
    for _ in range(20):
        await client.balances()
    assert len({request.params["nonce"] for request in sent(sandbox, "/balance")}) == 20
    with pytest.raises(AuthenticationError, match="nonce"):
        await client.request("GET", "/open/v1/balance", sent(sandbox, "/balance")[-1].params)
    ts = int(time.time()) - 8
    old = {"client_id": sandbox.key, "nonce": "n", "ts": ts}
    old["sign"] = sign_hoo(sandbox.secret, sandbox.key, "n", ts)
    with pytest.raises(AuthenticationError, match="ts out of range"):
        await client.request("GET", "/open/v1/balance", old)


async def test_the_other_fee_rate_path_is_tried_after_a_404(sandbox):
    sandbox.faults.reply("/v1/fee-rate", "not found", status=404)
    sandbox.faults.reply("/orders/fee-rate", sample("hoo/rest_fee_rate"))
    assert (await sandbox.hoo().fee_rate("ETH-USDT")).maker == Decimal("0.001")


async def test_a_call_with_no_turn_in_time_fails_at_once_and_says_when():
    async with Sandbox(live=False) as sandbox:
        client = sandbox.hoo(timeout=5)
        await client.klines("ETH-USDT", "1m", signed=True)
        with pytest.raises(RateLimitError, match="try again in") as caught:
            await client.klines("ETH-USDT", "1m", signed=True)
        assert 5 < caught.value.retry_after <= 10
        assert (len(sent(sandbox, "/kline")), client.stats().limiter_waits) == (1, 0)


async def test_the_wallet(sandbox):
    wallet = sandbox.hoo().wallet
    assert [chain.name for chain in (await wallet.coins())["USDT"].chains] == ["ERC20", "TRC20"]
    [address] = await wallet.addresses("usdt", chain="TRC20")
    assert address.address == "sandbox-USDT-TRC20"
    odd = 'a b&c="d"/é\n'
    transfer_id = await wallet.withdraw("USDT", Decimal("6E+4"), chain="ERC20", address=odd)
    [transfer] = await collect(wallet.withdrawals("USDT", status="pending", id=transfer_id))
    assert (transfer.quantity, transfer.fee, transfer.address) == (60000, 5, odd)
    assert await collect(wallet.withdrawals("USDT", status="done")) == []
    assert (await wallet.status()).remaining == 1
    assert (await sandbox.hoo().balances())["USDT"].free == 939_995
    with pytest.raises(InsufficientFundsError):
        await wallet.withdraw("BTC", 11, chain="BTC", address="x")
    with pytest.raises(InvalidRequestError, match="address"):
        await wallet.withdraw("BTC", 1, chain="BTC", address=" ")


async def test_deposits_page_by_themselves(sandbox):
    for total in range(1, 46):
        sandbox.set_balance("DOGE", total)
    deposits = await collect(sandbox.hoo().wallet.deposits("DOGE"))
    assert len({deposit.id for deposit in deposits}) == len(deposits) == 45


@pytest.mark.parametrize("fault", ["hang", "drop"])
async def test_an_unanswered_withdrawal_is_never_repeated(sandbox, fault):
    wallet = sandbox.hoo(timeout=30).wallet
    getattr(sandbox.faults, fault)("/withdraw")
    leaving = asyncio.create_task(wallet.withdraw("USDT", 25, chain="ERC20", address="somewhere"))
    await until(lambda: sent(sandbox, "/withdraw"))
    if fault == "hang":
        skip(30)
    with pytest.raises(UnknownOutcomeError):
        await leaving
    assert len(await collect(wallet.withdrawals("USDT"))) == len(sent(sandbox, "/withdraw")) == 1


async def test_the_wallet_refuses_a_wrong_secret(sandbox):
    async with Hoo(sandbox.key, "wrong", base_url=sandbox.base_url) as client:
        with pytest.raises(AuthenticationError):
            await client.wallet.coins()


async def test_a_blank_transfer_id_does_not_match_every_transfer(sandbox):
    with pytest.raises(InvalidRequestError, match="id must be"):
        sandbox.hoo().wallet.withdrawals("USDT", id="")


@pytest.mark.parametrize("asks", [[{"price": "0.99", "quantity": "5"}], []])
async def test_a_market_buy_that_could_overspend_is_not_sent(sandbox, asks):
    book = json.dumps({"code": 0, "data": {"bids": [], "asks": asks}})
    sandbox.faults.reply("/depth/market", book)
    with pytest.raises(InvalidRequestError, match="far too much"):
        await sandbox.hoo().place_order("ETH-USDT", "buy", 1, kind="market")
    assert sent(sandbox, "/place") == []


async def test_an_order_can_be_read_and_cancelled_without_the_market_list(sandbox):
    ref = await sandbox.hoo().place_order("ETH-USDT", "buy", 1, price=2000)
    sandbox.faults.reply("/tickers/market", "down", status=502, times=100)
    client, bare = sandbox.hoo(), OrderRef("eth/usdt", ref.id)
    await client.cancel_order(bare)
    assert (await client.order(bare)).status == "cancelled"
    assert await client.order_fills(bare) == []
