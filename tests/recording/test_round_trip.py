"""A replayed subscriber gets what a live one got."""

import json

import pytest

from hotcoin_async import Book, Gap, InvalidRequestError, Resumed, Ticker, Trade, topics
from hotcoin_async.recording import Recorder, Replay
from tests import frames
from tests.helpers import VENUES, first, quick, take, until

from .files import SPOT, lines_of, played, story, unpack


def count(events, kind):
    return sum(isinstance(event, kind) for event in events)


async def test_every_topic_over_a_disconnect(sandbox, venue, transport, path):
    client, symbol, live = venue.client(sandbox, transport=transport), "ETH/USDT", []
    wanted = [topics.trade(symbol), topics.depth(symbol), topics.kline(symbol, "1m")]
    wanted += topics.quotes(), topics.orders(symbol), topics.accounts()
    wanted += {"spot": [topics.bbo(symbol)], "hoo": []}.get(
        venue.name, [topics.funding(), topics.positions()]
    )
    async with Recorder(client, path, private=True) as recorder:
        async with client.subscribe(*wanted, callback=live.append):
            await venue.bid(client, "2600")
            await until(lambda: count(live, Trade))
            sandbox.faults.disconnect()
            await until(lambda: count(live, Resumed) == len(wanted))
            sandbox.trade(venue.symbol, "sell", venue.size)
            await until(lambda: count(live, Trade) > 1)
    assert len({type(event) for event in live}) >= 7
    assert await played(path, *wanted) == live
    assert (recorder.lost, recorder.paths, recorder.size) == (0, [path], path.stat().st_size)
    async with Replay(path) as replay:
        assert await replay.symbols() == await client.symbols()
        assert await replay.market(symbol) == await client.market(symbol)
        assert replay.venues == (venue.name,)
        assert topics.trade(venue.symbol) in await replay.topics()


async def test_one_market_out_of_every_markets_tickers(sandbox, path):
    for venue in VENUES["spot"], VENUES["hoo"]:
        client, live, file = venue.client(sandbox), [], path.with_stem(venue.name)
        async with Recorder(client, file), client.subscribe(topics.quotes(), callback=live.append):
            sandbox.trade("btc_usdt", "buy", "0.01")
            sandbox.trade("eth_usdt", "buy", "0.1")
            await until(lambda live=live: len({event.symbol for event in live}) > 1)
            await until(lambda live=live, venue=venue: venue.symbol in {e.symbol for e in live})
        own = [event for event in live if event.symbol == venue.symbol]
        assert isinstance(own[0], Ticker)
        assert await played(file, topics.quotes("ETH/USDT")) == own


async def test_a_book_that_came_over_rest_is_there_once(server, path):
    server.serve("spot/rest_depth_live")
    client, topic = server.client("spot", stream=quick(first_book_after=0.01)), topics.depth("a_b")
    async with Recorder(client, path), client.subscribe(topic) as feed:
        live = await take(feed, 1)
        async with client.subscribe(topic) as late:
            await first(late, Book)
    assert await played(path, topic) == live


async def test_frames_that_make_no_sense(server, venue, path):
    client, topic = frames.connect(server, venue), topics.trade(venue.symbol)
    spread_out = json.dumps(frames.trade(venue, 2), indent=1).encode()
    async with Recorder(client, path), client.subscribe(topic) as feed:
        await server.push(frames.trade(venue, "abc"), b"<html>\n</html>", spread_out)
        live = await take(feed, 3)
    assert live[:2] == [Gap(topic, "decode", 1), Gap(topic, "decode")]
    assert await played(path, topic) == live
    (unreadable,) = (line for line in lines_of(path) if line["type"] == "unreadable")
    assert unreadable["base64"] == (None if venue.name == "hoo" else "PGh0bWw+CjwvaHRtbD4=")


async def test_the_good_rows_of_a_bad_frame(server, path):
    client, topic = frames.connect(server, SPOT), topics.orders()
    frame = frames.order(SPOT, 7)
    frame["data"] = [frame["data"] | {"count": "abc"}, frame["data"]]
    async with Recorder(client, path, private=True), client.subscribe(topic) as feed:
        await server.push(frame)
        live = await take(feed, 2)
    assert story(live) == ["decode", "7"]
    assert await played(path, topic) == live


