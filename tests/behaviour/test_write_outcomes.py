"""A write is sent at most once, and is called refused or unsent only on proof."""

import asyncio
import json

import pytest

from hotcoin_async import (
    AuthenticationError,
    ClosedError,
    InsufficientFundsError,
    InvalidRequestError,
    OrderRef,
    OrderRequest,
    RejectedError,
    UnavailableError,
    UnknownOutcomeError,
)
from tests.helpers import VENUES, sample_json, sent, until
from tests.trouble import PAGE, client_of, closed_port, envelope, raw_server, ready, skip


async def unknown(call):
    with pytest.raises(UnknownOutcomeError) as caught:
        await call
    return caught.value


async def test_an_order_that_is_never_answered_is_sent_once_and_can_be_found(sandbox, venue):
    client = await ready(venue, sandbox)
    sandbox.faults.hang(venue.place_path)
    placing = asyncio.create_task(venue.bid(client))
    await until(lambda: sandbox.orders)
    skip(10)
    ref = (await unknown(placing)).ref
    [order] = await client.open_orders(ref.symbol)
    assert order.id == sandbox.orders[0].id
    assert len(sent(sandbox, venue.place_path)) == 1
    if venue.name == "spot":
        assert (await client.order(ref)).id == order.id


async def test_no_reply_that_proves_nothing_passes_for_a_refusal(sandbox, venue):
    client = await ready(venue, sandbox)
    replies = [
        *((status, PAGE) for status in (200, 403, 404, 408, 500, 502, 503, 504)),
        *((200, body) for body in (b"", b"null", b"{}", b'{"code":200,"data":{"I', b"\xff\xfe")),
        (503, envelope(venue, 300, "insufficient balance")),
        (200, envelope(venue, 500, "")),
        (200, envelope(venue, 9999, "Backend timeout")),
        (200, envelope(venue, 9999, "系统繁忙")),
        (500, json.dumps(sample_json(f"{venue.name}/rest_order_place"))),
    ]
    for count, (status, body) in enumerate(replies, 1):
        sandbox.faults.reply(venue.place_path, body, status=status, executed=True)
        error = await unknown(venue.bid(client))
        assert (error.status, error.ref.symbol) == (status, venue.symbol)
        assert len(sandbox.orders) == len(sent(sandbox, venue.place_path)) == count


@pytest.mark.parametrize("name", ["msg", "message"])
async def test_a_message_without_a_code_is_no_refusal(server, venue, name):
    client = server.client(venue.name)
    for words in ("queued", "accepted from IP 192.0.2.1", "余额不足", "too frequent"):
        server.serve({name: words})
        await unknown(venue.bid(client))
        await unknown(client.cancel_all(venue.symbol))
    assert len(server.requests) == 8


async def test_an_odd_code_beside_an_id_or_a_word_of_success_is_no_refusal(sandbox, venue):
    client = await ready(venue, sandbox)
    ids = {"ID": 7, "id": "7", "order_id": "7"}
    for message, data in (("accepted", ids), ("success", None), ("OK", None), ("委托成功", None)):
        sandbox.faults.reply(venue.place_path, envelope(venue, 201, message, data))
        await unknown(venue.bid(client))


async def test_a_refusal_with_an_empty_payload_is_still_a_refusal(sandbox, venue):
    client = await ready(venue, sandbox)
    for data in (None, {}, [], "", False):
        sandbox.faults.reply(venue.place_path, envelope(venue, 300, "余额不足，下单不成功", data))
        with pytest.raises(InsufficientFundsError):
            await venue.bid(client)
    assert len(sent(sandbox, venue.place_path)) == 5


@pytest.mark.parametrize(
    "answer",
    [b"", b"not HTTP\r\n\r\n", b'HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n{"code":300}'],
    ids=["nothing", "garbage", "cut short"],
)
async def test_broken_http_leaves_the_outcome_unknown(venue, answer):
    async with raw_server(lambda _: answer) as (url, requests), client_of(venue, url) as client:
        await unknown(venue.bid(client))
    assert sum(request.startswith(b"POST") for request in requests) == 1


async def test_a_refused_connection_means_not_sent(venue):
    with closed_port() as url:
        async with client_of(venue, url) as client:
            with pytest.raises(UnavailableError, match="was not sent"):
                await venue.bid(client)


async def test_each_write_arrives_once_when_a_kept_connection_drops(sandbox, venue):
    client = await ready(venue, sandbox)
    ref = await venue.bid(client)
    writes = [
        lambda: venue.bid(client),
        lambda: client.cancel_order(ref),
        lambda: client.cancel_orders([ref]),
        lambda: client.cancel_all(venue.symbol),
        lambda: client.request("GET", "/v1/order/place", signed=True),
        lambda: client.request("GET", "/v1/order/cancel", signed=True),
        *(lambda m=m: client.request(m, "/other") for m in ("POST", "PUT", "PATCH", "DELETE")),
    ]
    for write in writes:
        await client.balances()
        before = len(sandbox.requests)
        sandbox.faults.drop()
        await unknown(write())
        assert len(sandbox.requests) == before + 1


