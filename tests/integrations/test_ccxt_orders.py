"""Trading through ccxt, with the sandbox's books as the truth."""

from decimal import Decimal

import ccxt
import pytest

from .ccxt_forms import FORMS, NATIVE, SPOT, SWAP, opened, pick

both_venues = pytest.mark.parametrize("symbol", [SPOT, SWAP])
with_and_without_sockets = pytest.mark.parametrize("sockets", [True, False])


def statuses(sandbox):
    return [order.status for order in sandbox.orders]


@pytest.mark.parametrize("form", FORMS)
@both_venues
async def test_an_order_rests_fills_in_part_and_is_cancelled(sandbox, form, symbol):
    async with opened(sandbox, form) as exchange:
        placed = await exchange.create_order(symbol, "limit", "buy", 3, 2500)
        assert pick(placed, "symbol status amount price filled") == (symbol, "open", 3, 2500, 0)
        assert [o["id"] for o in await exchange.fetch_open_orders(symbol)] == [placed["id"]]
        sandbox.trade(NATIVE[symbol], "sell", 1)
        ended = await exchange.cancel_order(placed["id"], symbol)
        for order in (ended, await exchange.fetch_order(placed["id"], symbol)):
            assert pick(order, "status filled remaining average") == ("canceled", 1, 2, 2500)
        (fill,) = await exchange.fetch_my_trades(symbol)
        assert pick(fill, "order side amount price") == (placed["id"], "buy", 1, 2500)
        assert fill["cost"] == (2500 if symbol == SPOT else 25)  # a contract is 0.01 ETH
        assert len(await exchange.fetch_order_trades(placed["id"], symbol)) == 1
        assert await exchange.fetch_open_orders(symbol) == []
        assert await exchange.fetch_closed_orders(symbol) == []
        assert [o["id"] for o in await exchange.fetch_canceled_orders(symbol)] == [placed["id"]]
    assert statuses(sandbox) == ["cancelled"]


@with_and_without_sockets
async def test_a_spot_fee_comes_out_of_what_is_received_and_is_not_cut(sandbox, sockets):
    async with opened(sandbox, sockets=sockets) as exchange:
        bought = await exchange.create_order(SPOT, "market", "buy", 0.0123)
        fetched = await exchange.fetch_order(bought["id"], SPOT)
        (fill,) = await exchange.fetch_my_trades(SPOT)
        for row in (bought, fetched, fill):
            assert row["fee"] == {"cost": 0.0000246, "currency": "ETH"}
        assert (await exchange.fetch_balance())["ETH"]["free"] == 100.0122754
        sold = await exchange.create_order(SPOT, "market", "sell", 1)
        assert sold["fee"] == {"cost": 4.9995, "currency": "USDT"}  # 0.2% of 2499.75


@with_and_without_sockets
async def test_an_erased_order_reads_as_canceled_also_after_a_restart(sandbox, sockets):
    async with opened(sandbox, sockets=sockets) as exchange:
        order_id = (await exchange.create_order(SPOT, "limit", "buy", 1, 2400))["id"]
        await exchange.cancel_order(order_id, SPOT)
        known = await exchange.fetch_order(order_id, SPOT)
        assert pick(known, "status amount price filled") == ("canceled", 1, 2400, 0)
    async with opened(sandbox, sockets=sockets) as restarted:
        bare = await restarted.fetch_order(order_id, SPOT)
        assert pick(bare, "id status filled") == (order_id, "canceled", 0)
        with pytest.raises(ccxt.OrderNotFound):
            await restarted.fetch_order("123", SWAP)  # perpetuals erase nothing


@with_and_without_sockets
@both_venues
async def test_a_restarted_program_cancels_its_order(sandbox, symbol, sockets):
    async with opened(sandbox) as exchange:
        placed = await exchange.create_order(symbol, "limit", "buy", 1, 2400)
    assert statuses(sandbox) == ["open"]
    async with opened(sandbox, sockets=sockets) as restarted:
        assert (await restarted.cancel_order(placed["id"], symbol))["status"] == "canceled"
    assert statuses(sandbox) == ["cancelled"]


