"""What goes on the wire for a subscription, and what comes of each kind of answer."""

import asyncio
import time

import pytest

from hotcoin_async import (
    Gap,
    InvalidRequestError,
    RejectedError,
    Resumed,
    UnavailableError,
    topics,
)
from tests.frames import (
    asked_for,
    connect,
    is_login,
    nameless_error,
    read,
    refusal,
    subscribed,
    trade,
)
from tests.helpers import VENUES, quick, take, until
from tests.trouble import skip

HOO = VENUES["hoo"]
on_hotcoin = pytest.mark.parametrize("venue", ["spot", "perpetual"], indirect=True)


def patient(server, venue, **settings):
    """A client that only an answer can satisfy."""
    return connect(server, venue, stream=quick(ack_grace=600, **settings))


def script(server, **answers):
    """Answer in another way for the topics that hold these words."""

    def answer(message):
        topic = (asked_for(message) or "").lower()
        return next((a for word, a in answers.items() if word in topic), server.acknowledge)(
            message
        )

    server.answer = answer


async def test_subscribers_share_one_wire_subscription_and_one_decode(server, venue):
    client = connect(server, venue)
    one = await client.subscribe(topics.trade(venue.symbol))
    two = await client.subscribe(topics.trade("ETH/USDT"), topics.trade(venue.symbol))
    await server.push(trade(venue, 1))
    assert (await take(one, 1))[0] is (await take(two, 1))[0]
    await one.close()
    await server.push(trade(venue, 2))
    assert await read(two, 1) == [2]
    assert (len(subscribed(server)), one.drain(), two.drain()) == (1, [], [])
    assert len([message for message in server.heard if not is_login(message)]) == 1
    await two.close()
    assert client.stats().connections == 0


async def test_topics_spread_over_sockets_which_fail_apart(server, venue, transport):
    client = connect(server, venue, transport=transport, stream=quick(topics_per_socket=2))
    feed = await client.subscribe(topics.trade(venue.symbol), topics.trade("2"))
    await feed.add(topics.trade("3"))
    assert (len(server.sockets), client.stats().connections) == (2, 2)
    server.cut()
    assert await take(feed, 2) == [Gap(topics.trade("3"), "disconnect"), Resumed(topics.trade("3"))]
    await server.push(trade(venue, 1), socket=server.sockets[0])
    assert await read(feed, 1) == [1]
    await feed.remove(topics.trade("3"))
    assert client.stats().connections == 1


@pytest.mark.parametrize(("name", "most"), [("spot", 100), ("perpetual", 300)])
async def test_one_topic_past_the_venues_limit_opens_another_socket(server, name, most):
    client = connect(server, VENUES[name])
    feed = await client.subscribe(*(topics.trade(str(n)) for n in range(most)))
    assert len(server.sockets) == 1
    await feed.add(topics.trade("extra"))
    assert len(server.sockets) == 2


async def test_many_topics_are_restored_in_paced_bursts(server, venue):
    wanted = [topics.trade(str(n)) for n in range(60)]
    feed = await patient(server, venue).subscribe(*wanted)
    before, times = subscribed(server), []
    server.answer = lambda message: times.append(time.monotonic()) or server.acknowledge(message)
    server.cut()
    events = await take(feed, 120)
    assert events == [*(Gap(topic, "disconnect") for topic in wanted), *map(Resumed, wanted)]
    assert subscribed(server) == before * 2
    assert times[-10] - server.handshakes[-1] >= 0.099  # fifty go at once, the rest 0.1 s later


async def test_going_over_the_cap_fails_that_call_and_not_the_stream(server, venue):
    client = patient(server, venue, topics_per_socket=2, max_sockets=1)
    feed = await client.subscribe(topics.trade(venue.symbol))
    with pytest.raises(InvalidRequestError, match="max_sockets"):
        await feed.add(topics.trade("2"), topics.trade("3"))
    await server.push(trade(venue, 1))
    assert await read(feed, 1) == [1]
    assert len(subscribed(server)) == 1


async def test_a_refused_topic_fails_that_call_whole_and_not_the_stream(server, venue):
    feed = await patient(server, venue).subscribe(topics.trade(venue.symbol))
    script(server, bad=lambda message: [refusal(venue, message)])
    with pytest.raises(RejectedError, match=r"(?i)bad.*no such topic"):
        await feed.add(topics.trade("2"), topics.trade("bad"))
    await server.push(trade(venue, 2, "2"), trade(venue, 1))
    assert await read(feed, 1) == [1]


async def test_an_error_that_names_no_topic_fails_the_call_that_was_waiting(server, venue):
    feed = await patient(server, venue).subscribe(topics.trade(venue.symbol))
    script(server, extra=lambda message: [nameless_error(venue, 300, "too many topics")])
    with pytest.raises(RejectedError, match="too many topics"):
        await feed.add(topics.trade("extra"))
    await server.push(trade(venue, 1))
    assert await read(feed, 1) == [1]


@on_hotcoin
async def test_an_error_that_names_no_topic_never_ends_a_stream_being_restored(server, venue):
    topic = topics.trade(venue.symbol)
    feed = await connect(server, venue, timeout=600).subscribe(topic)
    errors = [[nameless_error(venue, 300, "no")]]
    script(server, eth=lambda message: errors.pop() if errors else server.acknowledge(message))
    server.cut()
    assert await take(feed, 2) == [Gap(topic, "disconnect"), Resumed(topic)]


