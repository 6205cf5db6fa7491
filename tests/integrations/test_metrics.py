import asyncio
import gc
import subprocess
import sys
import weakref

import pytest
from opentelemetry.sdk.metrics import MeterProvider
from opentelemetry.sdk.metrics.export import InMemoryMetricReader

from hotcoin_async import (
    Book,
    HotcoinError,
    HotcoinSpot,
    InvalidRequestError,
    RateLimiter,
    Resumed,
    topics,
)
from hotcoin_async.integrations.metrics import instrument

from ..helpers import VENUES, first, until

SPOT = VENUES["spot"]


class Metrics:
    def __init__(self):
        self._reader = InMemoryMetricReader()
        self.provider = MeterProvider(metric_readers=[self._reader], shutdown_on_exit=False)

    def points(self, name):
        (resource,) = self._reader.get_metrics_data().resource_metrics
        (scope,) = resource.scope_metrics
        found = (each for each in scope.metrics if each.name == f"hotcoin.{name}")
        return [point for metric in found for point in metric.data.data_points]

    def total(self, name, **labels):
        points = (p for p in self.points(name) if labels.items() <= p.attributes.items())
        return sum(point.count if hasattr(point, "count") else point.value for point in points)


@pytest.fixture
def metrics():
    return Metrics()


async def test_orders_are_timed_and_counted(metrics, sandbox, venue):
    client = venue.client(sandbox)
    await client.warm_up()
    instrument(client, metrics.provider)
    instrument(client, metrics.provider)
    sandbox.faults.latency = 0.03
    await client.cancel_order(await venue.bid(client))
    await client.depth(venue.symbol)

    assert metrics.total("request.duration", venue=venue.name) == 3
    orders = {point.attributes["operation"]: point for point in metrics.points("order.duration")}
    assert {name: point.count for name, point in orders.items()} == {"place": 1, "cancel": 1}
    assert orders["place"].sum >= 0.03 and orders["place"].explicit_bounds[0] == 0.005
    assert [dict(point.attributes) for point in metrics.points("outcomes")] == [
        {"venue": venue.name, "operation": operation, "outcome": "ok"}
        for operation in ("place", "cancel", "read")
    ]


async def test_each_kind_of_failure_has_its_outcome(metrics, sandbox):
    client = SPOT.client(sandbox, rate_limit=True)
    instrument(client, metrics.provider)
    for mishap in (
        lambda: sandbox.faults.drop("/place"),
        lambda: sandbox.set_balance("USDT", 0),
        lambda: sandbox.faults.reply("/place", status=429, headers={"Retry-After": "60"}),
        lambda: None,
    ):
        mishap()
        with pytest.raises(HotcoinError):
            await SPOT.bid(client)
    for outcome in ("unknown", "insufficient_funds", "rate_limited", "no_turn"):
        assert metrics.total("outcomes", operation="place", outcome=outcome) == 1


async def test_streams_report_their_health(metrics, sandbox):
    client = SPOT.client(sandbox)
    instrument(client, metrics.provider)
    books = await client.subscribe(topics.depth(SPOT.symbol))
    sandbox.faults.disconnect()
    await first(books, Resumed)
    sandbox.set_price(SPOT.symbol, 2501)
    await first(books, Book)
    await books.close()
    trades = await client.subscribe(topics.trade(SPOT.symbol), maxsize=2)
    sandbox.faults.clock_skew = -5
    for _ in range(5):
        sandbox.trade(SPOT.symbol, "buy", "0.01")
    await until(lambda: client.stats().dropped == 3)

    gaps = {point.attributes["cause"]: point.value for point in metrics.points("feed.gaps")}
    assert gaps == {"disconnect": 1, "overflow": 1, "decode": 0}
    assert metrics.total("feed.reconnects") == metrics.total("feed.connections") == 1
    assert metrics.total("feed.dropped") == 3
    assert metrics.total("feed.queue_depth") == len(trades.drain()) == 3
    assert 4 < metrics.total("feed.lag") < 15


async def test_clients_add_up_and_a_closed_one_is_let_go_but_still_counted(metrics, sandbox):
    for _ in range(2):
        limiter = RateLimiter(speed=10)
        async with SPOT.with_keys(sandbox, sandbox.key, sandbox.secret, rate_limit=limiter) as bot:
            instrument(bot, metrics.provider)
            await asyncio.gather(*(bot.balances() for _ in range(12)))
    assert metrics.total("limiter.waits") == 4
    assert metrics.total("limiter.wait_time") > 0.1
    assert metrics.points("feed.connections") == []
    gone = weakref.ref(bot)
    del bot
    gc.collect()
    assert gone() is None


def test_wrong_arguments_are_named():
    with pytest.raises(InvalidRequestError, match="takes a client, not str"):
        instrument("spot")
    with pytest.raises(InvalidRequestError, match="MeterProvider, not dict"):
        instrument(HotcoinSpot(), {})


@pytest.mark.parametrize(("module", "package"), [("metrics", "opentelemetry"), ("redis", "redis")])
def test_the_extra_is_loaded_only_on_use_and_named_if_missing(module, package):
    program = f"""if True:
        import sys, hotcoin_async.cli
        assert {package!r} not in sys.modules
        sys.modules[{package!r}] = None
        import hotcoin_async.integrations.{module}
    """
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert f'pip install "hotcoin-async[{module}]"' in done.stderr
