"""`hotcoin check`: does this library fit the venue? Read-only, and safe to paste in public."""

import asyncio
import logging
import platform
import re
import statistics
import time
from argparse import Namespace
from functools import partial
from typing import Any, Literal

from msgspec import Struct

from .. import __version__
from ..client import Client
from ..errors import (
    AuthenticationError,
    DecodeError,
    HotcoinError,
    InvalidRequestError,
    RejectedError,
    UnavailableError,
)
from ..models import Book, Gap, Topic
from ..perpetual.api import SIGN_HOSTS
from ..stream import StreamSettings
from ..stream.buffer import ACCOUNT_EVENTS
from . import probes
from .connect import MakeClient, client_maker
from .diagnosis import diagnose
from .output import print_table, to_json
from .probes import NothingToTryError, Probe

# An error ends with the start of the reply, which for a private read may show balances.
_EXCERPT = re.compile(r"(HTTP \d+(?: with an unreadable reply \(.*?\))?): .*")
_COLUMNS = ("check", "result", "ms", "detail")
_SPOT_SIGN_HOST = "api.hotcoinfin.com"
_NO_KEYS = "no keys in the environment"


class Row(Struct):
    check: str
    result: Literal["pass", "FAIL", "skip", "info"]
    ms: int | None = None
    detail: str = ""
    error: HotcoinError | None = None  # never printed


class _LastWarning(logging.Handler):
    """A Gap says that a frame was bad; only the log says which field."""

    text = "a frame could not be decoded"

    def emit(self, record: logging.LogRecord) -> None:
        self.text = record.getMessage()


async def run(args: Namespace) -> int:
    async with client_maker(args) as make:
        # Each check stands alone, and a book from REST must not pass for a pushed one.
        settings = StreamSettings(first_book_after=2 * args.wait)
        rows = await _check_all(partial(make, validate=False, stream=settings), args)
    failures = sum(row.result == "FAIL" for row in rows)
    venue = f"{args.venue} (simulated)" if args.sandbox else args.venue
    about = {"version": __version__, "python": platform.python_version(), "venue": venue}
    if args.json:
        checks = [{name: getattr(row, name) for name in _COLUMNS} for row in rows]
        print(to_json({**about, "ok": not failures, "checks": checks}))
    else:
        print("hotcoin-async {version}, Python {python}, {venue}\n".format_map(about))
        cells = [(row.check, row.result, row.ms, row.detail) for row in rows]
        print_table(_COLUMNS, cells)
        passes, skips = (sum(row.result == word for row in rows) for word in ("pass", "skip"))
        print(f"\n{passes} passed, {failures} failed, {skips} skipped")
    return int(failures > 0)


async def _check_all(make: MakeClient, args: Namespace) -> list[Row]:
    rows: list[Row] = []
    async with make() as client:
        if args.venue == "perpetual" and client.internals.keys.present:
            row, host = await _find_sign_host(make, args.sign_host)
            rows.append(row)
            make = partial(make, sign_host=host)
    async with make() as client:
        rows += await _check_rest(client, args.symbol)
        for topic in probes.streams(client, args.symbol):
            rows.append(await _check_topic(client, topic, args))
        if refusal := next(filter(None, map(_refusal, rows)), None):
            signed_well = any(row.check == "balances" and row.result == "pass" for row in rows)
            better_host = None if signed_well else await _usual_spot_host(make, args)
            found = diagnose(client, refusal, signed_well=signed_well, better_host=better_host)
            rows.append(Row("refused signature", "info", None, found))
    return rows


def _refusal(row: Row) -> RejectedError | None:
    """The venues publish no code for a bad signature, and `balances` has nothing else to refuse."""
    unexplained = row.check == "balances" and type(row.error) is RejectedError
    if isinstance(row.error, RejectedError if unexplained else AuthenticationError):
        return row.error
    return None


