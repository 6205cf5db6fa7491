"""The methods by which a test moves the sandbox."""

import decimal
from decimal import Decimal

import pytest

from hotcoin_async import InvalidRequestError, Trade, topics
from hotcoin_async.sandbox import Sandbox
from tests.helpers import first

from .listing import list_market


@pytest.mark.parametrize(
    ("spelling", "due"),
    [
        ("BTCUSDT", {"btcusdt"}),
        (" btc-usdt ", {"btc_usdt"}),
        ("BTC_USDT", {"btc_usdt"}),
        ("btc / usdt", {"btc_usdt", "btcusdt"}),
        ("BTC/USDT:USDT", {"btcusdt"}),
        ("BTC/USD:BTC", {"btcusd"}),
        ("BTC-USD", {"btcusd"}),
        ("DOGEUSDT", {"doge_usdt"}),
    ],
)
async def test_a_symbol_has_many_spellings(sandbox, spelling, due):
    sandbox.set_price(spelling, 7)
    spot, perpetual = sandbox.spot(), sandbox.perpetual()
    books = [await spot.depth(symbol) for symbol in ("btc_usdt", "doge_usdt")]
    books += [await perpetual.depth(symbol) for symbol in ("btcusdt", "btcusd")]
    assert {book.symbol for book in books if 6 < book.best_bid.price < 7} == due


@pytest.mark.parametrize("spelling", ["BTC/USDT:BTC", "DOGE/USDT:USDT", "btcu/sdt", "", None])
async def test_an_unknown_symbol_gets_the_list(sandbox, spelling):
    with pytest.raises(InvalidRequestError, match=r"no market .* it has btc_usdt"):
        sandbox.trade(spelling, "buy", 1)


async def test_an_ambiguous_symbol_gets_the_candidates(sandbox):
    list_market(sandbox, "doge_usd", 1)
    list_market(sandbox, "dog_eusd", 1)
    del sandbox._futures.markets["dogeusd"]
    with pytest.raises(InvalidRequestError, match="could be doge_usd or dog_eusd"):
        sandbox.set_price("DOGEUSD", 2)


async def session(venue, context):
    """The client runs in the usual context, so that only the sandbox is on trial."""
    usual = decimal.getcontext()
    with decimal.localcontext(context):
        markets = {"aaa_usdt": 1234.56789012345678}
        async with Sandbox(live=False, rate_limits=False, markets=markets) as sandbox:
            sandbox.set_balance("USDT", "1234567.89012", perpetual=venue.name == "perpetual")
            sandbox.set_price("ETH/USDT", "2512.345")
            sandbox.quote(venue.symbol, "sell", venue.size, price="2512.37")
            with decimal.localcontext(usual):
                client = venue.client(sandbox)
                await client.place_order(venue.symbol, "buy", venue.size * 1234, price="2512.37")
            sandbox.trade(venue.symbol, "sell", 7)
            orders = [(each.filled_value, each.fee, each.remaining) for each in sandbox.orders]
            with decimal.localcontext(usual):
                books = [await client.depth(symbol) for symbol in (venue.symbol, "AAA/USDT")]
                return orders, await client.balances(), [[*b.bids, *b.asks] for b in books]


async def test_the_callers_decimal_context_changes_nothing(venue):
    traps = [decimal.Inexact, decimal.FloatOperation, decimal.InvalidOperation]
    harsh = decimal.Context(prec=3, rounding=decimal.ROUND_UP, traps=traps)
    due = await session(venue, decimal.Context())
    assert due[0][0][2] == Decimal("12323" if venue.name == "perpetual" else "116.3")
    assert await session(venue, harsh) == due


async def test_the_market_maker_outlives_a_harsh_decimal_context():
    with decimal.localcontext(prec=3):
        sandbox = await Sandbox().__aenter__()
    try:
        async with sandbox.spot().subscribe(topics.trade("btc_usdt")) as feed:
            assert 59_000 < (await first(feed, Trade)).price < 61_000
    finally:
        await sandbox.__aexit__()


async def test_a_new_sandbox_repeats_no_order_id_of_an_earlier_one(venue):
    ids = []
    for _ in range(2):
        async with Sandbox(live=False) as sandbox:
            ids.append((await venue.bid(venue.client(sandbox))).id)
    assert int(ids[0]) < int(ids[1]) < 2**53
