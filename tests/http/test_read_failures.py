"""A read is tried a few times, and then fails with an error that says why."""

import asyncio

import pytest

from hotcoin_async import (
    AuthenticationError,
    DecodeError,
    RejectedError,
    UnavailableError,
)
from tests.helpers import collect, sample_json, sent, until
from tests.trouble import PAGE, client_of, closed_port, envelope, ready, shorten_backoff, skip


@pytest.fixture(autouse=True)
def _short_backoff(monkeypatch):
    shorten_backoff(monkeypatch)


async def test_a_read_outlives_two_faults_and_is_signed_afresh_each_time(sandbox, venue):
    client = await ready(venue, sandbox)
    sandbox.faults.latency = 0.002  # so that no two tries share a millisecond
    sandbox.faults.drop(venue.balance_path)
    sandbox.faults.reply(venue.balance_path, PAGE, status=502, executed=True)
    assert "USDT" in await client.balances()
    _, first, _, last = sent(sandbox, venue.balance_path)
    assert first.query != last.query


async def test_a_read_gives_up_after_three_dropped_connections(sandbox, venue):
    client = await ready(venue, sandbox)
    sandbox.faults.drop(venue.depth_path, times=99)
    with pytest.raises(UnavailableError, match=venue.depth_path):
        await client.depth(venue.symbol)
    assert len(sent(sandbox, venue.depth_path)) == 3


async def test_a_read_that_is_never_answered_ends_at_the_timeout(sandbox, venue):
    client = await ready(venue, sandbox, timeout=30)
    sandbox.faults.hang(venue.depth_path)
    reading = asyncio.create_task(client.depth(venue.symbol))
    await until(lambda: sent(sandbox, venue.depth_path))
    skip(15)
    await client.balances()
    assert not reading.done()
    skip(15)
    with pytest.raises(UnavailableError, match="timeout"):
        await reading


async def test_a_retry_that_runs_out_of_time_still_names_the_first_fault(sandbox, venue):
    client = await ready(venue, sandbox, timeout=30)
    sandbox.faults.reply(venue.depth_path, status=502)
    sandbox.faults.hang(venue.depth_path)
    reading = asyncio.create_task(client.depth(venue.symbol))
    await until(lambda: len(sent(sandbox, venue.depth_path)) == 2)
    skip(30)
    with pytest.raises(UnavailableError, match=r"timeout; the first try: .*HTTP 502"):
        await reading


async def test_a_retry_that_is_too_late_to_send_still_names_the_first_fault(sandbox, venue):
    client = await ready(venue, sandbox, timeout=60)
    sandbox.faults.reply(venue.depth_path, status=429, headers={"Retry-After": "30"})
    reading = asyncio.create_task(client.depth(venue.symbol))
    await until(lambda: client.stats().retries)
    skip(60)
    with pytest.raises(UnavailableError, match=r"not sent.*; the first try: .*HTTP 429"):
        await reading


async def test_an_order_is_not_sent_while_the_market_list_cannot_be_read(sandbox, venue):
    sandbox.faults.reply(body=PAGE, status=502, times=3)
    client = venue.client(sandbox)
    with pytest.raises(UnavailableError):
        await venue.bid(client)
    assert sent(sandbox, venue.place_path) == []
    await venue.bid(client)


async def test_a_refused_connection_names_the_address(venue):
    with closed_port() as url:
        async with client_of(venue, url) as client:
            with pytest.raises(UnavailableError, match=url.removeprefix("http://")):
                await client.depth(venue.symbol)


