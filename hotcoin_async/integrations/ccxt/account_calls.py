"""ccxt's methods that read balances, orders and fills."""

from collections.abc import Callable
from operator import attrgetter

from ...models import Order
from .account_rows import balance_row, fill_row, order_row, status_of
from .arguments import Exchange, Params, Row, flag, market_of, only, type_of
from .market_rows import market_named
from .order_calls import TRIGGER, order_named
from .venues import Venue, venue_of
from .window import Window

_created = attrgetter("created_ms")
_time = attrgetter("time_ms")


async def fetch_balance(exchange: Exchange, params: Params = None) -> Row:
    """The spot or the swap account, by `params["type"]` or the default type."""
    venue = venue_of(exchange, type_of(exchange, only(params, "type")), private=True)
    return balance_row(exchange, await venue.client.balances())


async def fetch_order(
    exchange: Exchange, id: str, symbol: str | None = None, params: Params = None
) -> Row:
    """An order's present state. Spot erases one that ends unfilled, and that reads `canceled`."""
    market, venue, ref = order_named(exchange, id, symbol, params)
    return order_row(exchange, await venue.orders.lookup.order(ref), market)


def _chooser(given: Row) -> Callable[[Order], bool]:
    if not given.keys() & {*TRIGGER}:
        return lambda _: True
    conditional = flag(given, *TRIGGER)
    return lambda order: order.conditional == conditional


async def _rows(exchange: Exchange, venue: Venue, kind: str, orders: list[Order]) -> list[Row]:
    whole = [venue.memory.note(await venue.orders.lookup.with_fills(order)) for order in orders]
    return [order_row(exchange, o, market_named(exchange, kind, o.symbol)) for o in whole]


async def fetch_open_orders(
    exchange: Exchange,
    symbol: str | None = None,
    since: int | None = None,
    limit: int | None = None,
    params: Params = None,
) -> list[Row]:
    """Open orders, with the conditional ones unless `trigger` chooses."""
    given = only(params, "type", "until", *TRIGGER)
    markets = [] if symbol is None else [market_of(exchange, symbol)]
    kind, window = type_of(exchange, given, *markets), Window.of(since, limit, given)
    venue = venue_of(exchange, kind, private=True)
    orders = filter(_chooser(given), await venue.client.open_orders(*(m["id"] for m in markets)))
    return await _rows(exchange, venue, kind, window.select(orders, _created))


def _history(name: str, doc: str, *statuses: str) -> Callable[..., object]:
    async def method(
        exchange: Exchange,
        symbol: str | None = None,
        since: int | None = None,
        limit: int | None = None,
        params: Params = None,
    ) -> list[Row]:
        market, given = market_of(exchange, symbol), only(params, "until", *TRIGGER)
        venue, chosen = venue_of(exchange, market["type"], private=True), _chooser(given)
        window = Window.of(since, limit, given)

        def wanted(order: Order) -> bool:
            return status_of(order) in statuses and chosen(order)

        # Erased orders first and the history last, so that the newest word on each one stands.
        orders = venue.memory.ended_unfilled(market["id"])
        if "open" in statuses:
            orders += await venue.client.open_orders(market["id"])
        orders += await window.read(venue.client.order_history(market["id"]), _created, wanted)
        newest = filter(wanted, {order.id: order for order in orders}.values())
        return await _rows(exchange, venue, market["type"], window.select(newest, _created))

    method.__name__, method.__qualname__, method.__doc__ = name, name, doc
    return method


async def fetch_my_trades(
    exchange: Exchange,
    symbol: str | None = None,
    since: int | None = None,
    limit: int | None = None,
    params: Params = None,
) -> list[Row]:
    """Your fills, with their fees: all from `since`, or else the last `limit` (100)."""
    market, window = market_of(exchange, symbol), Window.of(since, limit, only(params, "until"))
    client = venue_of(exchange, market["type"], private=True).client
    fills = client.fills(market["id"], start_ms=window.since, end_ms=window.end_ms)
    if market["swap"] and window.since:  # these fills are dated to the second
        window = window._replace(since=window.since - window.since % 1000)
    return [fill_row(exchange, fill, market) for fill in await window.read(fills, _time)]


async def fetch_order_trades(
    exchange: Exchange,
    id: str,
    symbol: str | None = None,
    since: int | None = None,
    limit: int | None = None,
    params: Params = None,
) -> list[Row]:
    """The fills of one order. On spot they come without fees, which `fetch_my_trades` has."""
    market, venue, ref = order_named(exchange, id, symbol, params)
    fills = Window.of(since, limit, {}).select(await venue.client.order_fills(ref), _time)
    return [fill_row(exchange, fill, market) for fill in fills]


METHODS = (
    fetch_balance,
    fetch_order,
    fetch_open_orders,
    _history("fetch_orders", "Open and finished orders.", "open", "closed", "canceled"),
    _history("fetch_closed_orders", "Orders that were wholly filled.", "closed"),
    _history("fetch_canceled_orders", "Orders that ended early.", "canceled"),
    _history("fetch_canceled_and_closed_orders", "Finished orders.", "closed", "canceled"),
    fetch_my_trades,
    fetch_order_trades,
)
