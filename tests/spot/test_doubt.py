"""Hotcoin spot replies that leave room for doubt, and the safe reading of each."""

import decimal

import pytest

from hotcoin_async import (
    AuthenticationError,
    DecodeError,
    InsufficientFundsError,
    InvalidRequestError,
    OrderNotFoundError,
    OrderRef,
    OrderRequest,
    RateLimitError,
    RejectedError,
    UnknownOutcomeError,
)
from tests.helpers import collect, decimals, sample_json, sent

T0 = 1791792000000
REF = OrderRef("eth_usdt", "7")
NOT_FOUND = "spot/rest_error_order_not_found"
NO_PATH = "spot/rest_error_unknown_path"


def ok(data):
    return {"code": 200, "data": data}


def row(**changes):
    return sample_json("spot/rest_order_detail_live")["data"] | changes


def bids(count):
    return [OrderRequest("eth_usdt", "buy", 1, price=9, client_id=f"c{n}") for n in range(count)]


@pytest.mark.parametrize(
    ("lookup", "kind"),
    [
        (NOT_FOUND, OrderNotFoundError),
        (ok(row(statusCode=5, leftcount=0, successamount=0)), OrderNotFoundError),
        (ok(row()), RejectedError),
        (ok(row(statusCode=99)), RejectedError),
        (b"<html>", RejectedError),
    ],
)
async def test_a_refused_cancel_means_not_found_only_if_a_lookup_agrees(server, lookup, kind):
    server.serve({"code": 300, "msg": "撤单失败"}, lookup)
    with pytest.raises(RejectedError) as caught:
        await server.client("spot").cancel_order(REF)
    assert (type(caught.value), caught.value.code, caught.value.message) == (kind, 300, "撤单失败")
    assert len(sent(server, "/cancel")) == 1


@pytest.mark.parametrize("status", ["ok", "error"])
async def test_a_write_answered_without_a_code_is_in_doubt(canned, status):
    client = canned.client("spot", {"status": status})
    with pytest.raises(UnknownOutcomeError):
        await client.place_order("eth_usdt", "buy", 1, price=9)
    with pytest.raises(UnknownOutcomeError):
        await client.cancel_order(REF)


@pytest.mark.parametrize(
    ("reply", "kind"),
    [
        ({"code": 10118, "msg": "余额不足"}, UnknownOutcomeError),
        ("spot/rest_error_order_rejected_docs", UnknownOutcomeError),
        (ok({"list": [{"ID": 1}]}), UnknownOutcomeError),
        ("spot/rest_error_bad_key", AuthenticationError),
        ("spot/rest_error_rate_limit", RateLimitError),
        (NO_PATH, RejectedError),
    ],
)
async def test_a_batch_is_refused_whole_only_if_no_order_was_read(canned, reply, kind):
    results = await canned.client("spot", reply).place_orders(bids(2))
    assert [type(each) for each in results] == [kind, kind]
    if kind is UnknownOutcomeError:
        assert [each.ref.client_id for each in results] == ["c0", "c1"]


async def test_an_odd_item_of_a_batch_costs_the_others_nothing(canned):
    items = [{"ID": 1}, {"errcode": "10118"}, {"errcode": "E_X"}, {"ID": 4, "errcode": 300}, {}]
    placed, refused, *doubts = await canned.client("spot", ok(items)).place_orders(bids(5))
    assert placed == OrderRef("eth_usdt", "1", "c0")
    assert (type(refused), refused.code) == (InsufficientFundsError, 10118)
    assert {type(each) for each in doubts} == {UnknownOutcomeError}
    assert [each.ref.id for each in doubts] == [None, "4", None]


