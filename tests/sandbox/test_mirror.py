"""Paper trading. The source is a second sandbox, whose ether is quoted 2499.75 to 2500.25."""

import asyncio
import decimal
import random
from contextlib import asynccontextmanager
from decimal import Decimal

import pytest

from hotcoin_async import (
    AuthenticationError,
    Book,
    ClosedError,
    Gap,
    InvalidRequestError,
    RejectedError,
    Trade,
    UnavailableError,
    topics,
)
from hotcoin_async.sandbox import Sandbox
from tests.helpers import VENUES, first, quick, until

SPOT, PERPETUAL = VENUES["spot"], VENUES["perpetual"]


class Pair:
    """A source and its mirror. Sizes count the venue's units of 0.1 ETH."""

    def __init__(self, venue, source, paper, reader, mirror):
        self.venue, self.source, self.paper = venue, source, paper
        self.reader, self.mirror, self.client = reader, mirror, venue.client(paper)
        self._marker = Decimal(2490)

    async def synced(self):
        """Wait until all that the source did has come, by a bid behind the best ones."""
        self._marker += Decimal("0.01")
        self.source.quote(self.venue.symbol, "buy", self.venue.size, price=self._marker)
        async with asyncio.timeout(10):
            while self._marker not in dict((await self.book()).bids):
                pass

    async def book(self):
        return await self.client.depth(self.venue.symbol)

    async def quote(self, side, size, price):
        self.source.quote(self.venue.symbol, side, size * self.venue.size, price=price)
        await self.synced()

    async def trade(self, side, size):
        self.source.trade(self.venue.symbol, side, size * self.venue.size)
        await self.synced()

    async def place(self, side, size, price=None, **terms):
        terms |= {"price": price} if price else {"kind": "market"}
        await self.client.place_order(self.venue.symbol, side, size * self.venue.size, **terms)
        return self.paper.orders[-1]

    def fills(self, order):
        return [(e.quantity / self.venue.size, float(e.price), e.maker) for e in order.executions]

    @asynccontextmanager
    async def cut_off(self):
        self.source.faults.refuse_handshake = 503
        self.source.faults.disconnect()
        await until(lambda: self.mirror.paused)
        yield
        self.source.faults.clear()
        await until(lambda: not self.mirror.paused)


def reader_of(venue, source):
    return venue.client(source, stream=quick(first_book_after=0.01))


def still():
    return Sandbox(live=False, rate_limits=False)


@pytest.fixture
async def paper():
    async with still() as running:
        yield running


@pytest.fixture
def mirrored(sandbox, paper):
    async def make(venue):
        reader = reader_of(venue, sandbox)
        return Pair(venue, sandbox, paper, reader, await paper.mirror(reader, "ETH/USDT"))

    return make


@pytest.fixture
async def pair(mirrored, venue):
    return await mirrored(venue)


async def test_a_new_market_comes_with_its_rules_book_trades_and_funds(venue, paper):
    async with Sandbox(live=False, markets={"aaa_eur": "0.0125"}) as source:
        reader, client = reader_of(venue, source), venue.client(paper)
        await paper.mirror(reader, "AAA/EUR", "BTC/USDT", "AAA/EUR")
        for symbol in ("AAA/EUR", "BTC/USDT"):
            assert await client.market(symbol) == await reader.market(symbol)
            ours, theirs = await client.depth(symbol), await reader.depth(symbol)
            assert (ours.bids, ours.asks) == (theirs.bids, theirs.asks)
        async with client.subscribe(topics.trade("AAA/EUR")) as feed:
            source.trade((await client.market("AAA/EUR")).symbol, "sell", 7)
            trade = await first(feed, Trade)
        assert (trade.side, trade.quantity, trade.price) == ("sell", 7, Decimal("0.0124988"))
        await client.place_order("AAA/EUR", "buy", 5, price="0.013")
        await client.place_order("AAA/EUR", "sell", 5, price="0.012")
        assert [order.status for order in paper.orders] == ["filled", "filled"]


async def test_the_sources_limits_are_served_and_enforced(sandbox, paper):
    limits = sandbox._spot.markets["eth_usdt"]
    limits.min_quantity, limits.max_quantity = Decimal("0.1"), Decimal(2)
    limits.min_price, limits.max_price = Decimal(1000), Decimal(3000)
    reader, client = reader_of(SPOT, sandbox), paper.spot()
    await paper.mirror(reader, "eth_usdt")
    assert await client.market("eth_usdt") == await reader.market("eth_usdt")
    assert (await client.market("eth_usdt")).max_price == 3000
    for quantity, price in (("0.09", 2400), (3, 2400), (1, 999), (1, 3001)):
        order = {"symbol": "eth_usdt", "type": "buy", "tradeAmount": quantity, "tradePrice": price}
        with pytest.raises(RejectedError):
            await client.request("POST", "/v1/order/place", order, signed=True)
    assert paper.orders == []


