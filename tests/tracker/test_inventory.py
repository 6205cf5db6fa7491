"""`tracker.inventory`. The expected values are worked out in the comments."""

from decimal import Decimal

import pytest

from hotcoin_async import Contract, Fill, Inventory, Market, OrderTracker, Side
from hotcoin_async.tracker.inventory import Holding
from tests.helpers import VENUES, decimals, until

RULES = {"active": True, "price_step": Decimal("0.01"), "quantity_step": Decimal(1)}
COIN = Market(symbol="eth_usdt", base="ETH", quote="USDT", **RULES)
LINEAR = Contract(
    symbol="ethusdt",
    base="ETH",
    quote="USDT",
    contract_size=Decimal("0.01"),
    inverse=False,
    margin_asset="USDT",
    max_leverage=None,
    **RULES,
)


def track(sandbox, venue, *symbols):
    return OrderTracker(venue.client(sandbox), symbols or venue.symbol, poll=0.05, grace=0.5)


async def fill(sandbox, tracker, symbol, side, quantity, price, **terms):
    """Rest an order at this price, and have another trader take all of it."""
    sandbox.set_price(symbol, price)
    order = await tracker.place(symbol, side, quantity, price=price, **terms)
    sandbox.trade(symbol, "sell" if side == "buy" else "buy", quantity)
    assert (await tracker.wait(order)).status == "filled"
    return tracker.inventory[symbol]


def sums(held):
    return held.quantity, held.long, held.short, held.average_price, held.realized_pnl


def booked(market, *lines):
    """Lines read: side, quantity, price, and then a fee with its asset, or "close"."""
    holding = Holding()
    for line in lines:
        side, quantity, price, *rest = line.split()
        fee, asset = (Decimal(rest[0]), rest[1]) if len(rest) == 2 else (None, None)
        unknown = dict.fromkeys(["id", "order_id", "value", "maker", "time_ms"])
        terms = {"side": Side(side), "quantity": Decimal(quantity), "price": Decimal(price)}
        event = Fill(symbol=market.symbol, fee=fee, fee_asset=asset, **terms, **unknown)
        holding.book(event, market, close=rest == ["close"])
    return holding.inventory(market)


async def test_spot_is_net_of_the_fees_taken_in_the_coin(sandbox):
    async with track(sandbox, VENUES["spot"]) as tracker:
        await fill(sandbox, tracker, "eth_usdt", "buy", 1, 2400)
        bought = await fill(sandbox, tracker, "eth_usdt", "buy", 3, 2600)
        sold = await fill(sandbox, tracker, "eth_usdt", "sell", 2, 2700)
    # 4 less 0.2%, at (2400 + 3 * 2600) / 4. A later fill does not change a value already read.
    assert sums(bought) == decimals("3.992 3.992 0 2550 0")
    assert bought.fees == {"ETH": Decimal("0.008")}
    # 2 * (2700 - 2550), and 0.2% of 5400.
    assert sums(sold) == decimals("1.992 1.992 0 2550 300")
    assert sold.fees == {"ETH": Decimal("0.008"), "USDT": Decimal("10.8")}


async def test_hoo_names_no_fee_asset_so_nothing_is_netted(sandbox):
    sandbox.faults.lose_pushes = 1  # only REST gives the fee
    async with track(sandbox, VENUES["hoo"]) as tracker:
        await fill(sandbox, tracker, "ETH-USDT", "buy", 1, 2400)
        held = await fill(sandbox, tracker, "ETH-USDT", "buy", 3, 2600)
        assert held.fees == {None: Decimal("0.008")}
        held = await fill(sandbox, tracker, "ETH-USDT", "sell", 2, 2700)
    assert sums(held) == decimals("2 2 0 2550 300")


async def test_a_perpetuals_two_sides_are_kept_apart(sandbox):
    async with track(sandbox, VENUES["perpetual"]) as tracker:
        await fill(sandbox, tracker, "ethusdt", "buy", 30, 2400)
        held = await fill(sandbox, tracker, "ethusdt", "sell", 10, 2600)
        assert sums(held) == decimals("20 30 10 2400 0")
        # 25 contracts of 0.01 gain 100 each, and the short is now the larger side.
        held = await fill(sandbox, tracker, "ethusdt", "sell", 25, 2500, close=True)
        assert sums(held) == decimals("-5 5 10 2600 25")
        # 5 lose 0.01 * (2700 - 2600) each.
        held = await fill(sandbox, tracker, "ethusdt", "buy", 5, 2700, close=True)
        assert sums(held) == decimals("0 5 5 - 20")
    assert held.fees == {"USDT": Decimal("0.348")}  # 0.02% of 720 + 260 + 625 + 135


