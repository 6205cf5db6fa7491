"""Events that the client makes itself: closed candles, and news of single markets."""

import time

from hotcoin_async import Candle, Gap, Resumed, topics
from hotcoin_async.recording import Recorder
from tests import frames
from tests.helpers import sample_json, take, until

from .files import SPOT, end, header, line, played, write

RUNNING, CLOSED = topics.kline("ETH/USDT", "1m"), topics.kline("ETH/USDT", "1m", closed=True)
CHANNEL = "market.eth_usdt.kline.1m"


def candle(start_ms, close):
    return {"ch": CHANNEL, "data": [[str(start_ms), "1", "9", "1", str(close), str(close)]]}


def closes(events):
    return [event.close if isinstance(event, Candle) else event for event in events]


async def test_closed_candles_and_their_refills_come_as_they_did(server, path):
    now = int(time.time()) // 60 * 60_000
    starts = [now + 60_000 * n for n in range(1, 5)]  # so that no timer closes one
    client, live = server.client("spot"), []
    wanted = CLOSED, topics.trade("eth_usdt"), RUNNING
    server.serve({"code": 200, "data": []})
    async with Recorder(client, path), client.subscribe(*wanted, callback=live.append):
        async with client.subscribe(CLOSED) as other:
            await server.push(candle(now, 1), candle(starts[0], 2), candle(now, 1))
            await take(other, 1)
            rows = [[start // 1000, 1, 9, 1, 7, 7] for start in starts[:3]]
            server.serve({"code": 200, "data": [[row[0] * 1000, *row[1:]] for row in rows]})
            server.cut()
            await take(other, 4)
        await server.push(candle(starts[2], 8), candle(starts[3], 9))
        await until(lambda: 9 in closes(live))
    assert await played(path, *wanted) == live
    closed = await played(path, topics.kline("eth_usdt", "1min", closed=True))
    assert [each.close for each in closed if isinstance(each, Candle)] == [1, 7, 7, 8]


async def test_running_candles_are_closed_on_recorded_time(path):
    def at(second, minute, close):
        return line(
            "frame", second, channel=CHANNEL, frame=candle(frames.T0 + minute * 60_000, close)
        )

    write(
        path,
        header(topics=["kline:eth_usdt:1m"], channels=[CHANNEL]),
        *(at(10, 0, 1), at(50, 0, 2), at(61, 1, 3), at(121, 1, 4)),
        line("down", 130, channels=[CHANNEL]),
        line("up", 250, channel=CHANNEL),
        *(at(251, 4, 5), at(303, 5, 6)),
        end(310),
    )
    assert closes(await played(path, CLOSED)) == [
        *(2, 4),
        *(Gap(CLOSED, "disconnect"), Resumed(CLOSED), Gap(CLOSED, "disconnect", 2)),
        5,
    ]


async def test_every_markets_tickers_follow_listings_and_refusals(server, path):
    def listing(*coins):
        rules = {"state": "enable", "pricePrecision": 2, "amountPrecision": 2}
        names = [{"symbol": f"{c}_usdt", "baseCurrency": c, "quoteCurrency": "usdt"} for c in coins]
        server.serve({"code": 200, "data": [each | rules for each in names]})

    async def tick(coin):
        channel, before = f"market.{coin}_usdt.24h.tickers", len(live)
        await until(lambda: frames.subscribed(server).count(channel) > asked.count(channel))
        asked.append(channel)
        await server.push(sample_json("spot/ws_ticker") | {"ch": channel})
        await until(lambda: f"{coin}_usdt" in [getattr(e, "symbol", "") for e in live[before:]])

    def answer(message):
        if "bad_usdt" in message.get("sub", ""):
            return [frames.refusal(SPOT, message)]
        return server.acknowledge(message)

    client, live, asked = server.client("spot", validate=True), [], []
    server.answer = answer
    listing("a", "b", "bad")
    async with Recorder(client, path), client.subscribe(topics.quotes(), callback=live.append):
        await tick("b")
        for coins in ("a", "c"), ("a", "b"):
            listing(*coins)
            await client.symbols()
            await tick(coins[1])
    assert (live[0], len(live)) == (Gap(topics.quotes("bad_usdt"), "disconnect"), 4)
    assert await played(path, topics.quotes()) == live
