"""List and delist markets on a running sandbox, which its public API does not offer."""

from hotcoin_async.sandbox.engine.arithmetic import own_arithmetic
from hotcoin_async.sandbox.engine.listings import listings
from hotcoin_async.sandbox.spellings import find


def list_market(sandbox, symbol, price):
    """On all three venues, with a book. It brings no funds: `set_balance` gives those."""
    with own_arithmetic():
        [listing] = listings({symbol: price})
        for exchange, market in (
            (sandbox._spot, listing.spot()),
            (sandbox._futures, listing.contract()),
        ):
            exchange.add(market)
            exchange.set_price(market, market.mark)


def delist(sandbox, symbol):
    """Hotcoin spot shows it as disabled, and the others drop it. "AAA/USDT" hits all three."""
    with own_arithmetic():
        for exchange, market in find(symbol, sandbox._spot, sandbox._futures):
            for order in exchange.open_on(market):
                exchange.cancel(order)
            market.active = False