async def test_an_inverse_contract_averages_and_gains_in_coins(sandbox):
    async with track(sandbox, VENUES["perpetual"], "btcusd") as tracker:
        await fill(sandbox, tracker, "btcusd", "buy", 10, 40_000)
        held = await fill(sandbox, tracker, "btcusd", "buy", 10, 10_000)
        assert sums(held) == decimals("20 20 0 16000 0")  # 2000 USD for 0.025 + 0.1 BTC
        held = await fill(sandbox, tracker, "btcusd", "sell", 20, 20_000, close=True)
    assert sums(held) == decimals("0 0 0 - 0.025")  # 0.125 - 0.1
    assert held.fees == {"BTC": Decimal("0.000045")}  # 0.02% of 0.225


@pytest.mark.parametrize("fault", ["lose_pushes", "repeat_pushes", "reorder_pushes"])
async def test_each_fill_counts_once_and_in_its_own_market(sandbox, venue, fault):
    setattr(sandbox.faults, fault, 1)
    async with track(sandbox, venue, "ETH/USDT", "BTC/USDT") as tracker:
        order = await tracker.place(venue.symbol, "sell", 3 * venue.size, price=2500)
        sandbox.trade(venue.symbol, "buy", venue.size)
        await until(lambda: tracker.open_orders[0].filled)
        sandbox.trade(venue.symbol, "buy", venue.size)
        await tracker.cancel(order)
    traded = {symbol: sums(held) for symbol, held in tracker.inventory.items() if held.quantity}
    assert traded == {venue.symbol: (-2 * venue.size, 0, 2 * venue.size, 2500, 0)}


async def test_what_an_adopted_order_filled_before_does_not_count(sandbox, venue):
    ref = await venue.client(sandbox).place_order(venue.symbol, "sell", 3 * venue.size, price=2500)
    sandbox.trade(venue.symbol, "buy", 2 * venue.size)
    async with track(sandbox, venue) as tracker:
        sandbox.trade(venue.symbol, "buy", venue.size)
        await tracker.wait(ref)
    assert tracker.inventory[venue.symbol].quantity == -venue.size


@pytest.mark.parametrize(
    ("market", "fills", "expected"),
    [
        (COIN, [], "0 0 0 - 0"),
        (COIN, ["buy 2 100", "sell 2 90"], "0 0 0 - -20"),
        (COIN, ["sell 2 100", "buy 1 90"], "-1 0 1 100 10"),
        # Through zero: 2 are closed, and the other 3 open at the new price.
        (COIN, ["buy 2 100", "sell 5 110"], "-3 0 3 110 20"),
        (COIN, ["sell 2 100", "buy 5 110"], "3 3 0 110 -20"),
        # An average that never ends leaves no dust once flat: 3 * 102 - 302.
        (COIN, ["buy 1 100", "buy 2 101", "sell 1 102", "sell 2 102"], "0 0 0 - 4"),
        (COIN, ["buy 1 100 -0.01 ETH"], "1.01 1.01 0 100 0"),
        (COIN, ["buy 1 100 0.5 HTC"], "1 1 0 100 0"),
        (COIN, ["buy 1 100 1 ETH"], "0 0 0 - 0"),
        (LINEAR, ["buy 10 2000 1 ETH"], "10 10 0 2000 0"),
        # A close that is learned of first ends the same: 10 * 0.01 * 100.
        (LINEAR, ["sell 10 2100 close"], "-10 -10 0 2100 0"),
        (LINEAR, ["sell 10 2100 close", "buy 10 2000"], "0 0 0 - 10"),
    ],
)
def test_average_cost(market, fills, expected):
    assert sums(booked(market, *fills)) == decimals(expected)


def test_an_inventory_takes_keywords_only():
    with pytest.raises(TypeError):
        Inventory(*decimals("0 0 0 - 0"), {})


async def test_inventory_and_balances_find_any_spelling(sandbox, venue):
    async with OrderTracker(venue.client(sandbox), "ETH/USDT") as tracker:
        assert list(tracker.inventory) == [venue.symbol]
        for spelling in ("ETH/USDT", "ethusdt", "Eth-Usdt"):
            assert tracker.inventory.get(spelling).quantity == 0
        assert tracker.balances.get("usdt").asset == "USDT"
