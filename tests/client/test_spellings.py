"""Symbols, intervals, sides, numbers and times, as people type them."""

import decimal
import pickle
from datetime import UTC, date, datetime, timedelta, timezone

import pytest

from hotcoin_async import InvalidRequestError, OrderRef
from tests.helpers import collect, sent

SPELLINGS = ["ETHUSDT", "eth-usdt", "ETH_USDT", " eth/usdt\n", "ETH / USDT"]


async def test_any_spelling_names_the_market_in_every_call(sandbox, venue):
    for typed in SPELLINGS:
        client = venue.client(sandbox)
        ref = await client.place_order(typed, " BUY", venue.size, price=2400, kind="Limit")
        found = [await read(typed) for read in (client.market, client.ticker, client.depth)]
        found += await client.open_orders(typed)
        found.append(await client.order(OrderRef(typed, ref.id)))
        assert [each.symbol for each in (ref, *found)] == [venue.symbol] * 6
        await venue.client(sandbox).cancel_all(typed)
        assert await client.open_orders(typed) == []


async def test_the_dicts_find_spellings_and_stay_dicts(sandbox, venue):
    client = venue.client(sandbox)
    for found in (await client.symbols(), await client.tickers()):
        assert isinstance(found, dict) and venue.symbol in list(found)
        assert pickle.loads(pickle.dumps(found)) == dict(found)
        for typed in SPELLINGS:
            assert typed in found and found[typed] is found.get(typed) is found[venue.symbol]
        assert "ET/HUSDT" not in found and 5 not in found and found.get("nope", 1) == 1
        with pytest.raises(KeyError):
            found["nope"]
    balances = await client.balances()
    assert balances["usdt"] is balances["USDT"] and "usdt" not in list(balances)


async def test_a_colon_names_a_perpetual_with_that_margin_asset(sandbox, venue):
    client = venue.client(sandbox)
    refused = ["ETH/USDT:ETH"]
    if venue.name == "perpetual":
        assert (await client.market("ETH/USDT:USDT")).symbol == "ethusdt"
    else:
        refused.append("ETH/USDT:USDT")
    for typed in refused:
        for call in (client.market, client.cancel_all):
            with pytest.raises(InvalidRequestError, match=f"did you mean '{venue.symbol}'"):
                await call(typed)


async def test_an_unknown_or_ambiguous_symbol_gets_the_candidates(server):
    rows = [{"symbol": name, "amt_num": 2, "qty_num": 2} for name in ("AB-CD", "A-BCD", "ETH-USDT")]
    server.serve({"code": 0, "data": rows})
    client = server.client("hoo", validate=True)
    with pytest.raises(InvalidRequestError, match=r"ambiguous.*'AB-CD' or 'A-BCD'"):
        await client.place_order("abcd", "buy", 1, price=1)
    with pytest.raises(InvalidRequestError, match=r"unknown symbol.*'ETH-USDT'"):
        await client.market("ETHUSD")
    assert (await client.market("a_bcd")).symbol == "A-BCD"
    assert not sent(server, "/place")


async def test_a_cancel_and_an_unvalidated_order_load_no_list(sandbox, venue):
    ref = await venue.bid(venue.client(sandbox, validate=False))
    await venue.client(sandbox).cancel_order(ref)
    await venue.client(sandbox).cancel_all("ETH/USDT")
    assert not [r for r in sandbox.requests if r.path.endswith(("symbols", "public", "market"))]


async def test_intervals(sandbox, venue):
    client = venue.client(sandbox)
    for typed, ours in {"1H": "1h", "1D": "1d", "60m": "1h", "1min": "1m"}.items():
        assert (await client.klines(venue.symbol, typed))[-1].interval == ours
    with pytest.raises(InvalidRequestError, match="ambiguous"):
        await client.klines(venue.symbol, "1M")


async def test_candles_by_count_and_by_any_form_of_time(sandbox, venue):
    client = venue.client(sandbox)
    starts = [candle.time_ms for candle in await client.klines(venue.symbol, "1d")]

    async def chosen(**how):
        return [candle.time_ms for candle in await client.klines(venue.symbol, "1d", **how)]

    assert await chosen(count=3) == starts[-3:]
    start, end = (datetime.fromtimestamp(starts[n] / 1000, UTC) for n in (-5, -2))
    east = timezone(timedelta(hours=8))
    forms = (
        datetime.date,
        datetime.isoformat,
        lambda t: t.replace(tzinfo=None),
        lambda t: t.astimezone(east),
        lambda t: f"{t:%Y-%m-%d}",
    )
    for form in forms:
        assert await chosen(start=form(start), end=form(end)) == starts[-5:-2]
    assert await chosen(end=end, count=2) == starts[-4:-2]


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"start_ms": 1791792000}, "in seconds"),
        ({"end_ms": 1791792000.5}, "in seconds"),
        ({"start": 1791792000000}, "milliseconds go in start_ms"),
        ({"start": "soon"}, "ISO text"),
        ({"start": date(2026, 1, 2), "end": "2026-01-01"}, "start is after end"),
        ({"start": "2026-01-01", "start_ms": 0}, "not both"),
        ({"count": 0}, "above zero"),
    ],
)
async def test_a_bad_choice_of_candles_names_its_cause(server, venue, how, cause):
    with pytest.raises(InvalidRequestError, match=cause):
        await server.client(venue.name).klines(venue.symbol, "1m", **how)
    assert not server.requests


async def test_seconds_are_named_as_such_for_fills(server, venue):
    with pytest.raises(InvalidRequestError, match="in seconds"):
        await collect(server.client(venue.name).fills(venue.symbol, start_ms=1791792000))


@pytest.mark.parametrize("close", [float("nan"), "false", "", 2, [True]])
async def test_a_flag_is_a_bool_or_zero_or_one(sandbox, venue, close):
    client = venue.client(sandbox)
    with pytest.raises(InvalidRequestError, match="close must be True or False"):
        await venue.bid(client, close=close)
    await venue.bid(client, close=0)
    assert len(sandbox.orders) == 1


async def test_numpy_numbers_and_a_narrow_decimal_context_change_nothing(sandbox, venue):
    numpy = pytest.importorskip("numpy")
    client = venue.client(sandbox)
    with decimal.localcontext(prec=2, traps=[decimal.Inexact, decimal.FloatOperation]):
        await client.place_order(venue.symbol, "buy", numpy.int64(1), price=numpy.float32(2400.25))
        [order] = await client.open_orders()
    assert (order.quantity, str(order.price)) == (1, "2400.25")
