"""Test your own bot against the sandbox. Needs pytest and pytest-asyncio.

pytest examples/test_my_bot.py
"""

from collections.abc import AsyncIterator
from decimal import Decimal

import pytest
import pytest_asyncio

from hotcoin_async import HotcoinSpot, OrderTracker
from hotcoin_async.sandbox import Sandbox


async def buy_some(client: HotcoinSpot) -> Decimal | None:
    """The bot under test."""
    async with OrderTracker(client, ["eth_usdt"]) as tracker:
        order = await tracker.place("eth_usdt", "buy", "0.5", price="2501", kind="ioc")
        return (await tracker.wait(order)).filled


@pytest_asyncio.fixture
async def sandbox() -> AsyncIterator[Sandbox]:
    async with Sandbox(live=False) as running:  # nothing moves unless the test moves it
        yield running


@pytest.mark.asyncio
async def test_it_buys_from_a_better_offer_first(sandbox: Sandbox) -> None:
    sandbox.quote("eth_usdt", "sell", "0.2", price="2500")
    assert await buy_some(sandbox.spot()) == Decimal("0.5")
    assert sandbox.orders[0].executions[0].price == 2500


@pytest.mark.asyncio
async def test_it_buys_once_when_the_reply_and_every_push_are_lost(sandbox: Sandbox) -> None:
    sandbox.faults.drop("/v1/order/place")
    sandbox.faults.lose_pushes = 1
    assert await buy_some(sandbox.spot()) == Decimal("0.5")
    assert len(sandbox.orders) == 1
