"""One TLS context and one proxy serve REST and both websocket transports alike."""

import ssl

import pytest
import trustme

from hotcoin_async import Resumed, Trade, UnavailableError, topics
from hotcoin_async.sandbox import Sandbox
from tests.frames import read, trade
from tests.helpers import VENUES, as_bytes, first
from tests.proxy import Proxy

SPOT = VENUES["spot"]


@pytest.fixture(scope="module")
def authority():
    return trustme.CA()


@pytest.fixture(scope="module")
def trust(authority):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    authority.configure_trust(context)
    return context


def serving(authority, name="127.0.0.1"):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(name).configure_cert(context)
    return context


@pytest.fixture
async def secure(authority):
    async with Sandbox(live=False, rate_limits=False, ssl=serving(authority)) as running:
        yield running


async def assert_works(sandbox, venue, client):
    assert (await client.depth(venue.symbol)).best_ask.price == 2500.25
    feed = await client.subscribe(topics.trade(venue.symbol))
    sandbox.faults.disconnect()
    await first(feed, Resumed)
    sandbox.trade(venue.symbol, "buy", venue.size)
    assert (await first(feed, Trade)).price == 2500.25
    await client.close()


async def assert_refused(sandbox, venue, client, text):
    with pytest.raises(UnavailableError, match=text):
        await venue.bid(client)
    with pytest.raises(UnavailableError, match=text):
        await client.subscribe(topics.trade(venue.symbol))
    assert sandbox.requests == []


async def test_an_unknown_authority_is_refused_by_default(secure, venue, transport):
    client = venue.client(secure, transport=transport, validate=False)
    await assert_refused(secure, venue, client, "certificate does not verify")


async def test_a_certificate_for_another_host_is_refused(authority, trust, transport):
    async with Sandbox(live=False, ssl=serving(authority, "example.invalid")) as sandbox:
        client = SPOT.client(sandbox, transport=transport, validate=False, ssl=trust)
        await assert_refused(sandbox, SPOT, client, "certificate does not verify")


async def test_an_authority_given_as_ssl_is_trusted(secure, trust, venue, transport):
    await assert_works(secure, venue, venue.client(secure, transport=transport, ssl=trust))


async def test_rest_and_sockets_both_go_through_the_proxy(sandbox, venue, transport):
    async with Proxy(sandbox.base_url) as proxy:
        client = venue.client(sandbox, transport=transport, proxy=proxy.url)
        await assert_works(sandbox, venue, client)
    assert proxy.carried == 3  # REST, the socket, and the socket again


@pytest.mark.parametrize("scheme", ["http", "https"])
async def test_tls_goes_through_the_proxy(secure, authority, trust, transport, scheme):
    async with Proxy(secure.base_url, serving(authority) if scheme == "https" else None) as proxy:
        client = SPOT.client(secure, transport=transport, proxy=proxy.url, ssl=trust)
        await assert_works(secure, SPOT, client)
    assert proxy.carried == 3


async def test_a_proxy_does_not_turn_verification_off(secure, transport):
    async with Proxy(secure.base_url) as proxy:
        client = SPOT.client(secure, transport=transport, proxy=proxy.url, validate=False)
        await assert_refused(secure, SPOT, client, "certificate does not verify")


async def test_a_proxy_that_refuses_is_named_and_never_bypassed(secure, trust, transport):
    async with Proxy(secure.base_url) as proxy:
        proxy.refusal = 407
        options = {"transport": transport, "proxy": proxy.url, "ssl": trust, "validate": False}
        await assert_refused(secure, SPOT, SPOT.client(secure, **options), "proxy answered 407")


async def test_proxy_variables_are_ignored_by_rest_and_sockets(sandbox, transport, monkeypatch):
    async with Proxy(sandbox.base_url) as proxy:
        for scheme in ("http", "https", "ws", "wss", "all", "no"):
            for name in (f"{scheme}_proxy", f"{scheme.upper()}_PROXY"):
                monkeypatch.setenv(name, "" if scheme == "no" else proxy.url)
        await assert_works(sandbox, SPOT, SPOT.client(sandbox, transport=transport))
    assert proxy.connections == 0


async def test_the_end_of_a_burst_comes_without_a_later_frame(secure, trust, transport):
    venue = VENUES["perpetual"]
    client = secure.perpetual(ssl=trust, transport=transport)
    feed = await client.subscribe(topics.trade(venue.symbol))
    for count in range(600, 3000, 190):
        for price in range(1, count):
            secure.faults.send_frame(as_bytes(trade(venue, price)).decode())
        assert await read(feed, count - 1) == list(range(1, count))
