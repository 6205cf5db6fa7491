"""Odd replies within the stated limits are read exactly; past them comes a clear error."""

import gzip
import json
import tracemalloc
import zlib
from decimal import Decimal

import pytest

from hotcoin_async import DecodeError, OrderStatus, Side, UnknownOutcomeError
from tests.helpers import sample, sample_json
from tests.trouble import edited, ready

MIB = 2**20
ORDERS = {"spot": "rest_order_list_live", "hoo": "rest_orders_open"}
BOOKS = {
    "spot": ("spot/rest_depth_live", '"2500.50"'),
    "hoo": ("hoo/rest_depth", '"3001.5"'),
    "perpetual": ("perpetual/rest_orderbook", '"80010.1"'),
}
# The names of an order's id, side, status and fee.
NAMES = {
    "spot": ("id", "type", "statusCode", "fees"),
    "hoo": ("order_id", "side", "status", "fee"),
    "perpetual": ("id", "detailSide", "status", "fee"),
}


def orders(venue, *changes):
    """A list of open orders: the sample's, once for each set of changes."""
    reply = sample_json(f"{venue.name}/{ORDERS.get(venue.name, 'rest_open_orders')}")
    rows = reply if venue.name == "perpetual" else reply["data"]
    rows = rows["entrutsCur"] if venue.name == "spot" else rows
    rows[:] = [rows[0] | {NAMES[venue.name][0]: n} | each for n, each in enumerate(changes, 1)]
    return json.dumps(reply).encode()


def wrapped(venue, data):
    return b'{"code":%d,"data":%s}' % (0 if venue.name == "hoo" else 200, data)


async def test_a_new_enum_value_or_field_costs_no_row_and_passes_for_nothing_known(server, venue):
    _, side, status, _ = NAMES[venue.name]
    server.serve(orders(venue, {}, {side: 77, status: "frozen"}, {"novel": {"a": [1.5, None]}}))
    usual, odd, extended = await server.client(venue.name).open_orders(venue.symbol)
    assert (odd.side, odd.status) == (Side.UNKNOWN, OrderStatus.UNKNOWN)
    assert not odd.status.is_final
    assert usual.side is extended.side is (Side.SELL if venue.name == "hoo" else Side.BUY)


async def test_a_blank_optional_number_is_none_and_a_zero_is_zero(server, venue):
    fee = NAMES[venue.name][3]
    server.serve(orders(venue, {fee: "", "price": ""}, {fee: None, "price": None}, {fee: "0E-16"}))
    empty, null, zero = await server.client(venue.name).open_orders(venue.symbol)
    assert (empty.fee, empty.price, null.fee, null.price, zero.fee) == (None, None, None, None, 0)


async def test_an_unreadable_reply_names_its_field_and_the_next_is_read(server, venue):
    server.serve(orders(venue, {}, {"price": "cheap"}), orders(venue, {}))
    client = server.client(venue.name)
    with pytest.raises(DecodeError, match=r"GET /.*\[1\]\.price"):
        await client.open_orders(venue.symbol)
    assert [order.id for order in await client.open_orders(venue.symbol)] == ["1"]


async def test_long_bare_numbers_come_back_digit_for_digit(server, venue):
    long_id, price = 12345678901234567890123, "123456789012345.678901234567890"
    client = server.client(venue.name)
    listing = orders(venue, {NAMES[venue.name][0]: long_id, "price": "?"})
    server.serve(listing.replace(b'"?"', price.encode()))
    [order] = await client.open_orders(venue.symbol)
    assert (order.id, str(order.price)) == (str(long_id), price)
    name, best_ask = BOOKS[venue.name]
    server.serve(edited(name, (best_ask, price)))
    assert price in [str(ask.price) for ask in (await client.depth(venue.symbol)).asks]
    server.serve(wrapped(venue, b'{"ID":%d,"id":%d,"order_id":%d}' % ((long_id,) * 3)))
    assert (await venue.bid(client)).id == str(long_id)
    server.serve(wrapped(venue, f"[{long_id},{price}]".encode()))
    assert list(map(str, await client.request("GET", "/x"))) == [str(long_id), price]


async def prices_read_from(server, venue, number):
    """The number as each kind of decoder reads it, or the error."""
    client, (name, best_ask) = server.client(venue.name), BOOKS[venue.name]
    listing = orders(venue, {"price": "?"}).replace(b'"?"', number.encode())
    results = []
    for reply, call, pick in [
        (listing, lambda: client.open_orders(venue.symbol), lambda rows: rows[0].price),
        (
            edited(name, (best_ask, number)),
            lambda: client.depth(venue.symbol),
            lambda book: max((ask.price for ask in book.asks), key=lambda price: len(f"{price:f}")),
        ),
    ]:
        server.serve(reply)
        try:
            results.append(pick(await call()))
        except DecodeError as error:
            results.append(error)
    return results


