"""Who gets the next turn. On perpetuals, as there every call shares one limit."""

from itertools import pairwise

import pytest

from hotcoin_async import RateLimiter, RateLimitError
from hotcoin_async.client.account import Lane
from hotcoin_async.http.limiter import Priority
from tests.helpers import VENUES
from tests.trouble import begun, hurried, skip

VENUE = VENUES["perpetual"]
NAMES = {
    "/time": "clock",
    "/orders": "cancel",
    "/closePosition": "close",
    "/orderDetail": "lookup",
    "/order": "place",
    "/orderbook": "read",
    "/btcusdt/list": "poll",
    "/btcusd/list": "routine",
}


class Queue:
    def __init__(self, sandbox, client, ref):
        # Polling is the tracker's, whose schedule would hide the limiter's choices.
        account = client.internals.account
        self.sandbox, self.client = sandbox, client
        self.calls = {
            "clock": client.server_time,
            "cancel": lambda: client.cancel_all("btcusdt"),
            "close": lambda: client.close_position("ethusdt", "long"),
            "lookup": lambda: client.order(ref),
            "place": lambda: VENUE.bid(client),
            "read": lambda: client.depth("ethusdt"),
            "poll": lambda: account.on(Lane(Priority.POLL)).open_orders("btcusdt"),
            "routine": lambda: account.on(Lane(Priority.ROUTINE)).open_orders("btcusd"),
        }

    async def served(self, *names):
        """Queue these calls behind a 429, and give the order in which the exchange saw them."""
        self.sandbox.faults.reply(status=429, headers={"Retry-After": "5"})
        assert isinstance(*await hurried(VENUE.bid(self.client)), RateLimitError)
        before = len(self.sandbox.requests)
        outcomes = await hurried(*(self.calls[name]() for name in names))
        assert [each for each in outcomes if isinstance(each, Exception)] == []
        return [name_of(request) for request in self.sandbox.requests[before:]]


def name_of(request):
    return next(name for path, name in NAMES.items() if request.path.endswith(path))


async def queue_at(sandbox, speed):
    ref = await sandbox.perpetual().place_order("ethusdt", "buy", 10, kind="market")
    client = sandbox.perpetual(rate_limit=RateLimiter(speed=speed), timeout=600, validate=False)
    await client.server_time()
    return Queue(sandbox, client, ref)


@pytest.fixture
async def queue(sandbox):
    """One call a second, so that they arrive in the order of their turns."""
    return await queue_at(sandbox, 0.2)


def longest_run_without(name, served):
    places = [-1, *(n for n, each in enumerate(served) if each == name)]
    return max(later - earlier - 1 for earlier, later in pairwise(places))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("clock", "cancel"),
        ("cancel", "lookup"),
        ("close", "lookup"),
        ("lookup", "place"),
        ("place", "read"),
        ("read", "poll"),
        ("poll", "routine"),
    ],
)
async def test_the_more_urgent_call_goes_first_though_it_came_last(queue, first, second):
    assert await queue.served(second, first) == [first, second]


async def test_equal_calls_keep_their_order(queue):
    prices = [2404, 2401, 2403, 2402]
    await hurried(*(VENUE.bid(queue.client, price) for price in prices))
    assert [order.price for order in queue.sandbox.orders[1:]] == prices


@pytest.mark.parametrize(("name", "floor"), [("poll", 5), ("read", 8), ("routine", 24)])
async def test_reads_and_polling_keep_a_floor_and_no_more(queue, name, floor):
    served = await queue.served(*["place"] * (2 * floor + 2), name, name)
    first, second = (n for n, each in enumerate(served) if each == name)
    assert first <= floor
    assert second - first - 1 == floor


async def test_the_floors_hold_together(queue):
    served = await queue.served(*["lookup"] * 15, *["place"] * 15, *["poll", "read"] * 3, "routine")
    assert served[-1] == "place"
    assert longest_run_without("poll", served) <= 6
    assert longest_run_without("read", served) <= 9
    assert longest_run_without("routine", served) <= 26


async def test_a_read_that_is_owed_a_turn_still_lets_cancels_go_first(queue):
    await queue.served(*["place"] * 10)
    assert await queue.served("read", "poll", *["cancel"] * 10) == [
        *["cancel"] * 10,
        "poll",
        "read",
    ]


async def test_even_endless_cancels_leave_reads_a_turn(queue):
    served = await queue.served("read", *["cancel"] * 36)
    assert served.index("read") == 32


@pytest.mark.parametrize("used", ["read", "clock"])
async def test_a_turn_is_kept_for_a_cancel(sandbox, used):
    queue = await queue_at(sandbox, 1)
    skip(2)
    await queue.calls[used]()
    crowd = await begun(*(queue.calls["place"]() for _ in range(8)))
    await queue.calls["cancel"]()
    assert queue.client.stats().limiter_waits == 0
    await hurried(*crowd)


async def test_a_cancel_leaves_the_others_their_four_turns(sandbox):
    queue = await queue_at(sandbox, 1)
    skip(2)
    for name in ["cancel", *["read"] * 4]:
        await queue.calls[name]()
    assert queue.client.stats().limiter_waits == 0
