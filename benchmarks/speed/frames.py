"""The same seeded trades and books, all distinct, in each wire dialect."""

import random
from collections.abc import Iterator
from decimal import Decimal
from itertools import accumulate

TIME_MS = 1_791_792_020_740
LEVELS = 100

Level = tuple[str, str]
Book = tuple[list[Level], list[Level]]


def trades(count: int) -> Iterator[Level]:
    pick = random.Random(1)
    for _ in range(count):
        yield f"{pick.uniform(59_000, 61_000):.2f}", f"{pick.uniform(0.0001, 2):.5f}"


def books(count: int) -> Iterator[Book]:
    pick = random.Random(2)

    def side(middle: int, sign: int) -> list[Level]:
        steps = accumulate(pick.randint(1, 300) for _ in range(LEVELS))
        return [
            (f"{(middle + sign * s) / 100:.2f}", f"{pick.uniform(0.001, 3):.5f}") for s in steps
        ]

    for _ in range(count):
        middle = pick.randint(5_900_000, 6_100_000)
        yield side(middle, -1), side(middle, 1)


def checksum(work: str, count: int) -> Decimal:
    """The sum of every number that a contender must read."""
    if work == "trades":
        levels = list(trades(count))
    else:
        depth = 1 if work == "top" else LEVELS
        levels = [level for bids, asks in books(count) for level in bids[:depth] + asks[:depth]]
    return sum((Decimal(price) + Decimal(size) for price, size in levels), Decimal(0))


def trade_frame(dialect: str, topic: str, number: int, trade: Level) -> str:
    (price, size), ms, buy = trade, TIME_MS + number, number % 3 == 0
    side = "buy" if buy else "sell"
    if dialect == "hoo":
        return (
            f'{{"amount":"{Decimal(price) * Decimal(size)}","price":"{price}",'
            f'"side":{1 if buy else -1},"symbol":"BTC-USDT","timestamp":{ms},"topic":"{topic}",'
            f'"volume":"{size}"}}'
        )
    if dialect == "perpetual":
        row = f'["{price}","{size}","{"long" if buy else "short"}",{ms},0]'
        return envelope(dialect, topic, f"[{row}]", ms)
    if dialect == "spot":
        row = f'"tradeId":900012,"ts":"{ms}","price":"{price}","amount":"{size}"'
        return envelope(dialect, topic, f'[{{{row},"direction":"{side}"}}]', ms)
    row = f'"id":{number},"ts":{ms},"tradeId":{number},"amount":{size},"price":{price}'
    data = f'{{"id":{number},"ts":{ms},"data":[{{{row},"direction":"{side}"}}]}}'
    return envelope(dialect, topic, data, ms)


def book_data(dialect: str, book: Book, number: int = 0) -> str:
    row = {
        "spot": '["{}","{}"]',
        "hoo": '{{"price":"{}","quantity":"{}"}}',
        "perpetual": '["{0}","{1}","{1}"]',
        "htx": "[{},{}]",
    }[dialect]
    bids, asks = (",".join(row.format(*level) for level in side) for side in book)
    sides = f'"bids":[{bids}],"asks":[{asks}]'
    if dialect == "htx":
        return f'{{{sides},"event":"snapshot","version":{number}}}'
    if dialect == "spot":
        return f'{{{sides},"last":"60000.00","open":"59000.00","cny":"420000.00","netValue":"0"}}'
    return sides if dialect == "hoo" else f"{{{sides}}}"


def envelope(dialect: str, topic: str, data: str, ms: int) -> str:
    if dialect == "spot":
        return (
            f'{{"ch":"{topic}","code":200,"msg":"SUCCESS","status":"ok","ts":{ms},"data":{data}}}'
        )
    if dialect == "hoo":
        return f'{{{data},"symbol":"BTC-USDT","timestamp":{ms},"topic":"{topic}"}}'
    if dialect == "perpetual":
        kind, code = topic.split(":")
        about = f'"biz":"perpetual","type":"{kind}","contractCode":"{code}","env":0'
        return f'{{"data":{data},{about},"timestamp":{ms}}}'
    return f'{{"ch":"{topic}","ts":{ms},"tick":{data}}}'