async def test_a_number_may_have_64_digits_and_an_exponent_of_64(server, venue):
    for number in ("7" * 64, "0." + "7" * 64, "1E+64", "1E-64"):
        for spelled in (number, f'"{number}"'):
            assert await prices_read_from(server, venue, spelled) == [Decimal(number)] * 2


async def test_a_number_past_the_limits_is_an_error_and_is_never_expanded(server, venue):
    numbers = ["7" * 65, "7" * 100_000, "1E+65", "1E-65", "1E+999999999", "1E" + "9" * 30]
    for spelled in [*numbers, *(f'"{n}"' for n in (*numbers, "NaN", "Infinity"))]:
        for error in await prices_read_from(server, venue, spelled):
            assert isinstance(error, DecodeError) and len(str(error)) < 600, spelled[:30]


async def test_a_raw_request_does_not_expand_an_exponent_either(server, venue):
    server.serve(wrapped(venue, b"[1E+999999999]"))
    with pytest.raises(DecodeError, match="exponent within ±64"):
        await server.client(venue.name).request("GET", "/x")


async def test_json_may_nest_100_deep_and_no_deeper(server, venue):
    client = server.client(venue.name)
    server.serve(wrapped(venue, b"[" * 99 + b"]" * 99))
    assert str(await client.request("GET", "/x")) == "[" * 99 + "]" * 99
    for depth in (100, 100_000):
        server.serve(wrapped(venue, b"[" * depth + b"]" * depth))
        with pytest.raises(DecodeError, match="limit of 100 levels"):
            await client.request("GET", "/x")
        with pytest.raises(UnknownOutcomeError, match="limit of 100 levels"):
            await venue.bid(client)


async def test_brackets_inside_text_neither_add_to_the_nesting_nor_hide_it(server, venue):
    client = server.client(venue.name)
    texts = ["[{" * 200, '\\"' + "[" * 200, "\\", "[" * 200, "", "\n[" * 200]
    server.serve(wrapped(venue, json.dumps(texts).encode()))
    assert await client.request("GET", "/x") == texts
    server.serve(wrapped(venue, b'["%s",%s]' % (b"]" * 200, b"[" * 99 + b"]" * 99)))
    with pytest.raises(DecodeError, match="limit of 100 levels"):
        await client.request("GET", "/x")


async def test_a_reply_may_be_32_mib_and_no_more(sandbox, venue):
    client, book = await ready(venue, sandbox), sample(BOOKS[venue.name][0])
    sandbox.faults.reply(venue.depth_path, book.ljust(32 * MIB))
    assert len((await client.depth(venue.symbol)).asks) == 3
    sandbox.faults.reply(venue.depth_path, book.ljust(32 * MIB + 1))
    with pytest.raises(DecodeError, match="limit of 33554432 bytes"):
        await client.depth(venue.symbol)
    assert (await client.depth(venue.symbol)).best_bid.price == Decimal("2499.75")


def gibibyte_of_spaces():
    """As the start of a gzip stream. A full flush makes a block that can be repeated."""
    packer = zlib.compressobj(wbits=31)
    first, more = (packer.compress(b" " * MIB) + packer.flush(zlib.Z_FULL_FLUSH) for _ in range(2))
    return first + more * 1023


async def test_a_compressed_reply_is_read_but_never_inflated_past_the_limit(sandbox, venue):
    client, headers = await ready(venue, sandbox), {"Content-Encoding": "gzip"}
    sandbox.faults.reply(body=gibibyte_of_spaces(), headers=headers, executed=True)
    tracemalloc.start()
    try:
        with pytest.raises(UnknownOutcomeError, match="limit of 33554432 bytes"):
            await venue.bid(client)
        assert tracemalloc.get_traced_memory()[1] < 64 * MIB
    finally:
        tracemalloc.stop()
    sandbox.faults.reply(body=b"not gzip", headers=headers, executed=True)
    with pytest.raises(UnknownOutcomeError):
        await venue.bid(client)
    assert len(sandbox.orders) == 2
    sandbox.faults.reply(body=gzip.compress(sample(BOOKS[venue.name][0])), headers=headers)
    assert len((await client.depth(venue.symbol)).asks) == 3
