"""`OrderTracker(journal=)` across restarts. benchmarks/kills.py does it with real kills."""

import asyncio
import contextlib
import shutil
import signal
import sqlite3
import sys
import threading
from decimal import Decimal
from functools import partial
from pathlib import Path

import pytest

from hotcoin_async import (
    Fill,
    HotcoinError,
    InvalidRequestError,
    Order,
    OrderTracker,
    UnavailableError,
    UnknownOutcomeError,
    WithdrawnError,
)
from tests.helpers import VENUES, collect, decimals, first, sent, until

SPOT = VENUES["spot"]
SAMPLE = Path(__file__).parents[1] / "samples/journal-v1.sqlite"
POSIX = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX files")


@pytest.fixture
def path(tmp_path):
    (tmp_path / "first").mkdir()
    return tmp_path / "first/bot.sqlite"


def track(sandbox, venue, path, client=None, **options):
    options = {"poll": 0.05, "grace": 0.3} | options
    return OrderTracker(client or venue.client(sandbox), "ETH/USDT", journal=path, **options)


def ask(tracker, venue, lots=3, price=2500):
    return tracker.place(venue.symbol, "sell", lots * venue.size, price=price)


def crash(path):
    """The journal as a kill at this moment would leave it, in another folder."""
    folder = path.parent.with_name(f"after-{path.parent.name}")
    return shutil.copytree(path.parent, folder) / path.name


def contents(path):
    return {file.name: file.read_bytes() for file in path.parent.iterdir()}