async def test_being_signed_out_is_a_gap_and_a_fresh_login(server, venue):
    topic = topics.accounts()
    feed = await patient(server, venue).subscribe(topic)
    await server.push(nameless_error(venue, 401, "signature expired"))
    assert await take(feed, 2) == [Gap(topic, "disconnect"), Resumed(topic)]
    assert sum(map(is_login, server.heard)) == 2


async def test_an_error_about_nothing_that_was_asked_is_logged(server, venue, caplog):
    feed = await patient(server, venue).subscribe(topics.trade(venue.symbol))
    await server.push(nameless_error(venue, 300, "what was that"), trade(venue, 1))
    assert await read(feed, 1) == [1]
    assert "what was that" in caplog.text


async def test_a_topic_refused_when_it_is_restored_raises(server, venue):
    feed = await patient(server, venue).subscribe(topics.trade(venue.symbol))
    script(server, eth=lambda message: [refusal(venue, message)])
    server.cut()
    assert await take(feed, 1) == [Gap(topics.trade(venue.symbol), "disconnect")]
    with pytest.raises(RejectedError, match="no such topic"):
        await take(feed, 1)


@pytest.mark.parametrize("acknowledgements", [1, 0])
async def test_a_push_ahead_of_its_answer_does_not_hide_the_next_refusal(server, acknowledgements):
    script(
        server,
        eth=lambda message: [trade(HOO, 1), *server.acknowledge(message) * acknowledgements],
        bad=lambda message: [refusal(HOO, message)],
    )
    client = patient(server, HOO)
    good, bad = await asyncio.gather(
        client.subscribe(topics.trade(HOO.symbol)),
        client.subscribe(topics.trade("bad")),
        return_exceptions=True,
    )
    assert type(bad) is RejectedError
    await server.push(trade(HOO, 2))
    assert await read(good, 2) == [1, 2]


async def test_a_refusal_is_not_blamed_on_a_topic_that_runs_unacknowledged(server):
    script(server, eth=lambda message: [], bad=lambda message: [refusal(HOO, message)])
    client = connect(server, HOO)
    feed = await client.subscribe(topics.trade(HOO.symbol))
    await server.push(trade(HOO, 1))
    with pytest.raises(RejectedError):
        await client.subscribe(topics.trade("bad"))
    await server.push(trade(HOO, 2))
    assert await read(feed, 2) == [1, 2]


async def test_a_topic_refused_after_its_caller_left_is_asked_for_again(server):
    feed = await patient(server, HOO).subscribe(topics.trade(HOO.symbol))
    script(server, bad=lambda message: [])
    adding = asyncio.create_task(feed.add(topics.trade("bad")))
    await until(lambda: "trade:BAD" in subscribed(server))
    adding.cancel()
    await asyncio.wait([adding])
    await server.push(refusal(HOO, None), trade(HOO, 1))
    await take(feed, 1)
    script(server, bad=lambda message: [refusal(HOO, message)])
    with pytest.raises(RejectedError):
        await feed.add(topics.trade("bad"))


@on_hotcoin
async def test_a_push_from_before_an_unsubscribe_does_not_start_a_new_subscription(server, venue):
    """What was pushed between the two is lost, and no Gap would say so."""
    topic = topics.trade(venue.symbol)
    feed = await connect(server, venue).subscribe(topic, topics.trade("other"))
    script(server, eth=lambda m: [trade(venue, 1), *server.acknowledge(m), trade(venue, 3)])
    await feed.remove(topic)
    await feed.add(topic)
    assert await read(feed, 1) == [3]


@on_hotcoin
async def test_an_unanswered_subscription_times_out(server, venue):
    script(server, eth=lambda message: [])
    client = connect(server, venue, timeout=30)
    subscribing = asyncio.create_task(client.subscribe(topics.trade(venue.symbol)))
    await until(lambda: subscribed(server))
    skip(30)
    with pytest.raises(UnavailableError, match="timed out"):
        await subscribing
    assert client.stats().connections == 0


@pytest.mark.parametrize("symbol", ['1"}{"2":"3', "1\\", "1\n2", "1 2&3=4", "1:2", "比特币", "1\0"])
async def test_a_symbol_stays_one_value_in_a_frame(server, venue, symbol):
    feed = await patient(server, venue).subscribe(topics.trade(symbol))
    params = {"biz": "perpetual", "type": "fills", "zip": False, "serialize": False}
    expected = {
        "spot": {"sub": f"market.{symbol}.trade.detail"},
        "hoo": {"op": "sub", "topic": f"trade:{symbol}"},
        "perpetual": {"event": "subscribe", "params": params | {"contractCode": symbol}},
    }
    assert [message for message in server.heard if not is_login(message)] == [expected[venue.name]]
    await server.push(trade(venue, 1, symbol))
    assert (await take(feed, 1))[0].symbol == symbol


async def test_a_symbol_that_cannot_stay_one_value_is_not_sent(server, venue):
    for symbol in ("a,b", "\ud800", " ", 7):
        with pytest.raises(InvalidRequestError):
            await connect(server, venue).subscribe(topics.trade(symbol))
    assert server.handshakes == []
