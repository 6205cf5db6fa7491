"""A client's options, its event loop, and what it tells an operator."""

import asyncio
import gzip
import logging

import aiohttp
import pytest

from hotcoin_async import (
    ClosedError,
    InvalidRequestError,
    RateLimiter,
    RejectedError,
    UnavailableError,
    UnknownOutcomeError,
)
from hotcoin_async.sandbox import Sandbox
from tests.helpers import collect, own_loop, sent
from tests.trouble import client_of, closed_port, envelope, ready, shorten_backoff

BAD_OPTIONS = {
    "timeout": [0, -1, float("nan"), float("inf"), "10", None, True],
    "base_url": ["", "127.0.0.1", "ws://127.0.0.1", "http://", "http://127.0.0.1/?a=1", 1],
    "ws_url": ["http://127.0.0.1"],
    "proxy": ["127.0.0.1:3128"],
    "validate": ["no"],
    "rate_limit": [5, None],
    "transport": ["tcp"],
    "ssl": [False],
    "session": [object()],
    "stream": [{}],
}


def test_a_bad_option_is_refused_by_name(venue):
    own = {"zone": ["main"]} if venue.name == "hoo" else {"sign_host": ["", "a/b", "a\nb", None]}
    with closed_port() as url:
        for name, values in (BAD_OPTIONS | own).items():
            for value in values:
                with pytest.raises(InvalidRequestError, match=name):
                    client_of(venue, url, **{name: value})
        with pytest.raises(TypeError, match="time_out"):
            client_of(venue, url, time_out=1)


@pytest.mark.parametrize("speed", [0, -1, float("nan"), float("inf")])
def test_a_limiter_needs_a_usable_speed(speed):
    with pytest.raises(InvalidRequestError, match="speed"):
        RateLimiter(speed=speed)


def test_a_client_made_before_any_loop_works_on_the_first_and_on_no_other(venue):
    with own_loop() as first, own_loop() as second:
        sandbox = first.run(Sandbox(live=False).__aenter__())
        try:
            client = venue.client(sandbox)
            first.run(venue.bid(client))
            for call in (client.balances, client.symbols, client.close, lambda: venue.bid(client)):
                with pytest.raises(InvalidRequestError, match="another event loop"):
                    second.run(call())
            assert len(first.run(client.open_orders(venue.symbol))) == 1
        finally:
            first.run(sandbox.__aexit__())


async def test_a_callers_session_is_used_and_left_open(sandbox, venue):
    async with aiohttp.ClientSession(headers={"X-Mine": "yes"}) as session:
        async with venue.client(sandbox, session=session) as client:
            await venue.bid(client)
        assert {request.headers.get("X-Mine") for request in sandbox.requests} == {"yes"}
        assert not session.closed
        with pytest.raises(ClosedError):
            await client.balances()


async def test_a_callers_session_settings_cannot_resend_or_misread_a_write(sandbox, venue):
    async def retry(request, handler):
        await handler(request)
        return await handler(request)

    settings = {"middlewares": [retry], "raise_for_status": True, "auto_decompress": False}
    async with aiohttp.ClientSession(**settings) as session:
        client = await ready(venue, sandbox, session=session)
        await venue.bid(client)
        assert len(sandbox.orders) == 1
        refusal = gzip.compress(envelope(venue, 300, "no").encode())
        sandbox.faults.reply(body=refusal, status=400, headers={"Content-Encoding": "gzip"})
        with pytest.raises(RejectedError):
            await venue.bid(client)
    with pytest.raises(UnavailableError, match="not sent"):
        await venue.bid(client)
    assert len(sent(sandbox, venue.place_path)) == 2


async def test_stats_count_requests_retries_and_errors(sandbox, venue, monkeypatch):
    shorten_backoff(monkeypatch)
    client = venue.client(sandbox, validate=False)

    def counts():
        stats = client.stats()
        assert stats.requests == len(sandbox.requests)
        assert stats.limiter_waits == stats.limiter_wait_seconds == stats.clock_offset_ms == 0
        return stats.retries, stats.errors

    assert counts() == (0, 0)
    sandbox.faults.drop(times=2)
    await client.depth(venue.symbol)
    assert counts() == (2, 0)
    sandbox.faults.drop(venue.place_path)
    with pytest.raises(UnknownOutcomeError):
        await venue.bid(client)
    await client.close()
    assert counts() == (2, 1)


async def test_the_logger_is_quiet_until_something_goes_wrong(sandbox, venue, caplog, monkeypatch):
    shorten_backoff(monkeypatch)
    caplog.set_level(logging.INFO, "hotcoin_async")

    def logged():
        return [r.getMessage() for r in caplog.records if r.name.startswith("hotcoin_async")]

    async with venue.client(sandbox, rate_limit=RateLimiter(speed=100)) as client:
        await client.cancel_order(await venue.bid(client))
        await collect(client.order_history(venue.symbol))
        await asyncio.gather(*(client.depth(venue.symbol) for _ in range(21)))
    assert logged() == []
    client = await ready(venue, sandbox)
    sandbox.faults.reply(status=502)
    await client.depth(venue.symbol)
    [line] = logged()
    assert venue.depth_path in line and "502" in line
