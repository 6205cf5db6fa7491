"""The commands and their flags."""

import argparse
import math
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any, NoReturn

from .. import __version__, topics
from ..models import Topic
from . import check, demo, klines, reads, serve, stream, watch

_TOPIC_FORMS = "trade:SYMBOL, depth:SYMBOL, kline:SYMBOL:INTERVAL, quotes[:SYMBOL], accounts, "
_TOPIC_FORMS += "orders[:SYMBOL], bbo:SYMBOL, positions[:SYMBOL] or funding[:SYMBOL]"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="hotcoin",
        description="Read Hotcoin spot, Hotcoin perpetuals or a Hoo server. No command trades "
        "on a real exchange. Start with `hotcoin demo`.",
        epilog="Keys come from HOTCOIN_API_KEY and HOTCOIN_API_SECRET, or HOO_... for Hoo.",
    )
    parser.add_argument("--version", action="version", version=f"hotcoin {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, run: Callable[..., Any], about: str, *shared: _Parser) -> _Parser:
        sub = commands.add_parser(name, help=about, description=about, parents=shared)
        sub.add_argument("--verbose", action="store_true", help="log warnings to standard error")
        sub.set_defaults(run=run)
        return sub

    venue, output, symbol = _venue_flags(), _Parser(add_help=False), _Parser(add_help=False)
    output.add_argument("--json", action="store_true", help="print JSON, for pipes")
    symbol.add_argument("symbol", help="such as BTC/USDT, or the venue's own spelling")

    sub = command("demo", demo.run, "tour the library on a simulated exchange")
    sub.add_argument("--sandbox", action="store_true", help="the demo always uses one")

    sub = command("check", check.run, "test this library against a venue, read-only", venue, output)
    sub.add_argument("--symbol", default="BTC/USDT", help="a busy market (default: %(default)s)")
    sub.add_argument("--wait", type=_seconds, default=10.0, help="seconds for a push (default: 10)")

    command("symbols", reads.symbols, "list the markets and their rules", venue, output)
    sub = command("ticker", reads.ticker, "show the last 24 hours", venue, output)
    sub.add_argument("symbols", nargs="*", metavar="SYMBOL", help="default: every market")
    sub = command("depth", reads.depth, "show the order book", symbol, venue, output)
    sub.add_argument("--levels", type=_count, default=10, help="on each side (default: 10)")
    command("trades", reads.trades, "show recent public trades", symbol, venue, output)
    command("balance", reads.balance, "show your balances", venue, output)
    command("orders", reads.orders, "show your open orders", symbol, venue, output)

    sub = command("klines", klines.run, "write candles as CSV", symbol, venue, output)
    sub.add_argument("--interval", default="1h", help="1m, 5m, 1h, 1d and so on (default: 1h)")
    sub.add_argument("--start", type=_moment, help="ISO date or time; UTC unless it names a zone")
    sub.add_argument("--end", type=_moment, help="not included (default: now)")
    sub.add_argument("-o", "--output", metavar="FILE", help="default: standard output")

    sub = command("stream", stream.run, "print events as JSON lines", venue)
    sub.add_argument("topics", nargs="+", metavar="TOPIC", type=_topic, help=_TOPIC_FORMS)
    sub.add_argument("--count", type=_count, help="stop after this many events")
    sub.add_argument("--json", action="store_true", help="the output is always JSON")

    command("watch", watch.run, "view a market's book and trades live", symbol, venue)

    serve.add_flags(command("sandbox", serve.run, "serve the simulated exchange", output))
    return parser.parse_args(argv)


def _venue_flags() -> _Parser:
    flags = _Parser(add_help=False)
    add = flags.add_argument
    add("--venue", choices=("spot", "perpetual", "hoo"), default="spot", help="default: spot")
    add("--sandbox", action="store_true", help="use a fresh simulated exchange")
    add("--base-url", metavar="URL", help="the REST address")
    add("--ws-url", metavar="URL", help="the websocket address")
    add("--sign-host", metavar="HOST", help="Hotcoin: the host named in signatures")
    add("--zone", choices=("spot", "innovation"), help="Hoo: default spot")
    return flags


def _topic(text: str) -> Topic[Any]:
    name, *parts = text.split(":")
    try:
        if name in topics.__all__:
            topic: Topic[Any] = getattr(topics, name)(*parts)
            return topic
    except TypeError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not {_TOPIC_FORMS}")


def _moment(text: str) -> int:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a time such as 2026-01-31 or 2026-01-31T08:00"
        ) from None
    return round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() * 1000)


def _number(kind: type, least: float, most: float, what: str) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        try:
            if least <= (number := kind(text)) < most:
                return number
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not {what}")

    return read


_count = _number(int, 1, math.inf, "a whole number above zero")
_seconds = _number(float, 0.001, math.inf, "a number of seconds above zero")
