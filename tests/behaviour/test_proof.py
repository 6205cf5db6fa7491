"""Nothing is called refused, or not found, without proof."""

import pickle

import pytest

from hotcoin_async import (
    AuthenticationError,
    InsufficientFundsError,
    OrderNotFoundError,
    OrderRef,
    OrderRequest,
    RateLimitError,
    RejectedError,
    UnknownOutcomeError,
    from_json,
    to_json,
)
from tests.helpers import sample_json, sent
from tests.trouble import envelope, ready

LOOK_ALIKES = {
    "Matching engine did not respond": RejectedError,
    "E_42": RejectedError,
    "": RejectedError,
    "操作失败": RejectedError,
    "Not enough replicas have confirmed the order": InsufficientFundsError,
    "insufficient capacity": InsufficientFundsError,
    "insufficient balance on the node, order queued": InsufficientFundsError,
    "timestamp service restarting": AuthenticationError,
    "too many requests to the upstream": RateLimitError,
}
PLAIN = {
    "Insufficient available balance": InsufficientFundsError,
    "可用保证金不足": InsufficientFundsError,
    "invalid signature": AuthenticationError,
    "IP not in whitelist": AuthenticationError,
    "请求过于频繁": RateLimitError,
    "price is too high": RejectedError,
    "交易金额不得小于15": RejectedError,
}


async def error_of(call):
    with pytest.raises(RejectedError) as caught:
        await call
    return caught.value


def writes(venue, client):
    ref = OrderRef(venue.symbol, "7", trade_no="8", conditional=False)
    yield venue.bid(client)
    yield client.cancel_orders([ref])
    yield client.cancel_all(venue.symbol)
    yield client.request("POST", "/other", signed=True)
    if venue.name == "hoo":
        yield client.wallet.withdraw("usdt", 5, chain="ERC20", address="example-address")
    if venue.name == "perpetual":
        yield client.close_position(venue.symbol, "long")
        yield client.adjust_margin(venue.symbol, "long", 5)


@pytest.mark.parametrize("proved", [False, True])
async def test_an_unlisted_code_proves_a_refusal_only_in_plain_words(server, venue, proved):
    client = server.client(venue.name)
    for words, kind in (PLAIN if proved else LOOK_ALIKES).items():
        server.serve(envelope(venue, 70001, words).encode())
        for write in writes(venue, client):
            before = len(server.requests)
            error = await error_of(write)
            assert isinstance(error, kind), words
            assert isinstance(error, UnknownOutcomeError) is not proved, words
            assert (error.code, len(server.requests)) == (70001, before + 1)


async def test_a_listed_code_needs_no_words_but_yields_to_words_of_doubt(server, venue):
    client, code = server.client(venue.name), 1010016 if venue.name == "hoo" else 300
    server.serve(envelope(venue, code, "E_42").encode())
    assert type(await error_of(venue.bid(client))) is RejectedError
    server.serve(envelope(venue, code, "no response from the engine").encode())
    assert isinstance(await error_of(venue.bid(client)), UnknownOutcomeError)


async def test_an_unproved_refusal_keeps_its_details_and_can_be_stored(server, venue):
    server.serve(envelope(venue, 70001, "order not found").encode())
    error = await error_of(venue.bid(server.client(venue.name)))
    for copy in (error, pickle.loads(pickle.dumps(error)), from_json(to_json(error))):
        assert isinstance(copy, UnknownOutcomeError) and isinstance(copy, OrderNotFoundError)
        assert (copy.ref.symbol, copy.code, copy.status) == (venue.symbol, 70001, 200)
        assert copy.message == "order not found"


async def test_a_read_is_never_an_unknown_outcome_nor_not_found_on_a_look_alike(server, venue):
    server.serve(envelope(venue, 70001, "order not found in the cache yet").encode())
    error = await error_of(server.client(venue.name).order(OrderRef(venue.symbol, "7")))
    assert type(error) is RejectedError


async def test_each_item_of_a_batch_is_judged_alone(server):
    failed = [{"errcode": "70002", "errmsg": words} for words in LOOK_ALIKES | PLAIN]
    client = server.client("spot")
    for item, kind in zip(failed, (LOOK_ALIKES | PLAIN).values(), strict=True):
        server.serve({"code": 200, "data": {"list": [{"ID": 5}, item]}})
        placed, error = await client.place_orders([OrderRequest("eth_usdt", "buy", 1, price=9)] * 2)
        assert placed.id == "5" and isinstance(error, kind)
        assert isinstance(error, UnknownOutcomeError) == (item["errmsg"] in LOOK_ALIKES)


async def test_each_order_of_a_batch_with_an_unproved_refusal_has_its_own_ref(server, venue):
    server.serve(envelope(venue, 70001, "timestamp service restarting").encode())
    bids = [OrderRequest(venue.symbol, "buy", 1, price=9)] * 2
    errors = await server.client(venue.name).place_orders(bids)
    for error in errors:
        assert isinstance(error, UnknownOutcomeError) and isinstance(error, AuthenticationError)
    assert len({error.ref for error in errors}) == (2 if venue.name == "spot" else 1)


