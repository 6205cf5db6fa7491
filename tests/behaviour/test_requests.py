"""What a caller passes reaches the wire exactly, as one value, or is refused."""

import base64
import decimal
import hmac
import json
import re
import time
from decimal import Decimal
from enum import Enum
from urllib.parse import parse_qsl, unquote

import pytest

from hotcoin_async import InvalidRequestError, OrderRef, RejectedError, Side
from tests.helpers import collect, sent
from tests.trouble import fields, ready

PRICE = {"spot": "tradePrice", "hoo": "price", "perpetual": "price"}
QUANTITY = {"spot": "tradeAmount", "hoo": "quantity", "perpetual": "amount"}
BALANCE_PATHS = {
    "spot": "/v3/balance",
    "hoo": "/open/v1/balance",
    "perpetual": "/api/v1/perpetual/account/assets",
}
AWKWARD = ["1&side=2#3?4", "1\r\n2:3\x00", '1","2":"\\', "%2e%2e%2f1", "1+2=3;币🙂", "[" * 64]
NOT_UNICODE = "1\ud800"


class Speed(Enum):
    FAST = 2


async def test_numbers_go_out_in_plain_notation(server, venue):
    server.serve(f"{venue.name}/rest_order_place")
    client = server.client(venue.name)
    for given, due in [
        (Decimal("1E-8"), "0.00000001"),
        (Decimal("1E+2"), "100"),
        ("1e-8", "0.00000001"),
        (1e-7, "0.0000001"),
        (1e22, "10000000000000000000000"),
        (0.1, "0.1"),
    ]:
        await client.place_order(venue.symbol, "buy", Decimal("1E+2"), price=given)
        said = fields(server.requests[-1])
        assert (said[PRICE[venue.name]], str(said[QUANTITY[venue.name]])) == (due, "100")
        await client.request("GET", "/x", {"n": given if given != "1e-8" else due})
        assert server.requests[-1].target == f"/x?n={due}"


async def test_what_is_no_usable_number_is_refused_before_sending(server, venue):
    client = server.client(venue.name)
    words = ["NaN", "sNaN", "Infinity", "-Infinity", "1E+999999999", "1E-65", "1" * 65]
    numbers = [*map(Decimal, words), float("nan"), float("inf"), 10**5000]
    for bad in [*numbers, *words, "", "1,5", True, 0, -1]:
        with pytest.raises(InvalidRequestError, match="price"):
            await client.place_order(venue.symbol, "buy", 1, price=bad)
        with pytest.raises(InvalidRequestError, match="quantity"):
            await client.place_order(venue.symbol, "buy", bad, price=1)
    for bad in numbers:
        with pytest.raises(InvalidRequestError):
            await client.request("GET", "/x", {"n": bad})
        with pytest.raises(InvalidRequestError):
            await client.request("POST", "/x", body={"n": bad})
    assert server.requests == []


async def test_nothing_is_rounded_unless_asked_and_then_exactly(sandbox, venue):
    client = await ready(venue, sandbox)
    market = await client.market(venue.symbol)
    off, down, exact = ("0.12349", "0.1234", 2.2504)
    if venue.name == "perpetual":
        off, down, exact = ("12.9", "12", 22504.0)
    with decimal.localcontext(prec=3, rounding=decimal.ROUND_UP):
        with pytest.raises(InvalidRequestError, match="round_quantity"):
            await client.place_order(venue.symbol, "sell", off, price=2600)
        with pytest.raises(InvalidRequestError, match="round_price"):
            await client.place_order(venue.symbol, "sell", down, price="2600.001")
        sandbox.faults.reply(venue.place_path, b'{"code":300}', times=2)
        for quantity in (off, exact):
            with pytest.raises(RejectedError):
                price = market.round_price("2600.001", "sell")
                rounded = market.round_quantity(quantity)
                await client.place_order(venue.symbol, "sell", rounded, price=price)
    said = [fields(request) for request in sent(sandbox, venue.place_path)]
    assert [str(each[QUANTITY[venue.name]]) for each in said] == [down, f"{exact:g}"]
    assert [each[PRICE[venue.name]] for each in said] == ["2600.01"] * 2


def assert_signed_as_sent(request, venue):
    """Hotcoin's signature covers the raw query. Hoo's covers none of the caller's values."""
    if venue.name != "hoo":
        query, _, signature = request.query.rpartition("&Signature=")
        host = "api.hotcoinfin.com" if venue.name == "spot" else "api-ct.hotcoin.fit"
        digest = hmac.digest(
            b"sandbox-secret", f"GET\n{host}\n{request.path}\n{query}".encode(), "sha256"
        )
        assert unquote(signature) == base64.b64encode(digest).decode()


async def test_reserved_characters_are_escaped_in_upper_case_and_signed_as_sent(sandbox, venue):
    params = {"note": "a:b,c+d/e=f g%é币"}
    await venue.client(sandbox).request("GET", BALANCE_PATHS[venue.name], params, signed=True)
    request = sandbox.requests[-1]
    assert "note=a%3Ab%2Cc%2Bd%2Fe%3Df%20g%25%C3%A9%E5%B8%81" in request.query.split("&")
    assert_signed_as_sent(request, venue)


