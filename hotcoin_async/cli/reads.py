"""The commands that make one read and print it."""

from argparse import Namespace
from itertools import zip_longest

from msgspec.structs import replace

from ..errors import InvalidRequestError
from .connect import connect
from .output import print_models, print_table, to_json


async def symbols(args: Namespace) -> None:
    async with connect(args) as client:
        markets = await client.symbols()
    more = "contract_size margin_asset max_leverage" if args.venue == "perpetual" else "min_value"
    fields = f"symbol base quote active price_step quantity_step min_quantity {more}"
    print_models(list(markets.values()), fields, as_json=args.json)


async def ticker(args: Namespace) -> None:
    async with connect(args) as client:
        wanted = [(await client.market(symbol)).symbol for symbol in args.symbols]
        tickers = await client.tickers()
    if missing := [symbol for symbol in wanted if symbol not in tickers]:
        raise InvalidRequestError(f"the exchange has no ticker for {', '.join(missing)}")
    chosen = [tickers[symbol] for symbol in wanted or tickers]
    print_models(chosen, "symbol last bid ask high low volume change", as_json=args.json)


async def depth(args: Namespace) -> None:
    async with connect(args) as client:
        book = await client.depth(args.symbol)
    bids, asks = book.bids[: args.levels], book.asks[: args.levels]
    if args.json:
        print(to_json(replace(book, bids=bids, asks=asks)))
        return
    pairs = zip_longest(bids, asks, fillvalue=(None, None))
    print_table(("quantity", "bid", "ask", "quantity"), [(*bid[::-1], *ask) for bid, ask in pairs])


async def trades(args: Namespace) -> None:
    async with connect(args) as client:
        found = await client.trades(args.symbol)
    print_models(found, "time_ms side price quantity", as_json=args.json)


async def balance(args: Namespace) -> None:
    async with connect(args, needs_keys=True) as client:
        balances = await client.balances()
    held = [each for _, each in sorted(balances.items()) if each.total or each.free or each.locked]
    print_models(held, "asset free locked total", as_json=args.json)


async def orders(args: Namespace) -> None:
    async with connect(args, needs_keys=True) as client:
        found = await client.open_orders(args.symbol)
    print_models(found, "id side status price quantity filled created_ms", as_json=args.json)
