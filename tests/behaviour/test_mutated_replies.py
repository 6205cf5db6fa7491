"""Whatever is done to a valid reply, the caller gets a model or one of our errors."""

import asyncio
import copy
import json
from decimal import Decimal

import pytest
from hypothesis import given, note, settings
from hypothesis import strategies as st
from msgspec import Struct
from msgspec.structs import astuple

from hotcoin_async import (
    DecodeError,
    HotcoinError,
    OrderRef,
    OrderRequest,
    RejectedError,
    UnavailableError,
    UnknownOutcomeError,
)
from tests.helpers import collect, own_loop, sample, sample_json
from tests.scripted import Scripted
from tests.trouble import shorten_backoff

SYMBOL = "btcusdt"
REF = OrderRef(SYMBOL, "1", trade_no="1", conditional=False)
BID = OrderRequest(SYMBOL, "buy", 1, price=1)

READS = {
    "spot": {
        "rest_symbols_live": lambda c: c.symbols(),
        "rest_ticker_all_live": lambda c: c.tickers(),
        "rest_kline_live": lambda c: c.klines(SYMBOL, "1m"),
        "rest_candles_live": lambda c: c.klines(SYMBOL, "1m", end_ms=2 * 10**12),
        "rest_depth_live": lambda c: c.depth(SYMBOL),
        "rest_trades_docs": lambda c: c.trades(SYMBOL),
        "rest_balance_v1_docs": lambda c: c.balances(version=1),
        "rest_balance_v3_docs": lambda c: c.balances(),
        "rest_order_detail_live": lambda c: c.order(REF),
        "rest_order_list_live": lambda c: c.open_orders(SYMBOL),
        "rest_matchresults_live": lambda c: anext(c.fills(SYMBOL), None),
        "rest_order_counterparties_docs": lambda c: c.order_fills(REF),
    },
    "hoo": {
        "rest_tickers": lambda c: asyncio.gather(c.tickers(), c.symbols(), return_exceptions=True),
        "rest_kline": lambda c: c.klines(SYMBOL, "1m"),
        "rest_depth": lambda c: c.depth(SYMBOL),
        "rest_trades": lambda c: c.trades(SYMBOL),
        "rest_balance": lambda c: c.balances(),
        "rest_fee_rate": lambda c: c.fee_rate(SYMBOL),
        "rest_order_detail": lambda c: c.order_fills(REF),
        "rest_orders_open": lambda c: c.open_orders(SYMBOL),
        "rest_orders_history": lambda c: collect(c.order_history(SYMBOL)),
        "rest_fills": lambda c: collect(c.fills(SYMBOL)),
        "wallet_account": lambda c: c.wallet.status(),
        "wallet_addresses": lambda c: c.wallet.addresses("usdt"),
        "wallet_coins": lambda c: c.wallet.coins(),
        "wallet_withdraw_bills": lambda c: collect(c.wallet.withdrawals("usdt")),
    },
    "perpetual": {
        "rest_contracts_docs": lambda c: c.symbols(),
        "rest_contracts_live": lambda c: c.tickers(),
        "rest_candles_live": lambda c: c.klines(SYMBOL, "1m"),
        "rest_orderbook": lambda c: c.depth(SYMBOL),
        "rest_fills_live": lambda c: c.trades(SYMBOL),
        "rest_premium_index_live": lambda c: c.funding(SYMBOL),
        "rest_funding_history_live": lambda c: anext(c.funding_history(SYMBOL), None),
        "rest_lever_gears": lambda c: c.leverage_tiers(SYMBOL),
        "rest_assets": lambda c: c.balances(),
        "rest_assets_contract": lambda c: c.margin_account(SYMBOL),
        "rest_positions": lambda c: c.positions(),
        "rest_position_configs": lambda c: c.position_settings(SYMBOL),
        "rest_order": lambda c: c.order(REF),
        "rest_order_detail": lambda c: c.order_fills(REF),
        "rest_order_history": lambda c: collect(c.order_history(SYMBOL)),
        "rest_deal_records": lambda c: collect(c.fills(SYMBOL)),
    },
}
WRITES = {
    "spot": {
        "rest_order_place": lambda c: c.place_order(SYMBOL, "buy", 1, price=1),
        "rest_batch_orders_docs": lambda c: c.place_orders([BID, BID]),
        "rest_order_cancel": lambda c: c.cancel_order(REF),
        "rest_batch_cancel_open_docs": lambda c: c.cancel_all(SYMBOL),
    },
    "hoo": {
        "rest_order_place": lambda c: c.place_order(SYMBOL, "buy", 1, price=1),
        "rest_order_cancel": lambda c: c.cancel_order(REF),
        "wallet_withdraw": lambda c: c.wallet.withdraw("usdt", 1, chain="ERC20", address="0x1"),
    },
    "perpetual": {
        "rest_order_place": lambda c: c.place_order(SYMBOL, "buy", 1, price=1),
        "rest_batch_order": lambda c: c.place_orders([BID, BID]),
        "rest_close_position": lambda c: c.close_position(SYMBOL, "long"),
        "rest_ok": lambda c: c.cancel_order(REF),
    },
}