async def test_every_order_of_an_unanswered_batch_is_in_doubt(sandbox, venue):
    client = await ready(venue, sandbox)
    sandbox.faults.lose_replies = 1
    results = await client.place_orders(
        [OrderRequest(venue.symbol, "buy", venue.size, price=2400)] * 3
    )
    assert [type(result) for result in results] == [UnknownOutcomeError] * 3
    assert [r.ref.client_id for r in results] == [order.client_id for order in sandbox.orders]


@pytest.mark.parametrize("list_is_down", [False, True])
async def test_unknown_symbols_delay_a_batch_by_one_load_of_the_markets(
    sandbox, venue, list_is_down
):
    client = venue.client(sandbox)
    await client.symbols()
    path = sandbox.requests[-1].path
    if list_is_down:
        sandbox.faults.reply(path, PAGE, status=404, times=9)
    before = len(sandbox.requests)
    symbols = ["AAA/USDT", "BBB/USDT", "AAA/USDT", venue.symbol]
    *errors, ref = await client.place_orders(
        OrderRequest(symbol, "buy", venue.size, price=2400) for symbol in symbols
    )
    assert [request.path for request in sandbox.requests[before:]].count(path) == 1
    assert [order.id for order in sandbox.orders] == [ref.id]
    kind = UnavailableError if list_is_down else InvalidRequestError
    assert [isinstance(error, kind) for error in errors] == [True] * 3


async def test_an_absurd_code_on_one_item_of_a_batch_keeps_the_other_ids(server):
    items = [{"ID": 5}, {"ID": None, "errcode": "9" * 5000}]
    server.serve({"code": 200, "data": {"list": items}})
    bid = OrderRequest("eth_usdt", "buy", 1, price=2400)
    placed, odd = await server.client("spot").place_orders([bid, bid])
    assert placed.id == "5"
    assert isinstance(odd, UnknownOutcomeError) and len(str(odd)) < 500


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
async def test_a_redirect_is_never_followed(sandbox, server, venue, status):
    client = await ready(venue, sandbox)
    server.serve(f"{venue.name}/rest_order_place")
    sandbox.faults.reply(status=status, headers={"Location": f"{server.url}/moved"}, times=2)
    assert (await unknown(venue.bid(client))).status == status
    with pytest.raises(UnavailableError, match=f"HTTP {status}"):
        await client.balances()
    assert server.requests == []


async def test_a_stale_timestamp_is_corrected_and_the_order_is_placed_once(sandbox):
    venue = VENUES["spot"]
    client = await ready(venue, sandbox)
    sandbox.faults.clock_skew = 90
    ref = await venue.bid(client)
    stale, fresh = (request.params for request in sent(sandbox, "/place"))
    assert stale["Timestamp"] < fresh["Timestamp"]
    assert stale["clientOrderId"] == fresh["clientOrderId"] == ref.client_id
    assert [order.id for order in sandbox.orders] == [ref.id]


@pytest.mark.parametrize(
    ("status", "code", "message", "data", "tries", "kind"),
    [
        (200, 1000, "Timestamp out of range", None, 2, AuthenticationError),
        (200, 1000, "Timestamp out of range", {"ID": 7}, 1, UnknownOutcomeError),
        (502, 1000, "Timestamp out of range", None, 1, UnknownOutcomeError),
        (429, 1000, "Timestamp out of range", None, 1, RejectedError),
        (200, 300, "Timestamp out of range", None, 1, AuthenticationError),
        (200, 1000, "参数绑定异常【Timestamp】", None, 1, RejectedError),
        (200, 20724, "API requests too frequent", None, 1, RejectedError),
    ],
)
async def test_only_the_known_stale_timestamp_refusal_earns_one_more_try(
    sandbox, status, code, message, data, tries, kind
):
    venue = VENUES["spot"]
    sandbox.faults.reply("/place", envelope(venue, code, message, data), status=status, times=9)
    with pytest.raises(kind):
        await venue.bid(venue.client(sandbox))
    assert len(sent(sandbox, "/place")) == tries


@pytest.mark.parametrize("venue", [VENUES["hoo"], VENUES["perpetual"]], ids=lambda v: v.name)
async def test_where_no_code_proves_a_stale_timestamp_only_the_next_write_is_corrected(
    sandbox, venue
):
    client = await ready(venue, sandbox)
    sandbox.faults.clock_skew = 90
    with pytest.raises(AuthenticationError):
        await venue.bid(client)
    assert len(sent(sandbox, venue.place_path)) == 1
    await venue.bid(client)
    assert len(sandbox.orders) == 1


async def test_closing_leaves_a_write_in_flight_unknown_and_refuses_the_next(sandbox, venue):
    client = await ready(venue, sandbox)
    sandbox.faults.hang(venue.place_path)
    placing = asyncio.create_task(venue.bid(client))
    await until(lambda: sandbox.orders)
    await client.close()
    await unknown(placing)
    with pytest.raises(ClosedError):
        await client.cancel_order(OrderRef(venue.symbol, "1", trade_no="1"))
    assert sandbox.requests[-1].path.endswith(venue.place_path)
