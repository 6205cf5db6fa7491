"""Topics and numbers as they are typed: `type=` functions for argparse."""

import math
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any

from .. import topics
from ..errors import InvalidRequestError
from ..models import Topic
from ..models.intervals import interval_of, period_ms

TOPIC_FORMS = (
    "trade:SYMBOL, depth:SYMBOL, kline:SYMBOL:INTERVAL[:closed], quotes[:SYMBOL], accounts, "
    "orders[:SYMBOL], bbo:SYMBOL, positions[:SYMBOL] or funding[:SYMBOL]"
)

_ALIASES = {
    "trades": "trade",
    **dict.fromkeys(("book", "books", "orderbook"), "depth"),
    **dict.fromkeys(("candle", "candles", "klines"), "kline"),
    **dict.fromkeys(("ticker", "tickers", "quote"), "quotes"),
    **dict.fromkeys(("account", "balance", "balances"), "accounts"),
    "order": "orders",
    "position": "positions",
}


def topic(text: str) -> Topic[Any]:
    name, *parts = (part.strip() for part in text.split(":"))
    name = _ALIASES.get(name.lower(), name.lower())
    try:
        if name == "kline":
            return _kline(text, parts)
        # A symbol can hold one colon: BTC/USDT:USDT.
        if name in topics.__all__ and len(parts) <= 2 and all(parts):
            found: Topic[Any] = getattr(topics, name)(*[":".join(parts)] * bool(parts))
            return found
    except TypeError:  # a symbol too few or too many
        pass
    except InvalidRequestError as error:
        raise ArgumentTypeError(f"{text!r}: {error}") from None
    raise ArgumentTypeError(f"{text!r} is not {TOPIC_FORMS}")


def _kline(text: str, parts: list[str]) -> Topic[Any]:
    closed = len(parts) > 1 and parts[-1].lower() == "closed"
    parts = parts[:-1] if closed else parts
    if len(parts) not in (2, 3) or not all(parts):
        raise ArgumentTypeError(f"{text!r} needs a symbol and an interval, as in kline:BTC/USDT:1m")
    return topics.kline(":".join(parts[:-1]), interval(parts[-1]), closed=closed)


def interval(text: str) -> str:
    try:
        period_ms(text)
    except InvalidRequestError as error:
        raise ArgumentTypeError(str(error)) from None
    return interval_of(text)


def _number(kind: type, least: float, what: str) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        try:
            if least <= (number := kind(text)) < math.inf:
                return number
        except ValueError:
            pass
        raise ArgumentTypeError(f"{text!r} is not {what}")

    return read


count = _number(int, 1, "a whole number above zero")
seconds = _number(float, 0.001, "a number of seconds above zero")