async def test_a_taker_walks_the_book_and_uses_up_what_it_takes(pair):
    await pair.quote("sell", 2, "2500.1")
    await pair.quote("sell", 3, "2500.2")
    order = await pair.place("buy", 4, "2500.2")
    assert pair.fills(order) == [(2, 2500.1, False), (2, 2500.2, False)]
    await pair.quote("sell", 1, "2500.2")  # a newer book, which still shows what we took
    order = await pair.place("buy", 3, "2501")
    assert pair.fills(order) == [(2, 2500.2, False), (1, 2500.25, False)]
    await pair.trade("buy", 6)  # both levels leave the source, and then one comes anew
    await pair.quote("sell", 2, "2500.1")
    assert (await pair.book()).best_ask == (Decimal("2500.1"), 2 * pair.venue.size)


async def test_a_resting_order_waits_for_the_quantity_ahead_of_it(pair):
    await pair.quote("buy", 5, "2500")
    early, late = await pair.place("buy", 2, "2500"), await pair.place("buy", 2, "2500")
    await pair.quote("buy", 9, "2500")  # behind both
    assert (await pair.book()).best_bid.quantity == 18 * pair.venue.size
    await pair.trade("sell", 5)
    assert pair.fills(early) == []
    await pair.trade("sell", 1)
    assert (pair.fills(early), pair.fills(late)) == ([(1, 2500, True)], [])
    await pair.trade("sell", 2)
    assert (early.status, pair.fills(late)) == ("filled", [(1, 2500, True)])


async def test_cancellations_shorten_the_queue(pair):
    other = pair.venue.client(pair.source)
    ref = await other.place_order(pair.venue.symbol, "sell", 50 * pair.venue.size, price="2500")
    await pair.quote("sell", 1, "2500")
    order = await pair.place("sell", 5, "2500")
    await other.cancel_order(ref)
    await pair.quote("sell", 9, "2500")
    await pair.trade("buy", 3)
    assert pair.fills(order) == [(2, 2500, True)]


@pytest.mark.parametrize(
    ("side", "other", "best", "next_best"),
    [("buy", "sell", 2500, 2499.9), ("sell", "buy", 2500, 2500.1)],
)
async def test_a_trade_through_fills_the_best_order_first(pair, side, other, best, next_best):
    worse, better = await pair.place(side, 5, next_best), await pair.place(side, 2, best)
    await pair.trade(side, 9)
    assert pair.fills(better) == []
    await pair.trade(other, 3)
    assert (pair.fills(better), pair.fills(worse)) == ([(2, best, True)], [(1, next_best, True)])


async def test_a_book_that_runs_over_an_order_fills_it_once(pair):
    order = await pair.place("buy", 9, "2500.1")
    await pair.quote("sell", 2, "2500")
    await pair.synced()
    await pair.trade("buy", 2)  # the same offer, which somebody else took at the source
    assert pair.fills(order) == [(2, 2500.1, True)]
    book = await pair.book()
    assert (book.best_bid.price, book.best_ask.price) == (Decimal("2500.1"), Decimal("2500.25"))


async def test_nothing_fills_in_a_gap(pair, caplog):
    resting = await pair.place("buy", 1, "2500")
    async with pair.client.subscribe(topics.trade(pair.venue.symbol)) as feed, pair.cut_off():
        assert pair.mirror.paused == [pair.venue.symbol]
        assert (await first(feed, Gap)).cause == "disconnect"
        pair.source.trade(pair.venue.symbol, "sell", 5 * pair.venue.size)
        pair.source.quote(pair.venue.symbol, "sell", pair.venue.size, price="2500.2")
        market, limit = await pair.place("sell", 1), await pair.place("buy", 1, "2600")
        await pair.client.cancel_order(await pair.venue.bid(pair.client, "2700"))
        assert (market.status, limit.status) == ("cancelled", "open")
        assert not any(order.filled for order in pair.paper.orders)
    assert (pair.fills(resting), pair.fills(limit)) == ([], [(1, 2500.2, False)])
    assert "a mirror lost some of" in caplog.text
    await pair.trade("sell", 1)
    assert resting.status == "filled"


