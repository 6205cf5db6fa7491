"""Every model and event goes to JSON and back."""

from decimal import Decimal, localcontext

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hotcoin_async
from hotcoin_async import (
    DecodeError,
    Gap,
    HotcoinError,
    Level,
    OrderRef,
    RateLimitError,
    Side,
    Topic,
    Trade,
    UnknownOutcomeError,
    from_json,
    models,
    to_json,
)
from tests.model_values import MODELS, values

TRADE = Trade("btc_usdt", Side.BUY, Decimal("1E-8"), Decimal("2.50"), 1700000000000, 5)


def comparable(value):
    """Errors are equal by class and text."""
    if isinstance(value, HotcoinError):
        return type(value), str(value)
    if isinstance(value, Gap):
        return value.topic, value.cause, value.lost, comparable(value.error)
    return value


def test_every_model_is_exported_at_the_top():
    assert set(models.__all__) <= set(hotcoin_async.__all__)


@pytest.mark.parametrize("kind", [*MODELS, Topic, HotcoinError], ids=lambda kind: kind.__name__)
@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_a_value_comes_back_equal(kind, data):
    value = data.draw(values(kind))
    with localcontext(prec=2):
        line = to_json(value)
        back = from_json(line)
    assert b"\n" not in line
    assert type(back) is type(value)
    assert comparable(back) == comparable(value)
    assert to_json(back) == line


def test_a_line_has_the_type_first_and_plain_numbers():
    assert to_json(TRADE) == (
        b'{"type":"Trade","symbol":"btc_usdt","side":"buy","price":"0.00000001",'
        b'"quantity":"2.50","time_ms":1700000000000,"received_ns":5}'
    )
    assert from_json(to_json(TRADE).decode() + "\n").side is Side.BUY


def test_a_list_is_an_array():
    assert from_json(to_json([TRADE, Level(Decimal(1), Decimal(2))])) == [TRADE, (1, 2)]


def test_an_error_keeps_its_details():
    limited = RateLimitError("slow down", code=429, message="too fast", status=429)
    limited.retry_after = 1.5
    for error in (limited, UnknownOutcomeError("no reply", ref=OrderRef("btc_usdt", "7"))):
        assert vars(from_json(to_json(error))) == vars(error)


def test_a_key_from_a_later_release_is_ignored():
    assert from_json(to_json(TRADE)[:-1] + b',"venue":"spot"}') == TRADE


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"", "truncated"),
        (b"5", "expected dict"),
        (b'{"symbol":"btc_usdt"}', '"type" key'),
        (b'{"type":"Swap"}', "unknown type 'Swap'"),
        (b'{"type":"Trade"}', "symbol"),
        (to_json(TRADE).replace(b"2.50", b"NaN"), "Trade.quantity"),
        (to_json(TRADE).replace(b"2.50", b"1e999999999"), "Trade.quantity"),
        (to_json(TRADE).replace(b'"2.50"', b"null"), "Trade.quantity"),
        (to_json(TRADE).replace(b":5}", b":true}"), "Trade.received_ns"),
        (b'{"type":"Resumed","topic":"news:btc_usdt"}', "unknown topic 'news'"),
        (b'{"type":"Resumed","topic":"kline:btc_usdt"}', "kline:SYMBOL:INTERVAL"),
        (b'{"type":"Gap","topic":"accounts","cause":"rain"}', "Gap.cause"),
        pytest.param(b"[" * 100_000, "nested", id="deep"),
    ],
)
def test_a_bad_line_is_refused_with_its_cause(line, cause):
    with pytest.raises(DecodeError, match=cause):
        from_json(line)


@pytest.mark.parametrize("value", [{"a": 1}, ("label", TRADE), None, ValueError("x")])
def test_what_could_not_be_read_back_is_not_written(value):
    with pytest.raises(TypeError, match=type(value).__name__):
        to_json(value)
