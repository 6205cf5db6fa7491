"""The commands that read your account and print it."""

import asyncio
from argparse import Namespace

from ..models import Balance, Fill, Order, Position
from ..perpetual import HotcoinPerpetual
from . import dates
from .connect import connect
from .progress import Progress
from .tables import Table

_FRAME_SECONDS = 0.5


async def balance(args: Namespace) -> None:
    table = Table(args, Balance)
    async with connect(args, needs_keys=True) as client:
        balances = await client.balances()
    held = [each for _, each in sorted(balances.items()) if each.total or each.free or each.locked]
    table.put(held, "balances", "asset free locked total")


async def orders(args: Namespace) -> None:
    table = Table(args, Order)
    async with connect(args, needs_keys=True) as client:
        search = asyncio.ensure_future(client.open_orders(args.symbol))
        try:
            with Progress() as progress:  # with no symbol, it may ask hundreds of markets
                while not (await asyncio.wait([search], timeout=_FRAME_SECONDS))[0]:
                    progress.show(f"searching: {client.stats().requests} requests")
        finally:
            search.cancel()
    fields = "id side status price quantity filled created_ms"
    table.put(search.result(), "orders", f"symbol {fields}" if args.symbol is None else fields)


async def fills(args: Namespace) -> None:
    span, table, found = dates.span(args), Table(args, Fill), []
    async with connect(args, needs_keys=True) as client:
        with Progress() as progress:
            async for fill in client.fills(args.symbol, start_ms=span.start_ms, end_ms=span.end_ms):
                found.append(fill)
                progress.count(len(found), "fills")
                if len(found) == args.count:
                    break
    table.put(found[::-1], "fills", "time_ms order_id side price quantity fee fee_asset maker")


async def positions(args: Namespace) -> None:
    table = Table(args, Position)
    async with connect(args, needs_keys=True) as client:
        assert isinstance(client, HotcoinPerpetual)
        found = await client.positions(args.symbol)
    prices = "entry_price mark_price liquidation_price"
    table.put(found, "positions", f"symbol side quantity {prices} leverage unrealized_pnl")
