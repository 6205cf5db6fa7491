"""The commands and their flags."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from .. import __version__
from . import (
    account,
    check,
    dates,
    demo,
    export,
    klines,
    reads,
    record,
    relay,
    serve,
    stream,
    tables,
    values,
    watch,
)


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
    rows, period = _Parser(add_help=False, parents=[output]), _Parser(add_help=False)
    tables.add_file_flags(rows)
    dates.add_range_flags(period)
    perpetual = _venue_flags(("perpetual",))

    sub = command("demo", demo.run, "tour the library on a simulated exchange")
    sub.add_argument("--sandbox", action="store_true", help="the demo always uses one")

    sub = command("check", check.run, "test this library against a venue, read-only", venue, output)
    sub.add_argument("--symbol", default="BTC/USDT", help="a busy market (default: %(default)s)")
    sub.add_argument(
        "--wait", type=values.seconds, default=10.0, help="seconds for a push (default: 10)"
    )

    command("symbols", reads.symbols, "list the markets and their rules", venue, rows)
    sub = command("ticker", reads.ticker, "show the last 24 hours", venue, rows)
    sub.add_argument("symbols", nargs="*", metavar="SYMBOL", help="default: every market")
    sub = command("depth", reads.depth, "show the order book", symbol, venue, output)
    sub.add_argument("--levels", type=values.count, default=10, help="on each side (default: 10)")
    command("trades", reads.trades, "show recent public trades", symbol, venue, rows)
    sub = command("funding", reads.funding, "show funding rates", perpetual, rows, period)
    sub.add_argument("symbols", nargs="*", metavar="SYMBOL", help="default: every contract")
    sub.add_argument("--history", action="store_true", help="past rates; a range implies it")

    command("balance", account.balance, "show your balances", venue, rows)
    sub = command("orders", account.orders, "show your open orders", venue, rows)
    sub.add_argument("symbol", nargs="?", help="default: every market, which can take minutes")
    sub = command("fills", account.fills, "show your fills", symbol, venue, rows, period)
    sub.add_argument("--count", type=values.count, help="only so many, from the end")
    sub = command("positions", account.positions, "show your positions", perpetual, rows)
    sub.add_argument("symbol", nargs="?", help="default: every contract")

    sub = command("klines", klines.run, "write candles as CSV", symbol, venue, rows, period)
    about = "1m, 5m, 1h, 1d and so on (default: 1h)"
    sub.add_argument("--interval", type=values.interval, default="1h", help=about)
    sub.add_argument("--count", type=values.count, help="only so many, from the end")
    # --exact would make this short form of --end ambiguous.
    sub.add_argument("--e", dest="end", type=dates.moment, help=argparse.SUPPRESS)

    sub = command("stream", stream.run, "print events as JSON lines", venue)
    sub.add_argument(
        "topics", nargs="+", metavar="TOPIC", type=values.topic, help=values.TOPIC_FORMS
    )
    sub.add_argument("--count", type=values.count, help="stop after this many events")
    sub.add_argument("--json", action="store_true", help="the output is always JSON")

    record.add_flags(command("record", record.run, "record streams to a file", venue))
    export.add_flags(command("export", export.run, "write a recording's trades and books"))

    command("watch", watch.run, "view a market's book and trades live", symbol, venue)

    relay.add_flags(command("relay", relay.run, "publish events to Redis, for many bots", venue))
    serve.add_flags(command("sandbox", serve.run, "serve the simulated exchange", output))
    return parser.parse_args(argv)


def _venue_flags(venues: Sequence[str] = ("spot", "perpetual", "hoo")) -> _Parser:
    flags = _Parser(add_help=False)
    add = flags.add_argument
    add("--venue", choices=venues, default=venues[0], help="default: %(default)s")
    add("--sandbox", action="store_true", help="use a fresh simulated exchange")
    add("--base-url", metavar="URL", help="the REST address")
    add("--ws-url", metavar="URL", help="the websocket address")
    add("--sign-host", metavar="HOST", help="Hotcoin: the host named in signatures")
    add("--zone", choices=("spot", "innovation"), help="Hoo: default spot")
    return flags
