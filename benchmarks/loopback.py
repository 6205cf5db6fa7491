"""The exchange that the trading benchmarks share: a sandbox with many markets, behind TLS."""

import contextlib
import logging
import ssl
from collections.abc import AsyncIterator, Iterator
from decimal import Decimal
from typing import Any, NamedTuple, Unpack

import trustme

from hotcoin_async.client import Client
from hotcoin_async.client.options import ClientOptions
from hotcoin_async.sandbox import Sandbox

VENUES = ("spot", "hoo", "perpetual")
# At this price the tick is 0.01, the market maker quotes 0.25 away, and a contract is 0.01 coins.
MID, TICK = Decimal(2500), Decimal("0.01")
LOTS = {"spot": Decimal("0.01"), "hoo": Decimal("0.01"), "perpetual": Decimal(1)}
_SPELLINGS = {"spot": "m{}_usdt", "hoo": "M{}-USDT", "perpetual": "m{}usdt"}


class Loopback(NamedTuple):
    sandbox: Sandbox
    venue: str
    symbols: list[str]
    trust: ssl.SSLContext

    def client(self, **options: Unpack[ClientOptions]) -> Client[Any]:
        client: Client[Any] = getattr(self.sandbox, self.venue)(ssl=self.trust, **options)
        return client


@contextlib.asynccontextmanager
async def loopback(
    venue: str, markets: int, *, seed: int, history: int, limits: bool = True
) -> AsyncIterator[Loopback]:
    """Its markets stand still, so that only the benchmark trades."""
    authority = trustme.CA()
    serving = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    trust = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    authority.issue_cert("127.0.0.1").configure_cert(serving)
    authority.configure_trust(trust)
    prices = {_SPELLINGS["spot"].format(n): MID for n in range(markets)}
    async with Sandbox(
        seed=seed, live=False, rate_limits=limits, history=history, ssl=serving, markets=prices
    ) as sandbox:
        sandbox.set_balance("USDT", 10**9)
        sandbox.set_balance("USDT", 10**8, perpetual=True)
        symbols = [_SPELLINGS[venue].format(n) for n in range(markets)]
        yield Loopback(sandbox, venue, symbols, trust)


class Refusals(logging.Handler):
    """Counts the exchange's refusals for rate. Only the log tells of one that a retry hid."""

    count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += str(record.msg).startswith("holding back")


@contextlib.contextmanager
def rate_refusals() -> Iterator[Refusals]:
    log, refusals = logging.getLogger("hotcoin_async"), Refusals()
    log.addHandler(refusals)
    try:
        yield refusals
    finally:
        log.removeHandler(refusals)