@both_venues
async def test_a_cancel_that_comes_too_late_says_so(sandbox, symbol):
    async with opened(sandbox) as exchange:
        placed = await exchange.create_order(symbol, "limit", "buy", 1, 2500)
        sandbox.trade(NATIVE[symbol], "sell", 1)
        with pytest.raises(ccxt.OrderNotFound, match="filled before the cancel"):
            await exchange.cancel_order(placed["id"], symbol)
        assert (await exchange.fetch_order(placed["id"], symbol))["status"] == "closed"


@with_and_without_sockets
@both_venues
async def test_several_orders_are_cancelled_at_once(sandbox, symbol, sockets):
    kind = "spot" if symbol == SPOT else "swap"
    async with opened(sandbox, sockets=sockets, defaultType=kind) as exchange:
        other = symbol.replace("ETH", "BTC")
        markets = [symbol, symbol, symbol, other]
        ids = [(await exchange.create_limit_buy_order(m, 1, 2400))["id"] for m in markets]
        assert len(await exchange.fetch_open_orders()) == 4
        assert [o["id"] for o in await exchange.cancel_orders(ids[:2], symbol)] == ids[:2]
        assert [o["id"] for o in await exchange.cancel_all_orders(symbol)] == [ids[2]]
        assert statuses(sandbox) == ["cancelled"] * 3 + ["open"]
        (last,) = await exchange.cancel_all_orders()
        assert pick(last, "id symbol status") == (ids[3], other, "canceled")
    assert statuses(sandbox) == ["cancelled"] * 4


@both_venues
async def test_an_edit_places_only_what_is_unfilled(sandbox, symbol):
    async with opened(sandbox) as exchange:
        old = await exchange.create_order(symbol, "limit", "buy", 3, 2500)
        sandbox.trade(NATIVE[symbol], "sell", 1)
        new = await exchange.edit_order(old["id"], symbol, "limit", "buy", 3, 2400)
        assert pick(new, "status amount price") == ("open", 2, 2400)
        with pytest.raises(ccxt.OrderNotFound):
            await exchange.edit_order(old["id"], symbol, "limit", "buy", 3, 2400)
    assert statuses(sandbox) == ["cancelled", "open"]


@pytest.mark.parametrize(
    ("symbol", "params", "price", "kind", "status"),
    [
        (SPOT, {"postOnly": True}, 2400, "post_only", "open"),
        (SPOT, {"timeInForce": "PO"}, 2400, "post_only", "open"),
        (SPOT, {"timeInForce": "IOC"}, 2400, "ioc", "canceled"),
        (SPOT, {"timeInForce": "FOK"}, 2600, "fok", "closed"),
        (SWAP, {"postOnly": True}, 2400, "post_only", "open"),
        (SWAP, {"timeInForce": "IOC"}, 2400, "ioc", "canceled"),
    ],
)
async def test_time_in_force_reaches_the_exchange(sandbox, symbol, params, price, kind, status):
    async with opened(sandbox) as exchange:
        order = await exchange.create_order(symbol, "limit", "buy", 1, price, params)
    assert pick(order, "status timeInForce") == (status, params.get("timeInForce", "PO"))
    assert [each.kind for each in sandbox.orders] == [kind]


async def test_a_client_order_id_names_the_order(sandbox):
    async with opened(sandbox) as exchange:
        placed = await exchange.create_order(SPOT, "limit", "buy", 1, 2400, {"clientOrderId": "a1"})
    assert placed["clientOrderId"] == sandbox.orders[0].client_id == "a1"
    async with opened(sandbox) as restarted:
        assert (await restarted.fetch_order_with_client_order_id("a1", SPOT))["id"] == placed["id"]
        await restarted.cancel_order_with_client_order_id("a1", SPOT)
    assert statuses(sandbox) == ["cancelled"]


async def test_amounts_round_down_and_a_cost_sizes_a_market_order(sandbox):
    async with opened(sandbox) as exchange:
        await exchange.create_order(SPOT, "limit", "buy", 0.1 + 0.20009, 2400.006)
        spent = await exchange.create_market_buy_order_with_cost(SPOT, 250.025)
    rounded = sandbox.orders[0]
    assert (rounded.quantity, rounded.price) == (Decimal("0.3"), Decimal("2400.01"))
    assert pick(spent, "status filled cost") == ("closed", 0.1, 250.025)


