"""No empty or misplaced level is the best, and a book's floats equal its Decimals."""

import random
from decimal import Decimal, localcontext

import pytest

from hotcoin_async import Book, DecodeError, InvalidRequestError, Level, topics
from tests.frames import book, connect
from tests.helpers import as_bytes, take

BIDS = [(f"{1000 - n}.5", f"{n + 1}.25") for n in range(30)]
ASKS = [(f"{1001 + n}.5", f"{n + 1}.75") for n in range(30)]


def exact(side):
    return [Level(Decimal(str(price)), Decimal(str(quantity))) for price, quantity in side]


def floats(side):
    return [[float(price), float(quantity)] for price, quantity in exact(side)]


def compact(frame):
    return as_bytes(frame).replace(b", ", b",").replace(b": ", b":")


@pytest.fixture
async def streamed(server, venue):
    feed = await connect(server, venue).subscribe(topics.depth(venue.symbol))

    async def one(bids=BIDS, asks=ASKS, edit=lambda text: text):
        await server.push(edit(compact(book(venue, bids, asks))))
        return (await take(feed, 1))[0]

    return one


def with_empty(side, at, quantity="0.000"):
    return [*side[:at], (side[min(at, len(side) - 1)][0], quantity), *side[at:]]


SPOILERS = {
    "empty first": lambda side: with_empty(side, 0),
    "two empty first": lambda side: with_empty(with_empty(side, 0), 0, "0"),
    "empty within": lambda side: with_empty(side, 3),
    "empty last": lambda side: with_empty(side, len(side)),
    "negative first": lambda side: with_empty(side, 0, "-1"),
    "no price": lambda side: [("0", "5"), *side],
    "worst first": lambda side: side[::-1],
    "best second": lambda side: [side[1], side[0], *side[2:]],
    "best last": lambda side: [*side[1:], side[0]],
}


@pytest.mark.parametrize("depth", [4, 30])
async def test_empty_levels_are_dropped_and_the_rest_put_in_order(streamed, depth):
    bids, asks = exact(BIDS[:depth]), exact(ASKS[:depth])
    for name, spoil in SPOILERS.items():
        event = await streamed(spoil(BIDS[:depth]), spoil(ASKS[:depth]))
        assert (event.best_bid, event.best_ask) == (bids[0], asks[0]), name
        assert [side.tolist() for side in event.to_numpy()] == [floats(bids), floats(asks)], name
        event = await streamed(spoil(BIDS[:depth]), spoil(ASKS[:depth]))
        assert (len(event.bids), event.bids[3], event.asks[-1]) == (depth, bids[3], asks[-1]), name
        assert (event.bids, event.asks) == (bids, asks), name


async def test_a_fetched_book_is_put_in_order_too(server, venue):
    client = server.client(venue.name, validate=False)
    for name, spoil in SPOILERS.items():
        frame = book(venue, spoil(BIDS), spoil(ASKS))
        sides = frame.get("data", frame)
        wrapped = {"spot": {"code": 200, "data": {"depth": sides}}, "perpetual": sides}
        server.serve(wrapped.get(venue.name, {"code": 0, "data": sides}))
        fetched = await client.depth(venue.symbol)
        assert (fetched.best_bid, fetched.best_ask) == (exact(BIDS)[0], exact(ASKS)[0]), name
        assert (fetched.bids, fetched.asks) == (exact(BIDS), exact(ASKS)), name


async def test_a_side_of_empty_levels_has_no_best(streamed):
    event = await streamed([(price, "0") for price, _ in BIDS])
    assert (event.best_bid, list(event.bids), event.mid, event.spread) == (None, [], None, None)
    assert [side.shape for side in event.to_numpy()] == [(0, 2), (30, 2)]


async def test_a_better_price_deep_in_a_long_side_raises_when_the_side_is_read(streamed):
    event = await streamed([*BIDS[1:15], BIDS[0], *BIDS[15:]])
    for reading in (lambda: list(event.bids), event.to_numpy, lambda: event.price_for("sell", 1)):
        with pytest.raises(DecodeError, match=r"999\.5 as its best price, and holds 1000\.5"):
            reading()


