"""`hotcoin watch`: keeps the live view fed."""

import asyncio
import importlib.util
from argparse import Namespace

from .. import topics
from ..errors import InvalidRequestError
from .connect import connect

_FRAME_SECONDS = 0.1


async def run(args: Namespace) -> None:
    if importlib.util.find_spec("rich") is None:
        raise InvalidRequestError("watch needs rich, which comes with the [cli] extra")
    from rich.console import Console
    from rich.live import Live

    from .view import View

    console = Console()
    if not console.is_terminal:
        raise InvalidRequestError("watch needs a terminal; `hotcoin stream` suits a pipe")
    async with connect(args, needs_keys=args.venue == "hoo") as client:
        market = await client.market(args.symbol)
        view = View(market, f"{args.venue}, simulated" if args.sandbox else args.venue)
        view.take(await client.trades(market.symbol))
        wanted = topics.depth(market.symbol), topics.trade(market.symbol)
        async with client.subscribe(*wanted, latest=True) as feed:
            with Live(console=console, screen=True, auto_refresh=False) as live:
                while True:
                    view.take(feed.drain())
                    live.update(view.draw(client.stats(), *console.size), refresh=True)
                    await asyncio.sleep(_FRAME_SECONDS)