async def test_a_recorder_that_starts_late_and_a_topic_that_comes_and_goes(server, path):
    client, eth, btc = server.client("spot"), topics.trade("eth_usdt"), topics.trade("btc_usdt")
    async with client.subscribe(eth) as feed:

        async def push(price, symbol=None):
            await server.push(frames.trade(SPOT, price, symbol))
            await feed.get()

        await push(1)
        async with Recorder(client, path):
            await push(2)
            await feed.add(btc)
            await feed.remove(eth)
            await push(3, "btc_usdt")
            await feed.add(eth)
            await push(4)
        await push(5)
    assert story(await played(path, eth)) == [2, "disconnect", "resumed", 4]
    assert story(await played(path, topics.trade("BTC/USDT"))) == [3]


async def test_the_account_is_recorded_only_on_request_and_keys_never(sandbox, venue, path):
    client, own = venue.client(sandbox), path.with_stem("own")
    wanted = topics.orders(venue.symbol), topics.accounts(), topics.trade(venue.symbol)
    async with Recorder(client, path), Recorder(client, own, private=True):
        async with client.subscribe(*wanted) as feed:
            ref = await venue.bid(client)
            while getattr(await feed.get(), "id", None) != ref.id:
                pass
    kinds = [line["type"] for line in lines_of(path)]
    assert kinds == [
        "header",
        "up",
        "subscribed",
        "left",
        "end",
    ]
    assert ref.id.encode() in unpack(own)
    assert own.stat().st_mode & 0o077 == 0
    for word in sandbox.key, sandbox.secret, "signin", "apilogin", "signature":
        assert word.encode() not in unpack(own)
    with pytest.raises(InvalidRequestError, match=r"lacks accounts\(\); it has trade\("):
        await played(path, topics.accounts())


async def test_a_key_that_a_server_echoes_is_struck_out(server, path):
    client = server.client("spot")
    async with Recorder(client, path), client.subscribe(topics.trade("eth_usdt")) as feed:
        await server.push(frames.trade(SPOT, 1) | {"msg": "hello example-key"})
        await feed.get()
    assert b'"hello ***"' in unpack(path)


async def test_the_markets_change_as_they_did(server, path):
    def listing(*steps):
        rows = [
            {"symbol": f"{coin}_usdt", "baseCurrency": coin, "quoteCurrency": "usdt"}
            | {"state": "enable", "pricePrecision": digits, "amountPrecision": 2}
            for coin, digits in zip(("eth", "new"), steps, strict=False)
        ]
        return {"code": 200, "data": rows}

    server.serve(listing(1), listing(1), listing(2, 3))
    client, topic = server.client("spot", validate=True), topics.trade("ETH/USDT")
    async with Recorder(client, path), client.subscribe(topic) as feed:
        for price in 1, 2:
            await client.symbols()
            await server.push(frames.trade(SPOT, price))
            await feed.get()
    assert [line["type"] for line in lines_of(path)].count("markets") == 1
    async with Replay(path) as replay, replay.subscribe(topic, maxsize=1) as feed:
        assert list(await replay.symbols()) == ["eth_usdt"]
        assert str((await replay.market("NEW/USDT")).price_step) == "0.001"
        assert [str((await replay.market("ETH/USDT")).price_step) async for _ in feed] == [
            "0.1",
            "0.01",
        ]
        with pytest.raises(InvalidRequestError, match="unknown symbol"):
            await replay.market("DOGE/USDT")


async def test_two_venues_merge_by_arrival(sandbox, path):
    spot, futures, live = VENUES["spot"].client(sandbox), VENUES["perpetual"].client(sandbox), []
    files = [path, path.with_stem("futures")]
    wanted = topics.trade("eth_usdt"), topics.trade("ETH/USDT:USDT")
    async with Recorder(spot, files[0]), Recorder(futures, files[1]):
        await spot.subscribe(wanted[0], callback=live.append)
        await futures.subscribe(wanted[1], callback=live.append)
        for number, symbol in enumerate(["ethusdt", "eth_usdt"] * 2):
            sandbox.trade(symbol, "buy", 1 if symbol == "ethusdt" else "0.1")
            await until(lambda number=number: len(live) > number)
    assert await played(files, *wanted) == live
    with pytest.raises(InvalidRequestError, match="several venues; write 'eth_usdt' or 'ethusdt'"):
        await played(files, topics.trade("ETH/USDT"))