async def test_whatever_happens_the_book_is_never_crossed_and_no_funds_stay_held(pair):
    chance = random.Random(16)
    for _ in range(40):
        side, size = chance.choice(("buy", "sell")), chance.randint(1, 9)
        price = Decimal(2500) + Decimal(chance.randint(-2, 2)) / 10
        await pair.place(side, size, price)
        side, price = chance.choice(("buy", "sell")), 5000 - price
        await (pair.trade(side, size) if chance.random() < 0.3 else pair.quote(side, size, price))
        book = await pair.book()
        assert book.best_bid.price < book.best_ask.price
    await pair.client.cancel_all(pair.venue.symbol)
    fills = [(order, each) for order in pair.paper.orders for each in order.executions]
    assert {each.maker for _, each in fills} == {True, False}
    assert all(each.price == order.price for order, each in fills if each.maker)
    assert all(0 <= order.filled <= order.quantity for order in pair.paper.orders)
    exchange = pair.paper._futures if pair.venue is PERPETUAL else pair.paper._spot
    assert not any(funds.in_orders for funds in exchange.funds().values())


async def test_it_only_reads_public_data(pair):
    await pair.place("buy", 1, "2600")
    await pair.place("sell", 1, "2600")
    await pair.trade("buy", 1)
    assert pair.source.orders == []
    assert {request.method for request in pair.source.requests} == {"GET"}
    assert not any("Signature" in request.params for request in pair.source.requests)


async def test_when_the_source_closes_nothing_more_fills(pair):
    await pair.reader.close()
    await pair.mirror.wait_closed()
    assert (await pair.place("buy", 1, "2600")).filled == 0
    assert pair.mirror.paused == [pair.venue.symbol]


async def test_closing_leaves_the_source_open_and_the_market_free(pair):
    await pair.mirror.close()
    await pair.mirror.close()
    await pair.mirror.wait_closed()
    pair.source.set_price(pair.venue.symbol, 3000)
    await pair.paper.mirror(pair.reader, "ETH/USDT")
    assert (await pair.book()).best_bid.price == Decimal("2999.7")


async def test_a_source_that_fails_for_good_is_reported(mirrored, caplog):
    pair = await mirrored(VENUES["hoo"])
    pair.source.faults.refuse_login = True
    pair.source.faults.disconnect()
    with pytest.raises(AuthenticationError):
        await asyncio.wait_for(pair.mirror.wait_closed(), 10)
    assert "a mirror has stopped" in caplog.text


async def test_a_stop_follows_the_sources_index(mirrored):
    pair = await mirrored(PERPETUAL)
    await pair.place("buy", 1)
    await pair.client.place_stop_loss("ethusdt", "sell", 10, trigger_price=2400, trigger_by="index")
    pair.source.set_price("ethusdt", 2500, index=2401)
    await pair.synced()
    funding = await pair.client.funding("ethusdt")
    assert (funding.index_price, funding.rate) == (2401, Decimal("0.0001"))
    assert pair.paper.orders[-1].status == "untriggered"
    pair.source.set_price("ethusdt", 2500, index=2400)
    await pair.synced()
    assert pair.fills(pair.paper.orders[-1]) == [(1, 2499.75, False)]


async def test_an_inverse_contract_settles_in_its_coin(sandbox, paper):
    await paper.mirror(sandbox.perpetual(), "btcusd")
    await paper.perpetual().place_order("btcusd", "buy", 6, kind="market")
    assert paper.orders[0].filled_value == Decimal("0.009999")  # 600 dollars at 60,006


async def test_no_past_is_invented(pair):
    await pair.trade("buy", 3)
    candles = await pair.client.klines(pair.venue.symbol, "1m")
    assert len(candles) <= 2
    assert sum(candle.volume for candle in candles) == 3 * pair.venue.size


def push(source, topic, data, ts=None):
    frame = {"ch": f"market.eth_usdt.trade.{topic}", "code": 200, "ts": ts, "data": data}
    for peer in source._spot.listeners[0].peers:
        peer.send(frame)


def book(bids, asks="2501:1"):
    rows = ([level.split(":") for level in side.split()] for side in (bids, asks))
    return dict(zip(("bids", "asks"), rows, strict=True))


def sale(price, amount, ts):
    return [{"ts": str(ts), "price": price, "amount": amount, "direction": "sell"}]


async def shown(pair, data, ts):
    async with pair.client.subscribe(topics.depth("eth_usdt")) as feed:
        push(pair.source, "depth", data, ts)
        return await first(feed, Book)


NOW = 1_800_000_000_000