def sql(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def fills(events):
    return [event for event in events if isinstance(event, Fill)]


def placements(sandbox, venue):
    return [request for request in sent(sandbox, venue.place_path) if request.method == "POST"]


async def take_from(sandbox, tracker, venue):
    """Another trader takes one lot, and the tracker learns of it."""
    filled = tracker.open_orders[0].filled
    sandbox.trade(venue.symbol, "buy", venue.size)
    await until(lambda: not tracker.open_orders or tracker.open_orders[0].filled > filled)


async def used(sandbox, path, venue=SPOT):
    """Leave a journal with an order that has filled one lot of three."""
    async with track(sandbox, venue, path) as tracker:
        order = await ask(tracker, venue)
        await take_from(sandbox, tracker, venue)
    return order


async def refused(tracker, path, reason):
    before = contents(path)
    with pytest.raises(InvalidRequestError, match=reason) as caught:
        async with tracker:
            pass
    assert path.name in str(caught.value)
    assert contents(path) == before


async def test_a_restart_resumes_its_own_orders_and_tells_them_from_others(sandbox, venue, path):
    async with track(sandbox, venue, path) as tracker:
        ours = await ask(tracker, venue)
        path = crash(path)
    other = await venue.bid(venue.client(sandbox))
    async with track(sandbox, venue, path, cancel_on_exit=True) as tracker:
        assert {order.id for order in tracker.open_orders} == {ours.id, other.id}
    assert [order.status for order in sandbox.orders] == ["cancelled", "open"]


@pytest.mark.parametrize("lots", [0, 1, 3], ids=["resting", "partly filled", "filled"])
async def test_an_intent_without_a_reply_is_settled(sandbox, venue, path, lots):
    async with track(sandbox, venue, path) as tracker:
        sandbox.faults.lose_pushes = 1
        sandbox.faults.hang(venue.place_path)
        placing = asyncio.create_task(ask(tracker, venue))
        await until(lambda: sandbox.orders)
        path = crash(path)
        placing.cancel()
    if lots:
        sandbox.trade(venue.symbol, "buy", lots * venue.size)
    async with track(sandbox, venue, path, cancel_on_exit=True) as tracker:
        await first(tracker, Fill if lots else Order)
    [truth] = sandbox.orders
    assert truth.status == ("filled" if lots == 3 else "cancelled")
    assert sum(held.short for held in tracker.inventory.values()) == lots * venue.size
    assert len(placements(sandbox, venue)) == 1
    assert sql(path, "SELECT * FROM intents") == []


async def crash_with_a_lost_intent(sandbox, venue, path):
    async with track(sandbox, venue, path, grace=0.05) as tracker:
        sandbox.faults.hang(venue.place_path, executed=False)
        placing = asyncio.create_task(ask(tracker, venue))
        await until(lambda: placements(sandbox, venue))
        path = crash(path)
        placing.cancel()
    assert len(sql(path, "SELECT * FROM intents")) == 1
    return path


async def until_empty(path, table):
    async with asyncio.timeout(10):
        while True:
            copy = crash(path)
            rows = sql(copy, f"SELECT * FROM {table}")
            shutil.rmtree(copy.parent)
            if not rows:
                return
            await asyncio.sleep(0.05)


async def test_a_fresh_intent_keeps_cancel_all_in_doubt(sandbox, path):
    path = await crash_with_a_lost_intent(sandbox, VENUES["hoo"], path)
    async with track(sandbox, VENUES["hoo"], path) as tracker:
        with pytest.raises(UnknownOutcomeError, match="may yet land"):
            await tracker.cancel_all()


async def test_an_intent_from_long_ago_is_settled_by_the_start(sandbox, venue, path):
    path = await crash_with_a_lost_intent(sandbox, venue, path)
    an_hour_earlier = "json_extract(value, '$.sent_ms') - 3600000"
    sql(path, f"UPDATE intents SET value = json_set(value, '$.sent_ms', {an_hour_earlier})")
    async with track(sandbox, venue, path, grace=60) as tracker, asyncio.timeout(10):
        assert await tracker.cancel_all() == []


async def test_an_intent_that_never_arrived_is_dropped_and_not_sent_again(sandbox, venue, path):
    path = await crash_with_a_lost_intent(sandbox, venue, path)
    async with track(sandbox, venue, path, grace=0.05) as tracker:
        await until_empty(path, "intents")
        assert tracker.open_orders == []
    assert (len(placements(sandbox, venue)), sandbox.orders) == (1, [])


async def test_fills_of_the_downtime_come_under_the_same_ids_in_every_run(sandbox, venue, path):
    async with track(sandbox, venue, path) as tracker:
        orders = [await ask(tracker, venue, 1), await ask(tracker, venue, 3, "2500.10")]
        copies = [path := crash(path), crash(path)]
    sandbox.trade(venue.symbol, "buy", 3 * venue.size)
    runs = []
    for copy in copies:
        async with track(sandbox, venue, copy) as tracker:
            runs.append({await first(tracker, Fill), await first(tracker, Fill)})
        assert tracker.inventory[venue.symbol].quantity == -3 * venue.size
    assert runs[0] == runs[1] and len({fill.id for fill in runs[0]}) == 2
    assert {(fill.order_id, fill.quantity, fill.price) for fill in runs[0]} == {
        (orders[0].id, venue.size, 2500),
        (orders[1].id, 2 * venue.size, Decimal("2500.10")),
    }


async def test_only_the_last_fill_that_was_read_comes_again(sandbox, venue, path):
    async with track(sandbox, venue, path) as tracker:
        await ask(tracker, venue, 4)
        for _ in range(3):
            await take_from(sandbox, tracker, venue)
        done, in_hand = await first(tracker, Fill), await first(tracker, Fill)
        before, path = tracker.inventory, crash(path)
    async with track(sandbox, venue, path) as tracker:
        again, unread = await first(tracker, Fill), await first(tracker, Fill)
        assert again == in_hand and unread.id not in (done.id, in_hand.id)
        assert tracker.inventory == before
        assert before[venue.symbol].quantity == -3 * venue.size
    assert fills(await collect(tracker)) == []


async def test_a_fill_is_done_with_once_the_next_event_is_asked_for(sandbox, venue, path):
    async with track(sandbox, venue, path) as tracker:
        reading = asyncio.create_task(collect(tracker))
        order = await ask(tracker, venue, 1)
        sandbox.trade(venue.symbol, "buy", venue.size)
        await tracker.wait(order)
        await ask(tracker, venue)
    assert len(fills(await reading)) == 1
    async with track(sandbox, venue, path) as tracker:
        pass
    assert fills(await collect(tracker)) == []
    assert tracker.inventory[venue.symbol].quantity == -venue.size


async def test_an_exit_in_the_midst_of_reading_repeats_one_fill_at_most(sandbox, path, caplog):
    async with track(sandbox, SPOT, path) as tracker:
        orders = [await ask(tracker, SPOT, 1) for _ in range(20)]
        sandbox.trade(SPOT.symbol, "buy", 20 * SPOT.size)
        await until(lambda: not tracker.open_orders)
        read = [await first(tracker, Fill)]
        reading = asyncio.create_task(collect(tracker))
    read += fills(await reading)
    async with track(sandbox, SPOT, path) as tracker:
        while len({fill.id for fill in read}) < 20:
            read.append(await first(tracker, Fill))
    assert {fill.order_id for fill in read} == {order.id for order in orders}
    assert (len(read) <= 21, caplog.text) == (True, "")


async def test_the_end_of_an_order_comes_again_until_it_has_been_read(sandbox, venue, path):
    async with track(sandbox, venue, path) as tracker:
        ended = await tracker.cancel(await ask(tracker, venue))
        await ask(tracker, venue)  # its intent is stored behind that end
        path = crash(path)
    async with track(sandbox, venue, path) as tracker:
        assert await anext(tracker) == ended
        await ask(tracker, venue)
        await anext(tracker)
    async with track(sandbox, venue, path) as tracker:
        assert len(tracker.open_orders) >= 1
    assert ended.id not in [event.id for event in await collect(tracker)]


async def test_a_restart_does_not_let_an_order_be_replaced_twice(sandbox, venue, path):
    async with track(sandbox, venue, path) as tracker:
        old = await ask(tracker, venue)
        new = await tracker.replace(old, price=2600)
        path = crash(path)
    async with track(sandbox, venue, path) as tracker:
        with pytest.raises(InvalidRequestError, match="already replaced"):
            await tracker.replace(old, price=2600)
        assert [order.id for order in tracker.open_orders] == [new.id]


async def test_a_crash_before_its_cancel_leaves_an_order_replaceable(sandbox, path):
    async with track(sandbox, SPOT, path) as tracker:
        old = await ask(tracker, SPOT)
        sandbox.faults.reply("/cancel", status=429, headers={"Retry-After": "0.01"}, times=10**6)
        replacing = asyncio.create_task(tracker.replace(old, price=2600))
        await take_from(sandbox, tracker, SPOT)
        await first(tracker, Fill)  # which stores the order as it stands
        path = crash(path)
        replacing.cancel()
    sandbox.faults.clear()
    async with track(sandbox, SPOT, path) as tracker:
        assert (await tracker.replace(old, price=2600)).quantity == 2 * SPOT.size


async def test_a_placement_sent_again_with_a_corrected_clock_leaves_no_intent(sandbox, path):
    async with track(sandbox, SPOT, path, poll=5) as tracker:
        sandbox.faults.clock_skew = 3600
        await ask(tracker, SPOT)
    assert (len(placements(sandbox, SPOT)), sql(path, "SELECT * FROM intents")) == (2, [])


async def test_average_cost_and_fees_carry_over(sandbox, path):
    for side, other, quantity, price in ("buy", "sell", 2, 2400), ("sell", "buy", 1, 2600):
        sandbox.set_price("eth_usdt", price)
        async with track(sandbox, SPOT, path) as tracker:
            order = await tracker.place("eth_usdt", side, quantity, price=price)
            sandbox.trade("eth_usdt", other, quantity)
            await tracker.wait(order)
    held = tracker.inventory["eth_usdt"]
    assert (held.quantity, held.average_price, held.realized_pnl) == (Decimal("0.996"), 2400, 200)
    assert held.fees == {"ETH": Decimal("0.004"), "USDT": Decimal("5.2")}


async def test_the_file_holds_no_key(sandbox, venue, path):
    async with track(sandbox, venue, path) as tracker:
        order = await ask(tracker, venue)
        written = b"".join(contents(crash(path)).values())
    written += b"".join(contents(path).values())
    assert order.id.encode() in written
    assert sandbox.key.encode() not in written and sandbox.secret.encode() not in written


async def test_the_file_does_not_grow_with_the_orders_that_are_over(sandbox, path, monkeypatch):
    # Whatever `remember` says, an order is kept for three times this.
    monkeypatch.setattr("hotcoin_async.tracker.ledger.CLOCK_SLACK_MS", 100)

    async def trade(tracker):
        await tracker.wait(await tracker.place("eth_usdt", "buy", "0.01", price=2501))

    sizes = []
    for _ in range(2):
        async with track(sandbox, SPOT, path, remember=0.1) as tracker:
            reading = asyncio.create_task(collect(tracker))
            for _ in range(5):
                await asyncio.gather(*(trade(tracker) for _ in range(20)))
            await until_empty(path, "orders")
            await until_empty(path, "fills")
            assert sum(map(len, contents(path).values())) < 1_200_000  # with its log
        assert len(fills(await reading)) == 100
        sizes.append(path.stat().st_size)
    assert sizes[1] <= sizes[0] < 64_000
    assert tracker.inventory["eth_usdt"].quantity == Decimal("1.996")


SECOND_PROCESS = """
import asyncio, sys
from hotcoin_async import HotcoinSpot, OrderTracker

async def main(key, secret, base_url, ws_url, path):
    async with HotcoinSpot(key, secret, base_url=base_url, ws_url=ws_url) as client:
        async with OrderTracker(client, "eth_usdt", journal=path) as tracker:
            print((await tracker.place("eth_usdt", "buy", 1, price=2400)).id, flush=True)
            await asyncio.Event().wait()

asyncio.run(main(*sys.argv[1:]))
"""


async def test_a_second_process_is_refused_until_the_first_is_killed(sandbox, path):
    given = sandbox.key, sandbox.secret, sandbox.base_url, sandbox.ws_url("spot"), path
    holder = await asyncio.create_subprocess_exec(
        sys.executable, "-c", SECOND_PROCESS, *given, stdout=asyncio.subprocess.PIPE
    )
    try:
        order_id = (await holder.stdout.readline()).decode().strip()
        with pytest.raises(InvalidRequestError, match="in use by another process"):
            async with track(sandbox, SPOT, path):
                pass
        if sys.platform != "win32":
            holder.send_signal(signal.SIGSTOP)  # so that any change of the file is ours
            await refused(track(sandbox, SPOT, path), path, "in use by another process")
    finally:
        holder.kill()
        await holder.communicate()
    async with track(sandbox, SPOT, path, cancel_on_exit=True):
        pass
    assert [(order.id, order.status) for order in sandbox.orders] == [(order_id, "cancelled")]


async def test_a_second_tracker_is_refused_and_the_first_goes_on(sandbox, path):
    async with track(sandbox, SPOT, path) as tracker:
        with pytest.raises(InvalidRequestError, match="in use by another tracker"):
            async with track(sandbox, SPOT, path):
                pass
        assert (await ask(tracker, SPOT)).status == "open"


@pytest.mark.parametrize("crashed", [False, True], ids=["closed", "crashed"])
async def test_another_owners_file_is_refused(sandbox, path, crashed):
    hoo = VENUES["hoo"]
    async with track(sandbox, hoo, path) as tracker:
        await ask(tracker, hoo)
        path = crash(path) if crashed else path
    for client, reason in (
        (hoo.with_keys(sandbox, "another-key", sandbox.secret), "another API key.*rebind"),
        (sandbox.spot(), "venue 'Hoo', not 'Hotcoin spot'"),
        (sandbox.perpetual(), "venue 'Hoo', not 'Hotcoin perpetual'"),
        (sandbox.hoo(zone="innovation"), "zone 'spot', not 'innovation'"),
    ):
        async with client:
            await refused(track(sandbox, hoo, path, client), path, reason)


def other_database(path):
    path.unlink()
    sql(path, "CREATE TABLE orders (id)")


def overwritten(path):
    data = path.read_bytes()
    path.write_bytes(data[:8192] + b"\xff" * (len(data) - 8192))


SPOILERS = {
    "text": (lambda path: path.write_text("shopping list\n"), "not a journal"),
    "database": (other_database, "not a journal"),
    "header only": (lambda path: path.write_bytes(path.read_bytes()[:50]), "damaged"),
    "cut short": (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
    "overwritten": (overwritten, "damaged"),
    "no table": (lambda path: sql(path, "DROP TABLE fills"), "damaged"),
    "no owner": (lambda path: sql(path, "DELETE FROM owner"), "damaged"),
    "no JSON": (lambda path: sql(path, "UPDATE orders SET value = '{'"), "damaged"),
    "bad order": (lambda path: sql(path, "UPDATE orders SET value = '{}'"), "damaged"),
    "bad market": (lambda path: sql(path, "UPDATE markets SET value = '7'"), "damaged"),
    "bad fill": (lambda path: sql(path, "UPDATE fills SET value = '[]'"), "damaged"),
}


@pytest.mark.parametrize("name", SPOILERS)
async def test_a_file_that_cannot_be_used_is_refused(sandbox, path, name):
    await used(sandbox, path)
    spoil, reason = SPOILERS[name]
    spoil(path)
    await refused(track(sandbox, SPOT, path), path, reason)


@pytest.mark.parametrize(
    ("name", "reason"), [("first", "a directory"), ("no/bot", "no folder"), ("a\0", "null")]
)
async def test_a_path_that_cannot_be_used_is_refused(sandbox, path, tmp_path, name, reason):
    with pytest.raises(InvalidRequestError, match=reason):
        async with track(sandbox, SPOT, f"{tmp_path}/{name}"):
            pass


async def test_a_failed_start_frees_the_file(sandbox, path):
    with pytest.raises(HotcoinError):
        async with OrderTracker(sandbox.spot(), "none_usdt", journal=path):
            pass
    await used(sandbox, path)


async def test_a_file_can_be_bound_to_a_new_key(sandbox, path, monkeypatch):
    order = await used(sandbox, path)
    monkeypatch.setattr("hotcoin_async.sandbox.fronts.common.KEY", "new-key")
    async with SPOT.with_keys(sandbox, "new-key", sandbox.secret) as client:
        await refused(track(sandbox, SPOT, path, client), path, "SET key_hash = NULL")
        sql(path, "UPDATE owner SET key_hash = NULL")
        async with track(sandbox, SPOT, path, client) as tracker:
            assert [each.id for each in tracker.open_orders] == [order.id]
            assert tracker.inventory["eth_usdt"].quantity == -SPOT.size
    await refused(track(sandbox, SPOT, path), path, "another API key")


async def test_a_file_of_version_1_is_resumed(sandbox, path):
    """It was left by a bot that sold 0.1 of 0.3 at 2500, and had another order on its way."""
    shutil.copyfile(SAMPLE, path)
    async with track(sandbox, SPOT, path) as tracker, asyncio.timeout(10):
        fill = await first(tracker, Fill)
        ended = [await first(tracker, Order), await first(tracker, Order)]  # neither exists here
    order, lost = sorted(ended, key=lambda each: each.price)
    assert (order.price, order.quantity, order.filled) == decimals("2500 0.3 0.1")
    assert fill.id == f"{order.id}:0.1"
    assert (fill.price, fill.quantity, fill.fee) == decimals("2500 0.1 0.5")
    assert (lost.id, lost.price, lost.status) == (None, 2600, "gone")
    held = tracker.inventory["eth_usdt"]
    assert (held.quantity, held.average_price, held.fees["USDT"]) == decimals("-0.1 2500 0.5")


async def test_a_newer_version_is_refused_by_name(sandbox, path):
    shutil.copyfile(SAMPLE, path)
    sql(path, "PRAGMA user_version = 2")
    sql(path, "DROP TABLE owner")  # nothing but the version can be counted on
    await refused(track(sandbox, SPOT, path), path, "version 2.*reads version 1.*upgrade")


async def test_a_stalled_disk_holds_up_placements_but_no_cancel(sandbox, path, monkeypatch):
    stalled, reached, freed = threading.Event(), threading.Event(), threading.Event()

    class Slow(sqlite3.Connection):
        def execute(self, *args):
            if stalled.is_set():
                reached.set()
                assert freed.wait(10), "the event loop stood still with the disk"
            return super().execute(*args)

    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, factory=Slow))
    async with track(sandbox, SPOT, path) as tracker:
        await ask(tracker, SPOT)
        stalled.set()
        placing = asyncio.create_task(ask(tracker, SPOT))
        await until(reached.is_set)
        assert [order.status for order in await tracker.cancel_all()] == ["cancelled"]
        freed.set()
        with pytest.raises(WithdrawnError):
            await placing
    assert len(placements(sandbox, SPOT)) == 1
    assert sql(path, "SELECT * FROM intents") == []