# JSON text, since Python could not write some of them.
NUMBERS = [
    "0",
    "-1",
    "1",
    "201",
    "1000",
    "0.5",
    "99999999999999",
    "1E+64",
    "1E+999999999",
    "9" * 5000,
]
WORDS = ["", " ", "NaN", "-Infinity", "²", "9999-12-31 23:59:59", "0001-01-01 00:00", "25:61:61"]
VALUES = [
    *("null", "true", "[]", "{}", "[[]]", "[null]", "[{}]", '{"a":1}', '"\\ud800"', *NUMBERS),
    *(f'"{text}"' for text in NUMBERS + WORDS),
]


def places(node, path=()):
    yield path
    if isinstance(node, (dict, list)):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield from places(node[key], (*path, key))


def with_value(document, path, value):
    """The JSON with one value replaced, or removed if `value` is None."""
    parent = holder = [copy.deepcopy(document)]
    *steps, last = 0, *path
    for step in steps:
        parent = parent[step]
    if value is None:
        del parent[last]
    else:
        parent[last] = "<here>"
    return json.dumps(holder)[1:-1].replace('"<here>"', value or "").encode()


def mutate(name, random):
    """One fault: a value changed or lost, or the bytes cut, overwritten or repeated."""
    if random.random() < 0.8:
        document = sample_json(name)
        path = random.choice(list(places(document)))
        return with_value(document, path, random.choice([*VALUES, None, None, None]))
    text = json.dumps(sample_json(name), ensure_ascii=False, separators=(",", ":")).encode()
    at = random.randrange(len(text))
    ending = random.choice([b"", random.randbytes(1) + text[at + 1 :], text[max(at - 3, 0) :]])
    return text[:at] + ending


def assert_sound(value, errors):
    if isinstance(value, BaseException):
        assert isinstance(value, errors), repr(value)
    elif isinstance(value, Decimal):
        assert value.is_finite() and abs(value.adjusted()) < 500
    elif isinstance(value, Struct):
        assert_sound(astuple(value), errors)
    elif isinstance(value, (dict, list, tuple)):
        for item in value.values() if isinstance(value, dict) else value:
            assert_sound(item, errors)
    else:
        assert value is None or isinstance(value, (str, int)), repr(value)


@pytest.fixture
def ask(venue, monkeypatch):
    """Make a call that gets a given reply, and give its result or error, and its requests."""
    shorten_backoff(monkeypatch)

    async def exchange(call, reply):
        server.serve(reply)
        server.requests.clear()
        try:
            return await call(client), len(server.requests)
        except HotcoinError as error:
            return error, len(server.requests)

    with own_loop(debug=False) as runner:
        server = runner.run(Scripted().__aenter__())
        client = server.client(venue.name)
        yield lambda call, reply: runner.run(exchange(call, reply))
        runner.run(server.__aexit__())


def test_a_read_gives_sound_models_or_one_of_our_errors(venue, ask):
    calls = {f"{venue.name}/{name}": call for name, call in READS[venue.name].items()}

    @settings(max_examples=20)
    @given(st.randoms(use_true_random=True))
    def check(random):
        for name, call in calls.items():
            reply = mutate(name, random)
            note(f"{name}: {reply[:2000]}")
            result, _ = ask(call, reply)
            assert_sound(result, (DecodeError, RejectedError, UnavailableError))

    check()
    for name, call in calls.items():
        assert_sound(ask(call, sample(name))[0], ())


def test_a_write_that_took_effect_is_sent_once_and_never_called_refused_or_unsent(venue, ask):
    calls = {f"{venue.name}/{name}": call for name, call in WRITES[venue.name].items()}

    def judge(name, reply):
        result, requests = ask(calls[name], reply)
        assert requests == 1, reply
        assert_sound(result, UnknownOutcomeError)

    @settings(max_examples=50)
    @given(st.randoms(use_true_random=True))
    def check(random):
        for name in calls:
            reply = mutate(name, random)
            note(f"{name}: {reply[:2000]}")
            judge(name, reply)

    check()
    for name in calls:
        if "code" in (document := sample_json(name)):
            for code in ("1", "201", "300", "1000", None):
                judge(name, with_value(document, ("code",), code))
