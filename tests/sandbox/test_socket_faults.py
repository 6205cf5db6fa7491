"""The sandbox's socket faults do what they say, as seen by a plain websocket client too."""

import asyncio

import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed, InvalidStatus

from hotcoin_async import Gap, topics
from tests.helpers import take


@pytest.fixture
async def plain(sandbox):
    async with connect(sandbox.ws_url("perpetual"), proxy=None, close_timeout=0) as socket:
        await socket.send('{"event":"ping"}')
        assert await socket.recv() == '{"event":"pong"}'
        yield socket


@pytest.mark.parametrize("code", [1000, 1001, 4000, None])
async def test_disconnect_closes_with_the_code_or_cuts(sandbox, plain, code):
    assert (sandbox.faults.disconnect(code), sandbox.faults.disconnect(code)) == (1, 0)
    with pytest.raises(ConnectionClosed) as caught:
        await plain.recv()
    assert (caught.value.rcvd and caught.value.rcvd.code) == code


async def test_send_frame_sends_text_and_bytes_as_they_are(sandbox, plain):
    sandbox.faults.send_frame("{oops")
    sandbox.faults.send_frame(b"\xff")
    assert [await plain.recv(), await plain.recv()] == ["{oops", b"\xff"]


async def test_a_silent_socket_stays_open_and_answers_nothing(sandbox, plain):
    sandbox.faults.go_silent()
    await plain.send('{"event":"ping"}')
    pong = await plain.ping()
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(plain.recv(), 0.05)
    assert not pong.done()
    assert sandbox.faults.disconnect() == 1


async def test_refuse_handshake_answers_with_the_status(sandbox):
    sandbox.faults.refuse_handshake = 429
    with pytest.raises(InvalidStatus, match="429"):
        await connect(sandbox.ws_url("spot"), proxy=None)


async def test_a_bad_frame_reaches_a_subscriber_as_a_gap(sandbox, venue):
    feed = await venue.client(sandbox).subscribe(topics.trade(venue.symbol))
    sandbox.faults.send_frame("{oops")
    assert await take(feed, 1) == [Gap(topics.trade(venue.symbol), "decode")]


@pytest.mark.parametrize(
    ("fault", "arrivals"),
    [("lose_pushes", [2, 3]), ("repeat_pushes", [1, 1, 2, 3]), ("reorder_pushes", [2, 1, 3])],
)
async def test_a_push_is_lost_repeated_or_reordered(sandbox, venue, fault, arrivals):
    feed = await venue.client(sandbox).subscribe(topics.trade(venue.symbol))
    setattr(sandbox.faults, fault, 1)
    for lots in (1, 2, 3):
        sandbox.trade(venue.symbol, "buy", venue.size * lots)
        sandbox.faults.clear()
    assert [each.quantity / venue.size for each in await take(feed, len(arrivals))] == arrivals


async def test_a_held_push_comes_even_if_no_other_follows(sandbox, venue):
    feed = await venue.client(sandbox).subscribe(topics.trade(venue.symbol))
    sandbox.faults.reorder_pushes = 1
    sandbox.trade(venue.symbol, "buy", venue.size)
    assert (await take(feed, 1))[0].quantity == venue.size