def spelt(pick, value, odd):
    text = f"{value:f}"
    forms = [f"{value:E}", f"0{text}", f"+{text}", f"{value:e}", float(f"{value:.12}")]
    return pick.choice(forms) if pick.random() < odd else text


async def test_the_floats_equal_those_of_the_exact_levels(streamed):
    pick = random.Random(14)

    def side(sign, odd):
        scale, digits = pick.randint(-18, 3), pick.choice([3, 8, 16, 17, 19, 20, 25])
        prices = sorted(pick.sample(range(1, 900), pick.choice([0, 1, 2, 12, 40])))[::sign]
        return [
            (
                spelt(pick, Decimal(f"{price}{pick.randrange(10**digits):0{digits}}E{scale}"), odd),
                spelt(pick, Decimal(f"{pick.randint(1, 10**digits)}E{scale}"), odd),
            )
            for price in prices
        ]

    for number in range(150):
        odd = (0, 0, 0.05)[number % 3]
        bids, asks = side(-1, odd), side(1, odd)
        arrays = (await streamed(bids, asks)).to_numpy()
        assert [array.tolist() for array in arrays] == [floats(bids), floats(asks)]
        assert [(a.dtype, a.shape[1], a.flags.writeable) for a in arrays] == [("f8", 2, True)] * 2


@pytest.mark.parametrize(
    ("usual", "odd"),
    [
        (b'"11.25"', b'"11.25","7"'),
        (b'"11.25"', b'"11.25","note":"7"'),
        (b'"11.25"', b'"11,25"'),
        (b'"11.25"', b'""'),
        (b'"11.25"', b'"1.1.25"'),
        (b'"11.25"', b'"NaN"'),
        (b'"11.25"', b"11.25"),
        (b'"11.25"', b'["11.25"]'),
        (b'"quantity":"11.25"', b'"quantity2":"11.25"'),
        (b'"price":"990.5","quantity":"11.25"', b'"quantity":"11.25","price":"990.5"'),
    ],
)
async def test_an_odd_level_is_read_rightly_or_raises(streamed, usual, odd):
    event = await streamed(edit=lambda text: text.replace(usual, odd, 1))
    if not isinstance(event, Book):
        assert event.cause == "decode"
        return
    try:
        assert event.to_numpy()[0].tolist() == floats(BIDS)
    except DecodeError:
        with pytest.raises(DecodeError):
            list(event.bids)


async def test_levels_caps_the_rows(streamed):
    event = await streamed(asks=ASKS[:1])
    assert [side.tolist() for side in event.to_numpy(2)] == [floats(BIDS[:2]), floats(ASKS[:1])]
    with pytest.raises(InvalidRequestError, match="levels"):
        event.to_numpy(-1)


def test_mid_spread_and_a_takers_price_are_exact_in_any_context():
    bids, asks = exact([("100.01", 1), (99, 3)]), exact([("100.04", 1), (102, 1)])
    event = Book("btc_usdt", bids, asks, bids[0], asks[0], None)
    with localcontext(prec=2):
        assert (event.mid, event.spread) == (Decimal("100.025"), Decimal("0.03"))
        assert event.price_for("buy", "0.5") == Decimal("100.04")
        assert event.price_for("BUY", 2) == Decimal("101.02")
        assert event.price_for("sell", 4) == Decimal("99.2525")
        assert event.price_for("buy", "2.001") is None
    for side, quantity in (("bid", 1), ("buy", 0), ("buy", float("nan"))):
        with pytest.raises(InvalidRequestError):
            event.price_for(side, quantity)


async def test_prices_of_different_lengths_are_compared_as_numbers(streamed):
    rising = [(price, "1") for price in ("9.5", "10", "10.25", *map(str, range(11, 30)), "100")]
    as_text = sorted(rising)
    for asks in (rising, as_text):
        event = await streamed(asks[::-1], asks)
        assert (event.best_bid.price, event.best_ask.price) == (100, Decimal("9.5"))
