"""The commands that read a market's public data and print it."""

from argparse import Namespace
from itertools import zip_longest

from msgspec.structs import replace

from ..errors import InvalidRequestError
from ..models import Contract, Funding, FundingRate, Market, Ticker, Trade
from ..perpetual import HotcoinPerpetual
from . import dates
from .connect import connect
from .output import print_table, to_json
from .progress import Progress
from .tables import Table


async def symbols(args: Namespace) -> None:
    contracts = args.venue == "perpetual"
    table = Table(args, Contract if contracts else Market)
    async with connect(args) as client:
        markets = await client.symbols()
    more = "contract_size margin_asset max_leverage" if contracts else "min_value"
    fields = f"symbol base quote active price_step quantity_step min_quantity {more}"
    table.put(list(markets.values()), "markets", fields)


async def ticker(args: Namespace) -> None:
    table = Table(args, Ticker)
    async with connect(args) as client:
        wanted = [(await client.market(symbol)).symbol for symbol in args.symbols]
        tickers = await client.tickers()
    if missing := [symbol for symbol in wanted if symbol not in tickers]:
        raise InvalidRequestError(f"the exchange has no ticker for {', '.join(missing)}")
    chosen = [tickers[symbol] for symbol in wanted or tickers]
    table.put(chosen, "tickers", "symbol last bid ask high low volume change")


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
    table = Table(args, Trade)
    async with connect(args) as client:
        found = await client.trades(args.symbol)
    table.put(found, "trades", "time_ms side price quantity")


async def funding(args: Namespace) -> None:
    if args.history or args.start is not None or args.end is not None:
        await _funding_history(args)
        return
    table = Table(args, Funding)
    async with connect(args) as client:
        assert isinstance(client, HotcoinPerpetual)
        found = [await client.funding(symbol) for symbol in args.symbols]
        found = found or list((await client.fundings()).values())
    prices = "mark_price index_price" if args.symbols else ""  # the full list has none
    table.put(found, "contracts", f"symbol rate next_rate next_funding_ms {prices}")


async def _funding_history(args: Namespace) -> None:
    if not args.symbols:
        raise InvalidRequestError("past rates need a symbol, such as BTC/USDT")
    span, table, rates = dates.span(args), Table(args, FundingRate), []
    async with connect(args) as client:
        assert isinstance(client, HotcoinPerpetual)
        with Progress() as progress:
            for symbol in args.symbols:
                async for rate in client.funding_history(symbol):
                    if rate.time_ms < (span.start_ms or 0):
                        break
                    if span.holds(rate.time_ms):
                        rates.append(rate)
                    progress.count(len(rates), "rates")
    table.put(sorted(rates, key=lambda rate: rate.time_ms), "rates", "time_ms symbol rate")
