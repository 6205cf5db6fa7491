"""Markets, public data and histories through ccxt."""

import ccxt
import pytest

from .ccxt_forms import INVERSE, NATIVE, SPOT, SWAP, opened, pick

HOUR = 3_600_000
both_venues = pytest.mark.parametrize("symbol", [SPOT, SWAP])


async def test_markets_carry_their_steps_limits_and_fees(sandbox):
    async with opened(sandbox) as exchange:
        markets = await exchange.load_markets()
    assert markets[SPOT]["precision"] == {"amount": 0.0001, "price": 0.01}
    assert markets[SPOT]["limits"]["cost"]["min"] == 15
    assert pick(markets[SPOT], "id type maker taker") == ("eth_usdt", "spot", 0.002, 0.002)
    assert pick(markets[SWAP], "id linear contractSize taker") == ("ethusdt", True, 0.01, 0.0006)
    assert pick(markets[INVERSE], "inverse settle") == (True, "BTC")
    assert markets["OLD/USDT"]["active"] is False


@both_venues
async def test_tickers_books_and_trades_show_the_market(sandbox, symbol):
    sandbox.trade(NATIVE[symbol], "buy", 2)
    async with opened(sandbox) as exchange:
        tickers = await exchange.fetch_tickers([symbol])
        assert list(tickers) == [symbol]
        for ticker in (tickers[symbol], await exchange.fetch_ticker(symbol)):
            assert pick(ticker, "bid ask last") == (2499.75, 2500.25, 2500.25)
        book = await exchange.fetch_order_book(symbol, 2)
        assert [price for price, _ in book["bids"]] == [2499.75, 2499.5]
        (trade,) = await exchange.fetch_trades(symbol, limit=1)
        assert pick(trade, "side price amount") == ("buy", 2500.25, 2)
        assert await exchange.fetch_trades(symbol, since=trade["timestamp"] + HOUR) == []