async def test_a_trade_that_comes_after_its_book_does_not_count_twice(mirrored):
    pair = await mirrored(SPOT)
    await shown(pair, book("2500:1"), NOW)
    order = await pair.place("buy", 9, "2500")
    push(pair.source, "depth", book("2500:0.4"), NOW + 20)
    push(pair.source, "detail", sale("2500", "0.6", NOW + 10))
    push(pair.source, "detail", sale("2500", "0.5", NOW + 30))
    await pair.synced()
    assert pair.fills(order) == [(1, 2500, True)]


async def test_the_queue_beyond_a_cut_book_is_unknown_until_it_shows(mirrored):
    pair = await mirrored(SPOT)
    await shown(pair, book(" ".join(f"{2500 - n}:1" for n in range(100))), NOW)
    order = await pair.place("buy", 9, "2000")
    push(pair.source, "detail", sale("2000", "50", NOW + 1))
    push(pair.source, "depth", book("2000:0.3"), NOW + 2)
    push(pair.source, "detail", sale("2000", "0.5", NOW + 3))
    await pair.synced()
    assert pair.fills(order) == [(2, 2000, True)]


@pytest.mark.parametrize("bids", ["2600:1", "2500:1 2499:x"])
async def test_a_crossed_or_corrupt_book_fills_nothing(mirrored, bids):
    pair = await mirrored(SPOT)
    order = await pair.place("sell", 1, "2500")
    push(pair.source, "depth", book(bids), NOW)
    await until(lambda: pair.mirror.paused)
    await pair.synced()
    assert (order.filled, pair.mirror.paused) == (0, [])


async def test_a_level_off_the_steps_is_not_rounded(mirrored):
    pair = await mirrored(SPOT)
    seen = await shown(pair, book("2499.995:0.00001"), NOW)
    assert seen.bids == [(Decimal("2499.995"), Decimal("0.00001"))]


async def test_the_market_maker_and_the_controls_leave_it_alone(sandbox):
    async with Sandbox(rate_limits=False) as paper:
        with decimal.localcontext(prec=3):
            await paper.mirror(reader_of(SPOT, sandbox), "eth_usdt")
        client = paper.spot()
        async with client.subscribe(topics.trade("doge_usdt")) as feed:
            await first(feed, Trade)
        assert (await client.depth("eth_usdt")).bids == (
            await sandbox.spot().depth("eth_usdt")
        ).bids
        with pytest.raises(InvalidRequestError, match="only its source moves it"):
            paper.set_price("ETH/USDT", 1)
        with pytest.raises(InvalidRequestError, match="only its source moves it"):
            paper.trade("eth_usdt", "buy", 1)


async def test_what_cannot_be_mirrored_is_refused_by_name(sandbox, paper):
    reader = reader_of(SPOT, sandbox)
    await paper.mirror(reader, "btc_usdt")
    await SPOT.bid(paper.spot())
    for source, symbols, why in (
        (reader, (), "name each market"),
        (reader, (["doge_usdt"],), "name each market"),
        (reader, ("doge_usdt", "nope_usdt"), "nope_usdt"),
        (reader, ("old_usdt",), "not trading"),
        (reader, ("doge_usdt", "btc_usdt"), "btc_usdt is mirrored already"),
        (reader, ("eth_usdt",), "an open order or a position on eth_usdt"),
        (paper.spot(), ("doge_usdt",), "cannot mirror itself"),
        ("day.jsonl.zst", ("doge_usdt",), "a client or a Replay"),
    ):
        with pytest.raises(InvalidRequestError, match=why):
            await paper.mirror(source, *symbols)
    paper.set_price("doge_usdt", 1)  # it is still the sandbox's own
    with pytest.raises(ClosedError):
        await Sandbox().mirror(reader, "doge_usdt")


async def test_a_position_keeps_its_contract_from_being_replaced(sandbox, paper):
    await PERPETUAL.bid(paper.perpetual(), "2600")
    with pytest.raises(InvalidRequestError, match="a position on ethusdt"):
        await paper.mirror(sandbox.perpetual(), "ethusdt")


async def test_a_source_with_no_book_changes_nothing(sandbox, paper, monkeypatch):
    monkeypatch.setattr("hotcoin_async.sandbox.mirror._FIRST_BOOK_SECONDS", 0.05)
    reader = SPOT.client(sandbox)  # it would wait 30 s before it fetched a book
    with pytest.raises(UnavailableError, match="no usable book of eth_usdt"):
        await paper.mirror(reader, "ETH/USDT")
    paper.set_price("eth_usdt", 1)
    await until(lambda: reader.stats().connections == 0)
