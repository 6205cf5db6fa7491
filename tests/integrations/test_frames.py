"""Lists of models as Arrow tables and pandas frames."""

import subprocess
import sys
from datetime import UTC, datetime
from decimal import Decimal, localcontext

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from hotcoin_async import Book, Candle, FeeRate, Gap, Level, OrderRequest, Side, Trade, topics
from hotcoin_async.integrations.frames import to_arrow, to_pandas
from hotcoin_async.sandbox import Sandbox
from tests.model_values import MODELS, values

NOON = datetime(2026, 1, 1, 12, tzinfo=UTC)
NOON_MS, NS = 1_767_268_800_000, 1_767_268_800_123_456_789
TRADES = [
    Trade("btc_usdt", Side.BUY, Decimal("60000.10"), Decimal("1E-8"), NOON_MS, NS),
    Trade("btc_usdt", Side.SELL, Decimal("6E+4"), Decimal("0.3"), NOON_MS + 1),
]


@pytest.mark.parametrize(("exact", "number"), [(False, float), (True, Decimal)])
def test_a_row_has_its_time_and_every_field(exact, number):
    with localcontext(prec=2):
        first, second = to_arrow(iter(TRADES), exact).to_pylist()
    assert list(first.items()) == [
        ("time", NOON),
        ("symbol", "btc_usdt"),
        ("side", "buy"),
        ("price", number("60000.10")),
        ("quantity", number("1E-8")),
        ("time_ms", NOON_MS),
        ("received_ns", NS),
    ]
    assert (second["price"], second["received_ns"]) == (60000, None)


# A request's numbers may be any text, which is no number to a table.
@pytest.mark.parametrize("model", [m for m in MODELS if m is not OrderRequest], ids=repr)
@settings(max_examples=4, derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_every_model_makes_a_table_whose_types_do_not_depend_on_its_rows(model, data):
    rows = data.draw(st.lists(values(model), min_size=1, max_size=3))
    table = to_arrow(rows)
    table.validate(full=True)
    assert table.schema == to_arrow([], model=model).schema
    assert table.num_rows == len(to_pandas(rows, exact=True)) == len(rows)


def test_an_empty_list_is_an_empty_table():
    assert to_arrow([]).schema == pa.schema({"time": pa.timestamp("ms", "UTC")})
    assert to_pandas([]).empty
    assert to_pandas([], model=Candle).close.dtype == "float64"


def test_pandas_keeps_whole_numbers_beside_a_none():
    frame = to_pandas(TRADES)
    assert (frame.time[0], str(frame.time.dt.tz)) == (NOON, "UTC")
    assert int(frame.received_ns[0]) == NS
    assert frame.received_ns.isna().tolist() == [False, True]


@pytest.mark.parametrize("text", ["1E-19", "1E+20", "1E+40", "0." + "3" * 34, "1E-60"])
def test_exact_never_rounds(text):
    rates = [FeeRate(Decimal(text), None), FeeRate(Decimal("12345.5"), None)]
    assert to_arrow(rates, exact=True).to_pydict() == {
        "maker": [Decimal(text), Decimal("12345.5")],
        "taker": [None, None],
    }


def test_numbers_too_far_apart_for_one_decimal_column_are_refused():
    with pytest.raises(ValueError, match=r"FeeRate\.maker"):
        to_arrow([FeeRate(Decimal("1E+60"), None), FeeRate(Decimal("1E-60"), None)], exact=True)


def test_a_book_keeps_its_levels():
    bids = [Level(Decimal(2), Decimal(5)), Level(Decimal(1), Decimal(7))]
    levels = [{"price": 2, "quantity": 5}, {"price": 1, "quantity": 7}]
    [row] = to_arrow([Book("btc_usdt", bids, [], bids[0], None, None)]).to_pylist()
    assert (row["bids"], row["best_bid"]) == (levels, levels[0])
    assert (row["asks"], row["best_ask"], row["time"]) == ([], None, None)
    assert to_arrow(bids).to_pylist() == levels


@pytest.mark.parametrize(
    ("rows", "named"),
    [([*TRADES, Gap(topics.trade("btc_usdt"), "decode")], "Gap and Trade"), ([{"a": 1}], "dict")],
)
def test_rows_that_are_not_of_one_model_are_refused(rows, named):
    with pytest.raises(TypeError, match=named):
        to_arrow(rows)


@pytest.mark.parametrize("exact", [False, True])
def test_pandas_and_polars_read_the_parquet_file(tmp_path, exact):
    path, price = tmp_path / "trades.parquet", (Decimal if exact else float)("60000.10")
    pq.write_table(to_arrow([*TRADES, replace(TRADES[0], side=Side.UNKNOWN)], exact), path)
    for frame in (pd.read_parquet(path), pl.read_parquet(path)):
        assert (frame["time"][0], frame["price"][0]) == (NOON, price)
        assert list(frame["side"]) == ["buy", "sell", "unknown"]


async def test_what_a_client_returns_goes_in_as_it_is(venue):
    async with Sandbox(live=False) as sandbox, getattr(sandbox, venue.name)() as client:
        candles, tickers = await client.klines("BTC/USDT", "1m"), await client.tickers()
    assert to_pandas(candles).close.tolist() == [float(c.close) for c in candles] != []
    assert to_pandas(tickers).symbol.tolist() == list(tickers)


def test_the_extra_is_loaded_on_use_and_named_when_it_is_missing():
    program = (
        "import sys, hotcoin_async\n"
        "assert not {'numpy', 'pandas', 'pyarrow'} & set(sys.modules)\n"
        "sys.modules['pyarrow'] = None\n"
        "import hotcoin_async.integrations.frames"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert 'pip install "hotcoin-async[data]"' in done.stderr.splitlines()[-1]


def test_a_requests_numbers_are_read_in_any_form_and_text_is_named():
    requests = [OrderRequest("btc_usdt", "buy", quantity) for quantity in ("0.5", 2, 0.25)]
    assert to_arrow(requests)["quantity"].to_pylist() == [0.5, 2, 0.25]
    with pytest.raises(ValueError, match=r"OrderRequest\.quantity"):
        to_arrow([OrderRequest("btc_usdt", "buy", "lots")])
