"""Hoo's filters of the order history, and fills that have no id."""

import pytest

from tests.helpers import collect, sample_json

T0 = 1_650_000_000_000


def page(name, rows, count):
    return {"code": 0, "data": {name: rows, "count": count}}


async def test_filters_are_sent_in_seconds_and_kept_if_the_server_ignores_them(server):
    row = sample_json("hoo/rest_order_detail")["data"] | {"status": 4}
    placed = [(-1, T0 + 2500), (-1, T0 + 2499), (1, T0 + 900), (-1, T0 + 500), (-1, T0 + 499)]
    rows = [row | {"order_id": n, "side": s, "create_at": t} for n, (s, t) in enumerate(placed, 1)]
    server.serve(page("orders", rows, 5))
    only = {"side": "SELL", "start_ms": T0 + 500, "end_ms": T0 + 2500}
    orders = await collect(server.client("hoo").order_history("ETH-USDT", **only))
    assert [order.id for order in orders] == ["2", "4"]
    sent = [server.requests[0].params[name] for name in ("side", "start", "end")]
    assert sent == ["-1", "1650000000", "1650000003"]


@pytest.mark.parametrize("arrived", [0, 1])
async def test_equal_fills_at_a_page_edge_are_kept_and_pushed_ones_are_not_repeated(
    server, arrived
):
    rows = [{"price": 9, "quantity": 1, "side": 1, "time": T0 - min(n, 49)} for n in range(52)]
    server.serve(page("trades", rows[:50], 52), page("trades", rows[50 - arrived :], 52 + arrived))
    assert len(await collect(server.client("hoo").fills("ETH-USDT"))) == 52
