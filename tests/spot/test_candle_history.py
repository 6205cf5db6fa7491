"""Paging through candles, on a server whose page covers a fixed stretch of time."""

from urllib.parse import parse_qsl

import pytest

from hotcoin_async import HotcoinSpot
from tests.helpers import as_bytes
from tests.trouble import raw_server

T0 = 1_700_000_040_000
PERIODS = {"1m": 60_000, "1d": 86_400_000, "1mo": 2_592_000_000}


def pages_of(starts):
    def answer(request):
        query = dict(parse_qsl(request.split()[1].decode().partition("?")[2]))
        to, period = int(query["to"]), PERIODS[query["interval"]]
        held = sorted({start - start % period for start in starts})
        rows = [[str(t), *"111111"] for t in held if to - int(query["limit"]) * period <= t < to]
        body = as_bytes({"code": 200, "data": rows})
        return b"HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: %d\r\n\r\n%b" % (
            len(body),
            body,
        )

    return answer


@pytest.mark.parametrize("hole_minutes", [1500, 500_000, 1_000_000])
@pytest.mark.parametrize("how", [{"start_ms": T0}, {"count": 20}, {"count": 99}, {"start_ms": 0}])
async def test_history_goes_on_past_a_hole_and_ends_at_the_listing(hole_minutes, how):
    starts = [T0 + 60_000 * (n + hole_minutes * (n >= 10)) for n in range(20)]
    async with (
        raw_server(pages_of(starts)) as (url, requests),
        HotcoinSpot(base_url=url, validate=False, rate_limit=False) as client,
    ):
        found = await client.klines("eth_usdt", "1m", end_ms=starts[-1] + 1, **how)
    assert [candle.time_ms for candle in found] == starts
    assert len(requests) < 60
