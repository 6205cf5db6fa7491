"""`Sandbox(markets=)` lists each market on every venue, with a book and funds."""

from decimal import Decimal

import pytest

from hotcoin_async import Book, InvalidRequestError, Trade, topics
from hotcoin_async.sandbox import Sandbox
from tests.helpers import collect, first

SPELLINGS = {"spot": "aaa_usdt", "hoo": "AAA-USDT", "perpetual": "aaausdt"}


def with_markets(markets, live=False):
    return Sandbox(live=live, rate_limits=False, markets=markets)


@pytest.mark.parametrize("symbol", ["aaa_usdt", "AAA-USDT", " aaa/Usdt "])
async def test_a_market_is_listed_beside_the_usual_ones(venue, symbol):
    async with with_markets({symbol: "12.5"}) as sandbox:
        client = venue.client(sandbox)
        markets = await client.symbols()
        market = markets[SPELLINGS[venue.name]]
        assert (market.base, market.quote, market.active) == ("AAA", "USDT", True)
        assert venue.symbol in markets


@pytest.mark.parametrize(
    "price", ["1e-12", "0.00000123456789012", 0.1 + 0.2, "12.5", Decimal("1E+3"), 98_765, 10**9]
)
async def test_a_market_trades_both_ways_at_any_price(venue, price):
    async with with_markets({"aaa_usdt": price}) as sandbox:
        client = venue.client(sandbox)
        market = await client.market("AAA/USDT")
        symbol, near = market.symbol, pytest.approx(Decimal(price), rel=Decimal("0.001"), abs=0)
        book = await client.depth(symbol)
        assert book.best_bid.price < Decimal(price) < book.best_ask.price
        assert (await client.ticker(symbol)).last == near
        assert (await client.klines(symbol, "1m"))[-1].close == near
        size = 2 if venue.name == "perpetual" else market.round_quantity(100 / Decimal(price))
        for side, level in (("sell", book.best_bid), ("buy", book.best_ask)):
            order = await client.order(
                await client.place_order(symbol, side, size, price=level.price)
            )
            assert (order.status, order.filled, order.average_price) == ("filled", size, near)
        fills = await collect(client.fills(symbol))
        assert [fill.price for fill in fills] == [book.best_ask.price, book.best_bid.price]
        if venue.name == "perpetual":
            assert [each.entry_price for each in await client.positions(symbol)] == [near] * 2


async def test_the_controls_and_the_streams_know_it(venue):
    async with with_markets({"aaa_usdt": 10}) as sandbox:
        client, symbol = venue.client(sandbox), SPELLINGS[venue.name]
        ref = await client.place_order(symbol, "buy", 5, price=9)
        async with client.subscribe(topics.trade(symbol)) as feed:
            sandbox.set_price("AAA/USDT", 8)
            await first(feed, Trade, symbol=symbol, price=9)
        assert (await client.order(ref)).status == "filled"
        sandbox.quote(symbol, "buy", 3, price=8)
        sandbox.trade(symbol, "sell", 1)
        assert tuple((await client.depth(symbol)).best_bid) == (8, 2)


async def test_the_market_maker_moves_it(venue):
    markets = {"aaa_usdt": 10, "low_usdt": "1e-12", "high_usdt": 10**9}
    async with with_markets(markets, live=True) as sandbox:
        client = venue.client(sandbox)
        before = await client.depth("AAA/USDT")
        async with client.subscribe(topics.depth("AAA/USDT")) as feed:
            while (await first(feed, Book)).bids[:1] == before.bids[:1]:
                pass


async def test_a_new_quote_asset_is_funded(venue):
    async with with_markets({"aaa_eur": 3}) as sandbox:
        client = venue.client(sandbox)
        await client.place_order("AAA/EUR", "buy", 10, price=2)
        assert (await client.balances())["EUR"].free > 0


async def test_a_usual_market_can_be_given_another_price(venue):
    async with with_markets({"eth_usdt": 100}) as sandbox:
        book = await venue.client(sandbox).depth(venue.symbol)
        assert 99 < book.best_bid.price < 100


async def test_a_hundred_markets(venue):
    async with with_markets({f"c{n}_usdt": n + 1 for n in range(100)}) as sandbox:
        client = venue.client(sandbox)
        assert len(await client.tickers()) > 100
        await client.place_order("C99/USDT", "buy", 1, price=50)
        assert len(await client.open_orders("C99/USDT")) == 1
        assert await client.open_orders("C9/USDT") == []


async def test_one_sandbox_leaves_nothing_to_the_next(venue):
    with_markets({"aaa_usdt": 1})
    async with with_markets({}) as sandbox:
        assert SPELLINGS[venue.name] not in await venue.client(sandbox).symbols()


@pytest.mark.parametrize(
    ("markets", "message"),
    [
        (["aaa_usdt"], "must map"),
        ("aaa_usdt", "must map"),
        *(
            ({symbol: 1}, "reads like")
            for symbol in ("", "aaausdt", "a_b_c", "_usdt", "a a_usdt", "é_usdt", "usdt_USDT", 7)
        ),
        *(({"aaa_usdt": price}, "price of") for price in (0, -1, "dear", None, True, "nan")),
        ({"aaa_usdt": "1e-13"}, "from 1e-12 to 1e9"),
        ({"aaa_usdt": 10**9 + 1}, "from 1e-12 to 1e9"),
        ({"aaa_usdt": 1, "AAA/USDT": 2}, "repeats"),
        ({"ab_cd": 1, "a_bcd": 2}, "repeats"),
        ({"btc_usd": 1}, "another contract"),
        ({"et_husdt": 1}, "another contract"),
    ],
)
def test_bad_markets_are_refused(markets, message):
    with pytest.raises(InvalidRequestError, match=message):
        Sandbox(markets=markets)