@pytest.mark.parametrize(
    ("lookup", "finished", "kind"),
    [
        (NOT_FOUND, 99, OrderNotFoundError),
        (NOT_FOUND, 100, RejectedError),
        (NO_PATH, 99, OrderNotFoundError),
        (NO_PATH, 100, RejectedError),
        (ok({"orderId": 7}), 0, DecodeError),
    ],
)
async def test_a_client_id_is_not_found_only_on_evidence(canned, lookup, finished, kind):
    lists = ok({"entrutsHis": [row(id=n + 1) for n in range(finished)]})
    with pytest.raises(kind) as caught:
        await canned.client("spot", lookup, lists).order(OrderRef("eth_usdt", client_id="mine"))
    assert type(caught.value) is kind


@pytest.mark.parametrize("client_id", ["a b", "a*b", "a~b"])
async def test_a_client_id_that_may_not_sign_is_not_sent(server, client_id):
    with pytest.raises(InvalidRequestError, match="cannot hold"):
        await server.client("spot").place_order("eth_usdt", "buy", 1, price=9, client_id=client_id)
    assert not server.requests


@pytest.mark.parametrize(
    ("code", "numbers", "filled"),
    [
        (8, "2500 0.5 0.3 500 2500", "0.2"),
        (5, "2500 0.5 0 0 0", "0"),
        (3, "0 0.2 0 500 2500", "0.2"),
        (3, "0 100 0 99.99 0.9999", "100"),
        (8, "2500 0.5 0 500 2500", "-"),  # the cancel cleared `leftcount`
        (8, "2500 0.5 0.5 0 0", "-"),  # the status alone tells of a fill
        (5, "2500 0.5 0.3 0 0", "-"),  # `leftcount` alone does
        (3, "0 100 0 99.76 2500", "-"),  # `count` is quote value
        (3, "0 100 0 99.9 1.5", "-"),
        (3, "0 15 0 13.6 1.7", "-"),  # 1.4 would not buy another coin
        (3, "0 2.05 0 1.7 0.85", "-"),
        (3, "1.7 15 0 13.6 1.7", "-"),
        (3, "1 100 0 99.98 0.9999", "100"),
        (3, "0 1000 0 20.1 0.0202", "1000"),
        (3, "0 - - 500 2500", "-"),
    ],
)
async def test_a_filled_quantity_is_given_only_if_the_row_agrees(canned, code, numbers, filled):
    names = "price", "count", "leftcount", "successamount", "last"
    given = {name: n for name, n in zip(names, numbers.split(), strict=True) if n != "-"}
    client = canned.client("spot", ok({"id": 7, "statusCode": code} | given))
    with decimal.localcontext(traps=[decimal.FloatOperation]):
        order = await client.order(REF)
    assert (order.filled, order.filled_value) == decimals(f"{filled} {given['successamount']}")


@pytest.mark.parametrize("data", [None, [], {}, {"entrustdetail": None}])
async def test_no_fills(canned, data):
    client = canned.client("spot", ok(data), rate_limit=False)
    assert await collect(client.fills("eth_usdt")) == []


async def test_fills_that_are_out_of_reach_do_not_pass_for_none(canned):
    client = canned.client("spot", ok({"rows": [{"id": 1}]}))
    with pytest.raises(DecodeError, match="entrustdetail"):
        await collect(client.fills("eth_usdt"))
    with pytest.raises(InvalidRequestError, match="keeps fills only from"):
        await collect(client.fills("eth_usdt", end_ms=1_600_000_000_000))


async def test_candle_pages_that_ignore_the_range_do_not_pass_for_all_of_it(canned):
    client = canned.client("spot", "spot/rest_candles_live")
    with pytest.raises(DecodeError, match="only candles later"):
        await client.klines("eth_usdt", "1m", start_ms=T0 - 600_000, end_ms=T0 + 1)


async def test_a_market_order_with_no_fill_has_no_quantity_as_it_may_count_value(canned):
    untouched = row(statusCode=1, price=0, count=15, leftcount=15, successamount=0, last=0)
    order = await canned.client("spot", ok(untouched)).order(REF)
    assert (order.quantity, order.filled) == (None, 0)
