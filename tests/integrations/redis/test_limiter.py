"""Each limiter stands for a process: they share nothing but the server."""

import asyncio
import logging
import subprocess
import sys
import traceback

import pytest

from hotcoin_async import ClosedError, InvalidRequestError, RateLimitError, WithdrawnError
from hotcoin_async.integrations.redis import RedisRateLimiter
from hotcoin_async.sandbox import Sandbox

from ...helpers import VENUES, own_loop, sent, until

SPOT, PERPETUAL = VENUES["spot"], VENUES["perpetual"]


@pytest.fixture
def bot(redis, sandbox):
    def make(venue=SPOT, *, timeout=10.0, **options):
        limiter = RedisRateLimiter(redis.url, **options)
        return venue.client(sandbox, rate_limit=limiter, timeout=timeout, warm_connections=0)

    return make


def most_in_a_second(requests):
    times = [request.time for request in requests]
    return max(sum(start <= time < start + 1 for time in times) for start in times)


def warnings(caplog):
    return [each.getMessage() for each in caplog.records if each.levelno >= logging.WARNING]


async def stop(tasks):
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


async def test_four_bots_share_one_budget(bot, sandbox):
    bots = [bot() for _ in range(4)]
    await asyncio.gather(*(each.balances() for each in bots for _ in range(5)))
    assert most_in_a_second(sent(sandbox, "/balance")) == 10
    assert sum(each.stats().limiter_waits for each in bots) == 10


async def test_budgets_of_other_names_are_apart(bot):
    bots = [bot(name="one"), bot(name="other")]
    await asyncio.gather(*(each.balances() for each in bots for _ in range(10)))
    assert [each.stats().limiter_waits for each in bots] == [0, 0]


async def test_a_call_with_room_leaves_after_one_round_trip(bot, redis, sandbox):
    client = bot()
    await client.balances()
    await redis.ask("CONFIG", "RESETSTAT")
    sandbox.faults.hang("/balance")
    call = asyncio.create_task(client.balances())
    await until(lambda: len(sent(sandbox, "/balance")) == 2)
    stats = await redis.ask("INFO", "commandstats")
    # The other is the report that the first call has finished, unless it rode along.
    assert "cmdstat_evalsha:calls=1," in stats or "cmdstat_evalsha:calls=2," in stats
    await stop([call])


async def test_a_429_seen_by_one_pauses_all(bot, sandbox, venue):
    one, other = bot(venue), bot(venue)
    sandbox.faults.reply(venue.balance_path, status=429, headers={"Retry-After": "30"})
    async with one:
        with pytest.raises(RateLimitError):
            await one.balances()
    with pytest.raises(RateLimitError) as caught:
        await other.balances()
    assert caught.value.status is None and 20 < caught.value.retry_after <= 30.1
    assert len(sent(sandbox, venue.balance_path)) == 1


async def test_calls_go_on_when_the_pause_ends(bot, sandbox):
    one, other = bot(timeout=0.4), bot()
    sandbox.faults.reply("/balance", status=429, headers={"Retry-After": "0.5"})
    async with one:
        with pytest.raises(RateLimitError):
            await one.balances()
    await other.balances()
    refused, served = sent(sandbox, "/balance")
    assert served.time - refused.time >= 0.5


async def test_cancels_go_before_the_reads_of_other_bots(bot, sandbox):
    free = PERPETUAL.client(sandbox)
    refs = [await PERPETUAL.bid(free) for _ in range(4)]
    trader, readers = bot(PERPETUAL), [bot(PERPETUAL) for _ in range(3)]
    await trader.warm_up()
    reads = [asyncio.create_task(each.tickers()) for each in readers for _ in range(10)]
    await asyncio.wait(reads, return_when=asyncio.FIRST_COMPLETED)
    await asyncio.gather(*(trader.cancel_order(ref) for ref in refs))
    methods = "".join(request.method[0] for request in sandbox.requests).rstrip("G")
    # One turn was kept for a cancel. Of the next five, reads can have had only the spare two.
    assert methods[methods.index("D") :].count("G") <= 2 + 2
    assert sum(read.done() for read in reads) <= 4
    await stop(reads)


async def test_a_bot_with_a_long_line_does_not_shut_out_another(bot, sandbox):
    greedy, modest = bot(), bot()
    calls = [asyncio.create_task(greedy.balances()) for _ in range(60)]
    await until(lambda: len(sent(sandbox, "/balance")) == 10)
    await modest.balances()
    assert len(sent(sandbox, "/balance")) <= 20
    await stop(calls)


async def test_placements_of_one_bot_do_not_starve_the_reads_of_another(bot, sandbox):
    trader, reader = bot(PERPETUAL, timeout=30), bot(PERPETUAL)
    orders = [asyncio.create_task(PERPETUAL.bid(trader)) for _ in range(40)]
    await until(lambda: sandbox.orders)
    await reader.tickers()
    assert len(sandbox.orders) <= 12
    await stop(orders)