async def test_cancelling_a_filled_order_returns(sandbox, venue):
    client = venue.client(sandbox)
    ref = await venue.bid(client, price="2600")
    assert await client.cancel_order(ref) is None
    assert (await client.order(ref)).status == "filled"


async def test_a_cancel_does_not_say_not_found_of_an_open_order(sandbox, venue):
    client = await ready(venue, sandbox)
    ref = await venue.bid(client)
    sandbox.faults.reply(venue.cancel_path, envelope(venue, 40010, "order does not exist"))
    error = await error_of(client.cancel_order(ref))
    assert type(error) is RejectedError and "yet the order is open" in str(error)


async def test_a_refusal_among_many_cancels_says_that_others_went_through(server):
    server.serve({"code": 200}, {"code": 300, "msg": "非法请求"})
    refs = [OrderRef("eth_usdt", str(n)) for n in range(1, 102)]
    error = await error_of(server.client("spot").cancel_orders(refs))
    assert error.__notes__ == ["1 of the 2 cancel requests went through"]


def finished(first):
    row = sample_json("spot/rest_order_detail_live")["data"] | {"time": "2021-01-01 08:00:00"}
    rows = [row | {"id": first + n, "clientOrderId": f"c{first + n}"} for n in range(100)]
    return {"code": 200, "data": {"entrutsHis": rows}}


async def test_a_search_by_client_id_reads_on_past_the_first_page(server):
    nothing_open = {"code": 200, "data": {}}
    server.serve("spot/rest_error_order_not_found", nothing_open, finished(1), finished(101))
    order = await server.client("spot").order(OrderRef("eth_usdt", client_id="c120"))
    assert order.id == "120"


async def test_a_search_for_our_own_placement_ends_at_orders_older_than_it(server):
    client = server.client("spot")
    server.serve({"code": 200, "data": {"ID": 7}})
    await client.place_order("eth_usdt", "buy", 1, price=9, client_id="mine")
    server.serve({"code": 40010}, {"code": 200, "data": {}}, finished(1))
    with pytest.raises(OrderNotFoundError):
        await client.order(OrderRef("eth_usdt", client_id="mine"))
    assert len(sent(server, "/entrust")) == 2


@pytest.mark.parametrize(("method", "to"), [("set_margin_mode", "isolated"), ("set_leverage", 5)])
async def test_a_setting_that_took_on_one_side_only_says_so(server, method, to):
    change = getattr(server.client("perpetual"), method)
    refusal = {"code": 300, "msg": "保证金不足"}
    server.serve("perpetual/rest_position_configs", "perpetual/rest_set_lever", refusal)
    with pytest.raises(UnknownOutcomeError, match="the long side was changed") as caught:
        await change("btcusdt", to)
    assert isinstance(caught.value, InsufficientFundsError)
    server.serve("perpetual/rest_position_configs", refusal)
    assert type(await error_of(change("btcusdt", to))) is InsufficientFundsError


async def test_a_raw_get_is_sent_once_if_it_may_move_money(sandbox, venue):
    client = await ready(venue, sandbox)
    moves = ["withdrawal/apply", "withdrawal/internal", "%77ithdraw", "transferOut"]
    paths = [*(f"/v1/asset/{end}" for end in moves), "/v1/earn/redeem", "/x/long/closePosition"]
    for path, params in [*((path, None) for path in paths), ("/v1/gift", {"amount": 5})]:
        before = len(sandbox.requests)
        sandbox.faults.drop()
        with pytest.raises(UnknownOutcomeError):
            await client.request("GET", path, params, signed=True)
        assert len(sandbox.requests) == before + 1


@pytest.mark.parametrize("path", ["/v1/asset/withdrawal/history", "/api/pub/v1/withdraw/bills"])
async def test_a_raw_get_that_lists_movements_is_a_read(server, path):
    server.serve({"code": 500}, {"code": 200, "data": [1]})
    assert await server.client("spot").request("GET", path, signed=True) == [1]


async def test_a_chinese_message_is_glossed_beside_the_original(server, venue):
    client = server.client(venue.name)
    server.serve(envelope(venue, 300, "交易金额不得小于15").encode())
    error = await error_of(venue.bid(client))
    assert "交易金额不得小于15 [the order's value is below the minimum]" in str(error)
    assert error.message == "交易金额不得小于15"
    server.serve(envelope(venue, 500, "服务器内部错误").encode())
    with pytest.raises(UnknownOutcomeError, match="internal server error"):
        await venue.bid(client)


@pytest.mark.parametrize("quotes", ['"{}"', "'{}'", "\u201c{}\u201d"])
async def test_a_key_pasted_with_its_quotes_is_named(sandbox, venue, quotes):
    for name in ("key", "secret"):
        keys = {"key": sandbox.key, "secret": sandbox.secret}
        keys[name] = quotes.format(keys[name])
        async with venue.with_keys(sandbox, *keys.values()) as client:
            await client.depth(venue.symbol)
            with pytest.raises(AuthenticationError, match=f"{name} was pasted with its quotes"):
                await client.balances()