async def test_an_order_is_followed_on_a_market_that_the_restart_leaves_out(sandbox, venue, path):
    await used(sandbox, path, venue)
    sandbox.trade(venue.symbol, "buy", 2 * venue.size)
    async with OrderTracker(venue.client(sandbox), "BTC/USDT", journal=path) as tracker:
        found = [await first(tracker, Fill), await first(tracker, Fill)]
    assert [fill.quantity for fill in found] == [venue.size, 2 * venue.size]
    assert tracker.inventory[venue.symbol].quantity == -3 * venue.size


async def test_an_order_that_came_and_went_in_the_downtime_counts(sandbox, venue, path):
    async with track(sandbox, venue, path):
        pass
    ref = await venue.client(sandbox).place_order(venue.symbol, "sell", venue.size, price=2500)
    sandbox.trade(venue.symbol, "buy", venue.size)
    async with track(sandbox, venue, path) as tracker:
        assert (await first(tracker, Fill)).order_id == ref.id
    assert tracker.inventory[venue.symbol].quantity == -venue.size


@contextlib.contextmanager
def full_disk():
    """The system refuses this process every write to a file."""
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@POSIX
async def test_on_a_full_disk_no_order_is_sent_and_cancels_still_go(sandbox, venue, path):
    async with track(sandbox, venue, path) as tracker:
        order = await ask(tracker, venue)
        with full_disk():
            with pytest.raises(UnavailableError, match=r"journal.*could not be written"):
                await ask(tracker, venue)
            await take_from(sandbox, tracker, venue)
            assert (await tracker.cancel(order)).status == "cancelled"
        assert len(placements(sandbox, venue)) == 1
        later = await ask(tracker, venue)
        path = crash(path)
    async with track(sandbox, venue, path) as tracker:
        assert (await first(tracker, Fill)).order_id == order.id
        assert [each.id for each in tracker.open_orders] == [later.id]
        assert tracker.inventory[venue.symbol].quantity == -venue.size


@POSIX
async def test_cancel_on_exit_works_on_a_full_disk(sandbox, path):
    with contextlib.ExitStack() as stack:
        async with track(sandbox, SPOT, path, cancel_on_exit=True) as tracker:
            await ask(tracker, SPOT)
            stack.enter_context(full_disk())
    assert [order.status for order in sandbox.orders] == ["cancelled"]
    async with track(sandbox, SPOT, path) as tracker:
        await until(lambda: not tracker.open_orders)


@POSIX
async def test_no_order_is_sent_once_the_file_is_deleted(sandbox, path):
    async with track(sandbox, SPOT, path) as tracker:
        path.unlink()
        with pytest.raises(UnavailableError, match="journal"):
            await ask(tracker, SPOT)
    assert sandbox.orders == []