@pytest.mark.parametrize(
    ("status", "kind"), [(200, DecodeError), (403, UnavailableError), (502, UnavailableError)]
)
async def test_a_gateway_page_gives_its_status_and_a_short_excerpt(sandbox, venue, status, kind):
    client = await ready(venue, sandbox)
    for body, excerpt in ((PAGE, "Gateway trouble"), (b"", "empty")):
        sandbox.faults.clear()
        sandbox.faults.reply(venue.depth_path, body, status=status, times=3)
        with pytest.raises(kind, match=f"{venue.depth_path}.*HTTP {status}.*{excerpt}") as caught:
            await client.depth(venue.symbol)
        assert caught.value.status == status
        assert len(str(caught.value)) < 500 and "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("code", "message", "kind"),
    [
        (40008, "symbol有误", RejectedError),
        (7001, "IP not in the whitelist", AuthenticationError),
        (7002, "bad signature", AuthenticationError),
    ],
)
async def test_a_refusal_in_an_http_200_keeps_its_code_and_words(
    sandbox, venue, code, message, kind
):
    client = await ready(venue, sandbox)
    for path, call in (
        (venue.balance_path, client.balances),
        (venue.place_path, lambda: venue.bid(client)),
    ):
        sandbox.faults.reply(path, envelope(venue, code, message))
        with pytest.raises(RejectedError, match=message) as caught:
            await call()
        error = caught.value
        assert (type(error), error.code, error.message, error.status) == (kind, code, message, 200)


def page_of_fills(venue, ids, total=None, **changes):
    """Fills that differ in nothing but their ids."""
    if venue.name == "spot":
        row = sample_json("spot/rest_matchresults_live")["data"][0]
        return {"code": 200, "data": [row | {"id": each} for each in ids]}
    if venue.name == "hoo":
        row = sample_json("hoo/rest_fills")["data"]["trades"][0]
        return {"code": 0, "data": {"count": total, "trades": [row | {"trade_id": i} for i in ids]}}
    row = sample_json("perpetual/rest_deal_records")["data"]["data"][0]
    row |= {"contractCode": venue.symbol, **changes}
    return {"code": 200, "data": {"totalCount": total, "data": [row | {"id": i} for i in ids]}}


async def test_fills_of_one_instant_are_yielded_once_across_overlapping_pages(server, venue):
    ids = list(range(130, 0, -1))
    pages = [ids[:100], ids[97:], []]
    server.serve(*(page_of_fills(venue, page, 130) for page in pages))
    fills = await collect(server.client(venue.name).fills(venue.symbol))
    assert [int(fill.id) for fill in fills] == ids
    assert len({fill.time_ms for fill in fills}) == 1


@pytest.mark.parametrize("cycle", [1, 2])
async def test_pages_that_go_round_in_a_circle_end_in_an_error(server, venue, cycle):
    pages = [page_of_fills(venue, range(900 - n * 100, 800 - n * 100, -1)) for n in range(cycle)]
    server.serve(*pages * 6, page_of_fills(venue, []))
    with pytest.raises(DecodeError, match="repeats"):
        await collect(server.client(venue.name).fills(venue.symbol))


@pytest.mark.parametrize("venue", ["perpetual"], indirect=True)
async def test_paging_ends_at_the_total_even_if_every_row_is_left_out(server, venue):
    server.serve(*[page_of_fills(venue, range(1, 101), 200, env=1)] * 9, page_of_fills(venue, []))
    assert await collect(server.client("perpetual").fills(venue.symbol)) == []
    assert len(server.requests) == 2


@pytest.mark.parametrize("venue", ["perpetual"], indirect=True)
async def test_endless_pages_of_left_out_rows_end_in_an_error(server, venue):
    server.serve(*[page_of_fills(venue, range(1, 101), env=1)] * 150, page_of_fills(venue, []))
    with pytest.raises(DecodeError, match="100 pages in a row"):
        await collect(server.client("perpetual").fills(venue.symbol))
    assert len(server.requests) == 100


async def test_perpetual_fills_from_the_middle_of_a_second_include_that_second(server):
    server.serve("perpetual/rest_deal_records")
    second = 1_791_971_950_000  # its row's 2026-10-14 17:59:10, in UTC+8
    client = server.client("perpetual")
    [fill] = await collect(client.fills("btcusdt", start_ms=second + 500))
    assert fill.time_ms == second
    assert server.requests[0].params["startDate"] == str(second)
    assert await collect(client.fills("btcusdt", start_ms=second + 1000)) == []
