"""ccxt's `watch_*` methods."""

import asyncio

import ccxt
import pytest

from ..helpers import until
from .ccxt_forms import NATIVE, SPOT, SWAP, opened, pick

both_venues = pytest.mark.parametrize("symbol", [SPOT, SWAP])


async def prompted(watch, act):
    """A watch does not say when it has subscribed, so act until it answers."""
    answer = asyncio.ensure_future(watch)
    while not answer.done():
        act()
        await asyncio.wait([answer], timeout=0.05)
    return answer.result()


async def book_of(sandbox, exchange, symbol):
    return await prompted(
        exchange.watch_order_book(symbol), lambda: sandbox.set_price(NATIVE[symbol], 2500)
    )


@both_venues
async def test_trades_between_two_calls_are_kept(sandbox, symbol):
    async with opened(sandbox) as exchange:
        await prompted(
            exchange.watch_trades(symbol), lambda: sandbox.trade(NATIVE[symbol], "buy", 1)
        )
        for amount in (1, 2, 3):
            sandbox.trade(NATIVE[symbol], "sell", amount)
        sold = []
        while len(sold) < 3:
            trades = await exchange.watch_trades(symbol)
            sold += [trade["amount"] for trade in trades if trade["side"] == "sell"]
    assert sold == [1, 2, 3]


@both_venues
async def test_tickers_and_candles_follow_the_trades(sandbox, symbol):
    def buy():
        sandbox.trade(NATIVE[symbol], "buy", 1, price="2500.25")

    async with opened(sandbox) as exchange:
        while (await prompted(exchange.watch_ticker(symbol), buy))["last"] != 2500.25:
            pass
        assert list(await prompted(exchange.watch_tickers([symbol]), buy)) == [symbol]
        candle = (await prompted(exchange.watch_ohlcv(symbol, "1m"), buy))[-1]
    assert (candle[0] % 60_000, candle[4]) == (0, 2500.25)


@both_venues
async def test_a_disconnect_empties_the_book_until_it_is_live_again(sandbox, symbol):
    async with opened(sandbox) as exchange:
        book = await book_of(sandbox, exchange, symbol)
        assert book["bids"][0][0] == 2499.75
        sandbox.faults.refuse_handshake = 503
        sandbox.faults.disconnect()
        await until(lambda: not book["bids"])
        assert book["asks"] == exchange.orderbooks[symbol]["bids"] == []
        with pytest.raises(ccxt.NetworkError):
            await exchange.watch_order_book(symbol)
        sandbox.faults.clear()
        assert await book_of(sandbox, exchange, symbol) is book
        assert book["bids"][0][0] == 2499.75


async def test_missed_trades_are_reported(sandbox):
    async with opened(sandbox) as exchange:
        await prompted(exchange.watch_trades(SPOT), lambda: sandbox.trade("eth_usdt", "buy", 1))
        sandbox.faults.disconnect()
        with pytest.raises(ccxt.NetworkError, match="lost updates"):
            while True:
                await exchange.watch_trades(SPOT)


@pytest.mark.parametrize("lost", [0, 1])
@both_venues
async def test_orders_and_fills_arrive_even_without_pushes(sandbox, symbol, lost):
    sandbox.faults.lose_pushes, sandbox.faults.repeat_pushes = lost, 1
    async with opened(sandbox) as exchange:
        await exchange.load_markets()
        first = asyncio.gather(exchange.watch_orders(symbol), exchange.watch_my_trades(symbol))
        placed = await exchange.create_order(symbol, "limit", "buy", 3, 2500)
        sandbox.trade(NATIVE[symbol], "sell", 1)
        orders, fills = await first
        sandbox.trade(NATIVE[symbol], "sell", 2)
        while orders[-1]["status"] != "closed":
            orders = await exchange.watch_orders(symbol)
        fills += await exchange.watch_my_trades(symbol)
    assert pick(orders[-1], "id filled") == (placed["id"], 3)
    assert [pick(fill, "order amount") for fill in fills] == [(placed["id"], 1), (placed["id"], 2)]


async def test_orders_are_watched_with_no_symbol(sandbox):
    async with opened(sandbox) as exchange:
        await exchange.load_markets()
        watch = asyncio.create_task(exchange.watch_orders())
        placed = await exchange.create_order(SPOT, "limit", "buy", 1, 2400)
        assert [order["id"] for order in await watch] == [placed["id"]]


@pytest.mark.parametrize("kind", ["spot", "swap"])
async def test_a_balance_is_watched_even_without_pushes(sandbox, kind):
    sandbox.faults.lose_pushes = 1
    async with opened(sandbox, defaultType=kind) as exchange:
        assert (await exchange.watch_balance())["USDT"]["free"] >= 100_000
        sandbox.set_balance("USDT", 7, perpetual=kind == "swap")
        assert (await exchange.watch_balance())["USDT"]["free"] == 7


@pytest.mark.parametrize(
    ("ending", "arguments", "error"),
    [
        ("close", (), ccxt.ExchangeClosedByUser),
        ("un_watch_order_book", (SPOT,), ccxt.UnsubscribeError),
    ],
)
async def test_an_ending_wakes_the_watcher_and_empties_the_book(sandbox, ending, arguments, error):
    async def watch_on():
        while True:
            await exchange.watch_order_book(SPOT)

    async with opened(sandbox) as exchange:
        book = await book_of(sandbox, exchange, SPOT)
        watcher = asyncio.create_task(watch_on())
        await asyncio.sleep(0)
        await getattr(exchange, ending)(*arguments)
        with pytest.raises(error):
            await watcher
    assert book["bids"] == []
