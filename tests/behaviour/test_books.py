"""A streamed book is plain data to its reader, and an old one is never served as current."""

import asyncio
import copy
import pickle
from decimal import Decimal

import pytest

from hotcoin_async import Book, DecodeError, Gap, Level, Resumed, topics
from tests.frames import T0, book, connect, read
from tests.helpers import VENUES, as_bytes, quick, take, until

SPOT = VENUES["spot"]
BOOKS = topics.depth(SPOT.symbol)
BIDS = [("100.50", "1"), ("100", "2.5"), ("99", "3")]
LEVELS = [Level(Decimal(price), Decimal(quantity)) for price, quantity in BIDS]


@pytest.fixture
async def streamed(server, venue):
    """Each call gives a book of which nothing has been read yet."""
    feed = await connect(server, venue).subscribe(topics.depth(venue.symbol))

    async def one(bids=BIDS):
        await server.push(book(venue, bids))
        return (await take(feed, 1))[0]

    return one


async def test_a_book_stays_valid_while_later_frames_arrive(server, venue, transport):
    feed = await connect(server, venue, transport=transport).subscribe(topics.depth(venue.symbol))
    books = []
    for n in range(10, 30):
        await server.push(book(venue, [(99, 1), (n, n)], [(100, 1), (100 + n, n)]))
        books += await take(feed, 1)
    await feed.close()
    assert [(b.bids[1], b.asks[1]) for b in books] == [
        ((n, n), (100 + n, n)) for n in range(10, 30)
    ]


async def test_a_side_reads_like_a_list(streamed):
    readings = [
        *(len, bool, list, repr, sorted),
        lambda side: (side[0], side[-1].price, side[1].quantity),
        lambda side: (side[:2], side[1:], side[::-2], side[5:]),
        lambda side: list(reversed(side)),
        lambda side: (LEVELS[1] in side, side.index(LEVELS[2]), side.count(LEVELS[0])),
        lambda side: (side == LEVELS, LEVELS == side, side != LEVELS[:2], side == 3),  # noqa: SIM300
    ]
    for reading in readings:
        side = (await streamed()).bids
        assert reading(side) == reading(LEVELS)
        list(side)
        assert reading(side) == reading(LEVELS)
    with pytest.raises(IndexError):
        (await streamed()).bids[3]


async def test_a_book_compares_prints_copies_and_pickles_as_plain_data(streamed, venue):
    for look in (lambda b: b, repr, copy.deepcopy, pickle.dumps):
        event = await streamed()
        plain = Book(venue.symbol, LEVELS, [], LEVELS[0], None, T0, event.received_ns)
        if look is pickle.dumps:
            assert type(pickle.loads(look(event)).bids) is list
            assert pickle.loads(look(event)) == plain
        else:
            assert look(event) == look(plain)
    assert (await streamed()).bids == (await streamed()).bids != (await streamed(BIDS[:2])).bids


@pytest.mark.parametrize("price", ["1E+999999999", "9" * 65, "NaN", "", None])
async def test_a_corrupt_level_behind_the_best_raises_when_it_is_read(streamed, price):
    side = (await streamed([BIDS[0], (price, "1")])).bids
    assert side[0] == LEVELS[0]
    for reading in (list, lambda side: side[1], lambda side: side[1:]):
        with pytest.raises(DecodeError, match="corrupt"):
            reading(side)


@pytest.mark.parametrize("venue", ["spot", "perpetual"], indirect=True)
async def test_a_side_that_is_text_is_a_gap(server, venue):
    feed = await connect(server, venue).subscribe(topics.depth(venue.symbol))
    await server.push(as_bytes(book(venue, [])).replace(b"[]", b'"[1,2]"', 1))
    [event] = await take(feed, 1)
    assert event == Gap(topics.depth(venue.symbol), "decode", 1)


@pytest.fixture
async def fetching(server, transport):
    """A quiet market's feed, whose first book has been asked for over REST and not yet sent."""
    client = connect(server, SPOT, transport=transport, stream=quick(first_book_after=0.001))
    server.serve(*({"code": 200, "data": {"depth": {"bids": [[n, 1]]}}} for n in (1, 2)))
    server.replying.clear()
    feed = await client.subscribe(BOOKS)
    await until(lambda: server.requests)
    return feed


async def test_a_fetched_book_is_delivered_if_nothing_newer_came(server, fetching):
    server.replying.set()
    assert await read(fetching, 1) == [1]


async def test_a_fetched_book_never_follows_a_newer_push(server, fetching):
    await server.push(book(SPOT, [(5, 1)]))
    assert await read(fetching, 1) == [5]
    server.replying.set()
    await until(lambda: not any("_fetch_first_book" in repr(task) for task in asyncio.all_tasks()))
    assert fetching.drain() == []


async def test_a_book_asked_for_before_a_disconnect_is_fetched_again(server, fetching):
    server.cut()
    assert await take(fetching, 2) == [Gap(BOOKS, "disconnect"), Resumed(BOOKS)]
    await until(lambda: len(server.requests) == 2)
    server.replying.set()
    assert await read(fetching, 1) == [2]