async def test_a_position_is_levered_opened_and_reduced(sandbox):
    async with opened(sandbox) as exchange:
        await exchange.set_margin_mode("isolated", SWAP)
        await exchange.set_leverage(5, SWAP)
        settings = await exchange.fetch_leverage(SWAP)
        assert pick(settings, "marginMode longLeverage shortLeverage") == ("isolated", 5, 5)
        await exchange.create_order(SWAP, "market", "buy", 10)
        await exchange.create_order(SWAP, "market", "sell", 4, None, {"reduceOnly": True})
        (held,) = await exchange.fetch_positions()
        names = "symbol side contracts entryPrice leverage notional"
        assert pick(held, names) == (SWAP, "long", 6, 2500.25, 5, 150)


@pytest.mark.parametrize(
    ("params", "fires_at"),
    [
        ({"stopLossPrice": 2400}, 2390),
        ({"takeProfitPrice": 2600}, 2610),
        ({"triggerPrice": 2400, "reduceOnly": True}, 2390),
    ],
)
async def test_a_trigger_waits_for_its_price_and_then_closes(sandbox, params, fires_at):
    async with opened(sandbox) as exchange:
        await exchange.create_order(SWAP, "market", "buy", 10)
        stop = await exchange.create_order(SWAP, "market", "sell", 10, None, params)
        assert pick(stop, "status triggerPrice") == ("open", next(iter(params.values())))
        assert await exchange.fetch_open_orders(SWAP, params={"trigger": False}) == []
        assert await exchange.cancel_all_orders(SWAP) == []
        assert [o["id"] for o in await exchange.fetch_open_orders(SWAP)] == [stop["id"]]
        sandbox.set_price("ethusdt", fires_at)
        assert await exchange.fetch_positions() == []
        assert (await exchange.fetch_order(stop["id"], SWAP))["status"] == "closed"


async def test_triggers_are_cancelled_singly_or_together(sandbox):
    async with opened(sandbox) as exchange:
        one, two = [
            await exchange.create_trigger_order(SWAP, "limit", "buy", 1, 2700, trigger)
            for trigger in (2600, 2650)
        ]
        assert (await exchange.cancel_order(one["id"], SWAP))["status"] == "canceled"
        (ended,) = await exchange.cancel_all_orders(SWAP, {"trigger": True})
        assert pick(ended, "id status") == (two["id"], "canceled")
    assert statuses(sandbox) == ["cancelled"] * 2


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ((SPOT, "limit", "buy", 1, 2400, {"iceberg": 1}), ccxt.NotSupported, "iceberg"),
        ((SPOT, "limit", "buy", 1, 2400, {"triggerPrice": 1}), ccxt.NotSupported, "triggerPrice"),
        ((SPOT, "limit", "buy", 1, 2400, {"reduceOnly": True}), ccxt.NotSupported, "reduceOnly"),
        ((SWAP, "limit", "buy", 1, 2400, {"clientOrderId": "a"}), ccxt.NotSupported, "clientOrd"),
        ((SWAP, "limit", "buy", 1, 2400, {"timeInForce": "FOK"}), ccxt.NotSupported, "FOK"),
        ((SPOT, "limit", "buy", 1, 2400, {"postOnly": "false"}), ccxt.BadRequest, "postOnly"),
        ((SPOT, "limit", "buy", 1, 2400, {"cost": 100}), ccxt.InvalidOrder, "cost"),
        ((SPOT, "limit", "buy", 1), ccxt.InvalidOrder, "price"),
        ((SPOT, "stop", "buy", 1, 2400), ccxt.InvalidOrder, "limit or market"),
        ((SPOT, "limit", "hold", 1, 2400), ccxt.InvalidOrder, "side"),
        ((SPOT, "limit", "buy", float("nan"), 2400), ccxt.InvalidOrder, "amount"),
        ((SPOT, "limit", "buy", None, 2400), ccxt.InvalidOrder, "amount"),
        ((SWAP, "limit", "buy", 0.5, 2400), ccxt.InvalidOrder, "amount"),
        ((SPOT, "limit", "buy", 10_000, 2400), ccxt.InsufficientFunds, "hotcoin"),
        (("NO/SUCH", "limit", "buy", 1, 2400), ccxt.BadSymbol, "NO/SUCH"),
    ],
)
async def test_a_bad_order_raises_and_places_nothing(sandbox, arguments, error, words):
    async with opened(sandbox) as exchange:
        with pytest.raises(error, match=words):
            await exchange.create_order(*arguments)
    assert sandbox.orders == []
