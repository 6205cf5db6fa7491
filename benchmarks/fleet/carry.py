"""One relay carries a whole exchange: 280 markets, each 10 books a second of 200 levels.

The venue, the relay, Redis and the reader are four processes. The venue speaks TLS.
The added lag runs from a frame's arrival at the relay to the reader's callback.
"""

import asyncio
import ssl
import statistics
import sys
import time

import trustme

from hotcoin_async import Book, Gap, HotcoinSpot, Resumed, Topic, topics
from hotcoin_async.integrations.redis import RedisFeed, Relay

from .processes import Processes, hear, report_and_listen, tell

RATE = 10


def books_of(markets: int) -> list[Topic[Book]]:
    return [topics.depth(f"m{number}_usdt") for number in range(markets)]


class Tally:
    """Counts and sums the books that the venue sent within a span."""

    def __init__(self) -> None:
        self.span = range(0)
        self.count = self.checksum = self.gaps = 0
        self.caught_up: set[str] = set()

    def add(self, event: Book | Gap | Resumed) -> bool:
        if not isinstance(event, Book):
            self.gaps += 1
        elif event.time_ms in self.span:
            self.count += 1
            self.checksum += event.received_ns
            return True
        elif self.span and event.time_ms >= self.span.stop:
            self.caught_up.add(event.symbol)
        return False

    async def until_done(self, markets: int) -> None:
        while len(self.caught_up) < markets:
            if time.time() > self.span.stop / 1000 + 30:
                raise SystemExit("carry: the books are over 30 s behind; is the machine busy?")
            await asyncio.sleep(0.02)


async def run(quick: bool) -> bool:
    markets, seconds = (20, 1) if quick else (280, 30)
    tally, lags = Tally(), []

    def read(event: Book | Gap | Resumed) -> None:
        if tally.add(event):
            lags.append((time.time_ns() - event.received_ns) / 1e6)

    async with Processes() as fleet, RedisFeed(fleet.url) as feed:
        authority = trustme.CA()
        served, trusted = fleet.folder / "served.pem", fleet.folder / "trusted.pem"
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(served)
        authority.cert_pem.write_to_path(trusted)
        venue = await fleet.python("benchmarks.speed.server", served)
        ports = (await venue.stdout.readline()).decode().split()[:2]
        relaying = await fleet.python(__name__, fleet.url, trusted, markets, *ports)
        await hear(relaying)
        await feed.subscribe(*books_of(markets), callback=read)
        start = time.time_ns() // 1_000_000 + (500 if quick else 3000)
        tally.span = range(start, start + seconds * 1000)
        tell(relaying, [tally.span.start, tally.span.stop])
        before, began, own = await fleet.redis_info(), time.monotonic(), time.process_time()
        await tally.until_done(markets)
        after, took = await fleet.redis_info(), time.monotonic() - began
        own = time.process_time() - own
        count, checksum, relay_cpu, behind_ms = await hear(relaying)
    redis = sum(after[name] - before[name] for name in ("used_cpu_sys", "used_cpu_user"))
    centiles = statistics.quantiles(lags, n=100)
    whole = (count, checksum, 0) == (tally.count, tally.checksum, tally.gaps)
    print(f"carry: {count / seconds:,.0f} books a second for {seconds} s; ", end="")
    print(f"{count - tally.count} lost, {tally.gaps} gaps, {'same' if whole else 'OTHER'} books")
    print(f"  of a core: relay {relay_cpu:.0%}, Redis {redis / took:.0%}, reader {own / took:.0%}")
    print(f"  added lag: median {centiles[49]:.1f} ms, p99 {centiles[98]:.1f} ms")
    print(f"  the relay read its last book {behind_ms} ms after the venue sent it")
    grown = (after["used_memory"] - before["used_memory"]) / (took * markets * RATE)
    print(f"  Redis grew by {grown:,.0f} bytes a book")
    return whole and (quick or (count >= 0.98 * markets * RATE * seconds and behind_ms < 1000))


async def relay(url: str, trusted: str, markets: int, http_port: int, socket_port: int) -> None:
    tally = Tally()
    urls = {"base_url": f"https://127.0.0.1:{http_port}"}
    urls["ws_url"] = f"wss://127.0.0.1:{socket_port}/spot/paced/{RATE}"
    async with HotcoinSpot(
        validate=False, ssl=ssl.create_default_context(cafile=trusted), **urls
    ) as client:
        async with Relay(client, url, *books_of(markets)):
            await client.subscribe(*books_of(markets), callback=tally.add)
            tally.span = range(*await report_and_listen("ready"))
            began, cpu = time.monotonic(), time.process_time()
            await tally.until_done(markets)
            cpu = (time.process_time() - cpu) / (time.monotonic() - began)
            await report_and_listen([tally.count, tally.checksum, cpu, client.stats().feed_lag_ms])


if __name__ == "__main__":
    asyncio.run(relay(*sys.argv[1:3], *map(int, sys.argv[3:])))