async def test_none_is_left_out_and_bools_and_enums_are_spelled_for_the_exchange(sandbox, venue):
    client = venue.client(sandbox)
    params = {"v": None, "w": True, "x": False, "y": Side.BUY, "z": Speed.FAST}
    await client.request("GET", BALANCE_PATHS[venue.name], params, signed=True)
    request = sandbox.requests[-1]
    assert re.findall(r"\b[v-z]=\w*", request.query) == ["w=true", "x=false", "y=buy", "z=2"]
    assert_signed_as_sent(request, venue)


async def test_a_body_is_spelled_as_a_query_is(server, venue):
    server.serve(f"{venue.name}/rest_order_place")
    body = {"v": None, "w": True, "x": Decimal("1E-8"), "y": Side.BUY, "z": Speed.FAST}
    await server.client(venue.name).request("POST", "/x", body=body)
    form, as_json = b"w=true&x=0.00000001&y=buy&z=2", b'{"w":true,"x":"0.00000001","y":"buy","z":2}'
    assert server.requests[0].body == (form if venue.name == "hoo" else as_json)


async def test_a_raw_request_that_cannot_be_spelled_is_refused(server, venue):
    client = server.client(venue.name)
    for path in ("x", "/x?y=1", "/x#y", "/x y", "/x\r\nHost: y", "/币", None):
        with pytest.raises(InvalidRequestError, match="path"):
            await client.request("GET", path)
    for params in ({"a": [1]}, {"a": b"1"}, {"a": NOT_UNICODE}, {1: "a"}, [("a", 1)], "a=1"):
        with pytest.raises(InvalidRequestError):
            await client.request("GET", "/x", params, signed=True)
    for body in ({"a": object()}, {"a": NOT_UNICODE}, {1: "a"}):
        with pytest.raises(InvalidRequestError):
            await client.request("POST", "/x", body=body)
    assert server.requests == []


async def test_a_symbol_stays_one_value(server, venue):
    server.serve(f"{venue.name}/rest_order_place")
    client = server.client(venue.name)
    for symbol in (text for text in AWKWARD if "," not in text):
        await client.place_order(symbol, "buy", 1, price=1)
        request = server.requests[-1]
        if venue.name == "perpetual":
            *before, code, after = request.path.split("/")
            assert ("/".join(before), after) == ("/api/v1/perpetual/products", "order")
            assert unquote(code) == symbol.lower()
        elif venue.name == "hoo":
            assert dict(parse_qsl(request.body.decode()))["symbol"] == symbol.upper()
        else:
            assert request.params["symbol"] == symbol.lower()


async def test_a_symbol_that_could_name_other_markets_or_paths_is_refused(server, venue):
    client = server.client(venue.name)
    for symbol in ("", " ", ".", "..", "a,b", NOT_UNICODE, None, 1):
        with pytest.raises(InvalidRequestError):
            await client.cancel_all(symbol)
    assert server.requests == []


async def test_an_id_that_could_name_other_orders_is_refused(server, venue):
    client = server.client(venue.name)
    for order_id in [*AWKWARD, "", "1,2", "../orders", "1\n", "１", NOT_UNICODE, 1.0, True]:
        ref = OrderRef(venue.symbol, order_id, trade_no="1")
        for call in (client.cancel_order, client.order, lambda ref: client.cancel_orders([ref])):
            with pytest.raises(InvalidRequestError):
                await call(ref)
    assert server.requests == []


async def test_a_client_id_survives_the_round_trip(sandbox):
    client = sandbox.spot()
    client_ids = [*AWKWARD, "{" * 64]
    for client_id in client_ids:
        ref = await client.place_order("eth_usdt", "buy", 1, price=2400, client_id=client_id)
        assert (await client.order(OrderRef(client_id=client_id))).id == ref.id
    assert [order.client_id for order in sandbox.orders] == client_ids
    assert {order.client_id for order in await client.open_orders("eth_usdt")} == set(client_ids)


async def test_wallet_text_stays_one_value(server):
    wallet = server.client("hoo").wallet
    for text in AWKWARD:
        server.serve("hoo/wallet_withdraw", "hoo/wallet_addresses")
        await wallet.withdraw("usdt", Decimal("1E-8"), chain=text, address=text, memo=text)
        await wallet.addresses("usdt", chain=text)
        withdrawal, lookup = server.requests[-2:]
        texts = dict.fromkeys(("chain_name", "to_address", "memo"), text)
        assert json.loads(withdrawal.body) == {"coin_name": "USDT", "amount": "0.00000001", **texts}
        assert lookup.params == {"coin_name": "USDT", "chain_name": text}


async def test_wallet_text_that_is_not_unicode_is_refused(server):
    wallet = server.client("hoo").wallet
    with pytest.raises(InvalidRequestError):
        await wallet.withdraw("usdt", 1, chain="ERC20", address=NOT_UNICODE)
    with pytest.raises(InvalidRequestError):
        await collect(wallet.deposits("usdt", id=NOT_UNICODE))
    assert server.requests == []


@pytest.fixture
def far_zone(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "XXX+9:30")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize("skew", [90, -90])
async def test_a_wrong_clock_in_a_far_zone_still_trades(far_zone, sandbox, venue, skew):
    sandbox.faults.clock_skew = skew
    client = venue.client(sandbox)
    await venue.bid(client)
    assert len(sent(sandbox, venue.place_path)) == len(sandbox.orders) == 1
    assert client.stats().clock_offset_ms == pytest.approx(skew * 1000, abs=5000)


async def test_a_read_follows_a_clock_that_jumps(sandbox, venue):
    client = await ready(venue, sandbox)
    for sandbox.faults.clock_skew in (90, -90, 0):
        assert "USDT" in await client.balances()