async def test_a_killed_process_holds_nothing(bot, redis, sandbox):
    program = """if True:
        import asyncio, sys
        from hotcoin_async import HotcoinSpot
        from hotcoin_async.integrations.redis import RedisRateLimiter
        async def main(url, base_url, *keys):
            client = HotcoinSpot(*keys, base_url=base_url, rate_limit=RedisRateLimiter(url))
            await asyncio.gather(*(client.balances() for _ in range(50)))
        asyncio.run(main(*sys.argv[1:]))
    """
    sandbox.faults.hang("/balance", times=10)
    arguments = (redis.url, sandbox.base_url, sandbox.key, sandbox.secret)
    with subprocess.Popen([sys.executable, "-c", program, *arguments]) as process:
        try:
            await until(lambda: len(sent(sandbox, "/balance")) >= 10, timeout=30)
        finally:
            process.kill()
    client = bot()
    await asyncio.gather(*(client.balances() for _ in range(10)))
    assert most_in_a_second(sent(sandbox, "/balance")) == 10


@pytest.mark.parametrize("mishap", ["kill", "freeze"])
async def test_without_redis_calls_go_on_at_the_share(bot, redis, sandbox, caplog, mishap):
    client = bot(fallback_speed=0.3)
    await client.balances()
    getattr(redis, mishap)()
    await asyncio.gather(client.tickers(), *(client.balances() for _ in range(5)))
    assert most_in_a_second(sent(sandbox, "/balance")) == 3
    (warning,) = warnings(caplog)
    assert "30% of each rate limit" in warning and f"127.0.0.1:{redis.port}" in warning


async def test_a_cancel_leaves_before_a_frozen_redis_is_given_up(bot, redis, sandbox, monkeypatch):
    client = bot()
    ref = await SPOT.bid(client)
    monkeypatch.setattr("hotcoin_async.integrations.redis.window._STEPS", 10_000)
    redis.freeze()
    try:
        await client.cancel_order(ref)
    finally:
        redis.thaw()
    assert len(sent(sandbox, "/cancel")) == 1


async def test_the_whole_budget_returns_with_redis(bot, redis, sandbox, caplog):
    caplog.set_level(logging.INFO, "hotcoin_async")
    redis.kill()
    client = bot()
    await client.tickers()
    await redis.start()
    await until(lambda: "is back, and" in caplog.text)
    await asyncio.gather(*(client.balances() for _ in range(10)))
    assert most_in_a_second(sent(sandbox, "/balance")) == 10


async def test_a_waiting_order_can_be_withdrawn_or_closed(bot, sandbox):
    other, client = bot(), bot()
    await client.warm_up()
    await asyncio.gather(*(SPOT.bid(other) for _ in range(10)))
    with pytest.raises(WithdrawnError):
        await SPOT.bid(client, send_within=0.02)
    waiting = asyncio.create_task(SPOT.bid(client))
    await asyncio.sleep(0)
    await client.close()
    with pytest.raises(ClosedError):
        await waiting
    assert len(sandbox.orders) == 10


async def test_the_last_client_to_close_lets_go_of_redis(redis):
    limiter = RedisRateLimiter(redis.url)

    async def use():
        async with Sandbox(live=False) as sandbox:
            one, other = sandbox.spot(rate_limit=limiter), sandbox.hoo(rate_limit=limiter)
            await asyncio.gather(one.balances(), other.balances())
            await one.close()
            await other.balances()
        assert asyncio.all_tasks() == {asyncio.current_task()}

    def run():
        with own_loop() as runner:
            runner.run(use())

    for _ in range(2):
        await asyncio.to_thread(run)
        assert len((await redis.ask("CLIENT", "LIST")).splitlines()) == 1


async def test_a_wrong_password_is_reported_and_not_shown(redis, sandbox, caplog):
    caplog.set_level(logging.DEBUG)
    limiter = RedisRateLimiter(redis.url.replace("s3cret", "wr0ng"))
    await sandbox.spot(rate_limit=limiter).balances()
    assert "invalid username-password" in warnings(caplog)[0]
    assert "wr0ng" not in caplog.text + repr(limiter)


@pytest.mark.parametrize(
    "url",
    [
        "http://:hunter2@127.0.0.1",
        "redis://:hunter2/x@127.0.0.1",
        "redis://localhost:1#hunter2@127.0.0.1",
        "redis://localhost:1?hunter2@127.0.0.1",
        "redis://:hunter2@127.0.0.1?colour=red",
        "redis://:hunter2@127.0.0.1/first",
        "redis://:hunter2@",
        None,
    ],
)
def test_a_bad_url_is_refused_and_not_quoted(url):
    with pytest.raises(InvalidRequestError, match="the Redis URL must") as caught:
        RedisRateLimiter(url)
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    "option", [{"name": ""}, *({"fallback_speed": each} for each in (0, 1.5, "1", float("nan")))]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InvalidRequestError, match=next(iter(option))):
        RedisRateLimiter("redis://127.0.0.1:1", **option)