async def _usual_spot_host(make: MakeClient, args: Namespace) -> str | None:
    """The usual host, if it passes where that of --sign-host did not."""
    if args.venue != "spot" or args.sign_host in (None, _SPOT_SIGN_HOST):
        return None
    async with make(sign_host=_SPOT_SIGN_HOST) as client:
        row = await _try(client, Probe("balances", client.balances))
    return _SPOT_SIGN_HOST if row.result == "pass" else None


async def _find_sign_host(make: MakeClient, preferred: str | None) -> tuple[Row, str]:
    hosts = list(dict.fromkeys(filter(None, (preferred, *SIGN_HOSTS))))
    detail = ""
    for host in hosts:
        async with make(sign_host=host) as client:
            try:
                await client.balances()
            except RejectedError as error:
                detail = f"none of {', '.join(hosts)} is accepted: {error.message}"
                continue
            except DecodeError:
                pass  # the check of `balances` names the field
            except HotcoinError as error:
                return Row("signing host", "FAIL", None, _EXCERPT.sub(r"\1", str(error))), hosts[0]
        advice = "" if host == hosts[0] else f" and {hosts[0]!r} is not, so give the client that"
        return Row("signing host", "pass", None, f"sign_host={host!r} is accepted{advice}"), host
    return Row("signing host", "FAIL", None, detail), hosts[0]


async def _check_rest(client: Client[Any], symbol: str) -> list[Row]:
    rows: list[Row] = []
    for probe in probes.public_reads(client, symbol):
        rows.append(await _try(client, probe))
        error = rows[-1].error
        if isinstance(error, InvalidRequestError) and client.internals.markets.loaded:
            # A mistyped --symbol would fail every later check.
            client.internals.markets.known(symbol)
        if len(rows) == 1 and isinstance(error, UnavailableError) and error.status is None:
            return [*rows, Row("other reads", "skip", None, "the server cannot be reached")]
    times = [row.ms for row in rows if row.result == "pass" and row.ms is not None]
    for probe in probes.private_reads(client, symbol):
        row = Row(probe.name, "skip", None, _NO_KEYS)
        if client.internals.keys.present:
            row = await _try(client, probe)
            row.detail = _EXCERPT.sub(r"\1", row.detail)
        rows.append(row)
    if times:
        offset = f"the exchange is {client.stats().clock_offset_ms:+} ms from this machine"
        rows.append(Row("clock offset", "info", None, offset))
        rows.append(Row("latency", "info", statistics.median_low(times), "median of public reads"))
    return rows


async def _try(client: Client[Any], probe: Probe) -> Row:
    def clock() -> float:
        return time.monotonic() - client.stats().limiter_wait_seconds

    started = clock()
    try:
        await probe.call()
    except NothingToTryError as reason:
        return Row(probe.name, "skip", None, str(reason))
    except HotcoinError as error:
        return Row(probe.name, "FAIL", None, str(error), error)
    return Row(probe.name, "pass", round((clock() - started) * 1000))


async def _check_topic(client: Client[Any], topic: Topic[Any], args: Namespace) -> Row:
    name, private = f"topic {topic.name}", topic.event_type in ACCOUNT_EVENTS
    if (private or args.venue == "hoo") and not client.internals.keys.present:
        return Row(name, "skip", None, _NO_KEYS)
    warning, log = _LastWarning(), logging.getLogger("hotcoin_async")

    async def listen() -> None:
        async with client.subscribe(topic) as feed:
            if private:  # nothing is pushed unless the account is busy
                return
            try:
                event = await asyncio.wait_for(feed.get(), args.wait)
            except TimeoutError:
                raise UnavailableError(
                    f"no push in {args.wait:g} s; try a busier --symbol or a longer --wait"
                ) from None
            if isinstance(event, Gap):
                raise DecodeError(warning.text if event.cause == "decode" else "the socket closed")
            if isinstance(event, Book):
                list(event.bids), list(event.asks)  # levels decode only when read

    log.addHandler(warning)
    try:
        row = await _try(client, Probe(name, listen))
    finally:
        log.removeHandler(warning)
    if private and row.result == "pass":
        row.detail = "logged in and subscribed"
    return row