@pytest.mark.parametrize(
    ("symbol", "hours_ago", "limit"), [(SPOT, 50, 10), (SWAP, 50, 10), (SPOT, 1500, 1200)]
)
async def test_candles_count_on_from_since(sandbox, symbol, hours_ago, limit):
    async with opened(sandbox) as exchange:
        since = (exchange.milliseconds() // HOUR - hours_ago) * HOUR
        candles = await exchange.fetch_ohlcv(symbol, "1h", since, limit)
        assert [candle[0] for candle in candles] == [since + n * HOUR for n in range(limit)]
        until = {"until": since + 2 * HOUR}
        assert await exchange.fetch_ohlcv(symbol, "1h", since, params=until) == candles[:3]


async def test_a_perpetual_has_only_its_last_thousand_candles(sandbox):
    async with opened(sandbox) as exchange:
        everything = await exchange.fetch_ohlcv(SWAP, "1d", limit=5000)
        assert len(everything) == 1000
        assert await exchange.fetch_ohlcv(SWAP, "1d", 0) == everything
        assert await exchange.fetch_ohlcv(SWAP, "1d", 0, 3) == []


@pytest.mark.parametrize(("symbol", "limit"), [(SPOT, 3), (SWAP, 3), (SPOT, 1100)])
async def test_candles_count_back_from_now_without_since(sandbox, symbol, limit):
    async with opened(sandbox) as exchange:
        asked = exchange.milliseconds()
        times = [candle[0] for candle in await exchange.fetch_ohlcv(symbol, "1h", limit=limit)]
    assert times == [times[0] + n * HOUR for n in range(limit)]
    assert times[-1] > asked - HOUR


@both_venues
async def test_every_timeframe_that_is_named_works(sandbox, symbol):
    async with opened(sandbox) as exchange:
        await exchange.load_markets()
        for timeframe in exchange.options["timeframes"][exchange.market(symbol)["type"]]:
            assert len(await exchange.fetch_ohlcv(symbol, timeframe, limit=2)) == 2, timeframe


@both_venues
async def test_a_limit_keeps_the_newest_orders_or_the_first_from_since(sandbox, symbol):
    async with opened(sandbox) as exchange:
        for amount in (1, 2, 3):
            await exchange.create_order(symbol, "market", "buy", amount)
        for fetch in (exchange.fetch_closed_orders, exchange.fetch_my_trades):
            assert [row["amount"] for row in await fetch(symbol, limit=2)] == [2, 3]
            since = exchange.milliseconds() - HOUR
            assert [row["amount"] for row in await fetch(symbol, since, 2)] == [1, 2]


async def test_funding_comes_with_the_mark_and_index_prices(sandbox):
    sandbox.set_price("ethusdt", 2510, index=2505)
    expected = await sandbox.perpetual().funding("ethusdt")
    async with opened(sandbox) as exchange:
        funding = await exchange.fetch_funding_rate(SWAP)
        assert pick(funding, "symbol markPrice indexPrice") == (SWAP, 2510, 2505)
        assert funding["fundingRate"] == float(expected.next_rate)
        older, newer = await exchange.fetch_funding_rate_history(SWAP, limit=2)
        assert newer["timestamp"] - older["timestamp"] == 8 * HOUR
        for fetch in (exchange.fetch_ohlcv, exchange.fetch_mark_ohlcv, exchange.fetch_index_ohlcv):
            await fetch(SWAP)
    assert [request.params["klineType"] for request in sandbox.requests[-3:]] == ["1", "2", "3"]


@pytest.mark.parametrize(
    ("method", "arguments", "error"),
    [
        ("fetch_ohlcv", (SPOT, "3m"), ccxt.BadRequest),
        ("fetch_ohlcv", (SPOT, "1m", None, 0), ccxt.BadRequest),
        ("fetch_ohlcv", (SPOT, "1m", "yesterday"), ccxt.BadRequest),
        ("fetch_mark_ohlcv", (SPOT,), ccxt.NotSupported),
        ("fetch_tickers", ([SPOT, SWAP],), ccxt.BadRequest),
        ("fetch_tickers", (SPOT,), ccxt.BadRequest),
        ("fetch_balance", ({"type": "margin"},), ccxt.NotSupported),
        ("fetch_funding_rate", (SPOT,), ccxt.NotSupported),
        ("set_leverage", (1000, SWAP), ccxt.ExchangeError),
        ("fetch_my_trades", (), ccxt.ArgumentsRequired),
        ("fetch_order", ("1",), ccxt.ArgumentsRequired),
    ],
)
async def test_a_bad_call_raises_one_of_ccxts_errors(sandbox, method, arguments, error):
    async with opened(sandbox) as exchange:
        with pytest.raises(error):
            await getattr(exchange, method)(*arguments)


@pytest.mark.parametrize(
    ("status", "error"),
    [(429, ccxt.RateLimitExceeded), (503, ccxt.ExchangeNotAvailable), (200, ccxt.BadResponse)],
)
async def test_a_failed_read_raises_one_of_ccxts_errors(sandbox, status, error):
    async with opened(sandbox) as exchange:
        await exchange.load_markets()
        body = '{"code": 200, "data": 5}' * (status == 200)
        sandbox.faults.reply("", body, status=status, headers={"Retry-After": "0"}, times=9)
        with pytest.raises(error):
            await exchange.fetch_order_book(SPOT)


@pytest.mark.parametrize("secret", ["wrong", None])
async def test_a_bad_secret_is_an_authentication_error_until_it_is_set(sandbox, secret):
    async with opened(sandbox, settings={"secret": secret}) as exchange:
        with pytest.raises(ccxt.AuthenticationError):
            await exchange.fetch_balance()
        with pytest.raises(ccxt.AuthenticationError):
            await exchange.create_order(SPOT, "limit", "buy", 1, 2400)
        exchange.secret = sandbox.secret
        assert (await exchange.fetch_balance())["USDT"]["free"] == 1_000_000
        assert (await exchange.fetch_balance({"type": "swap"}))["USDT"]["free"] == 100_000
