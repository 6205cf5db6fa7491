"""The perpetual venue's objects, as REST and the socket both send them."""

from decimal import Decimal

from ..engine.exchange import Funds
from ..engine.futures import FuturesExchange, Position, average_price
from ..engine.market import Bar, Market, Print
from ..engine.orders import ZERO, BookedOrder
from .common import DAY, HOUR, MINUTE, fixed, percent, plain

PERIODS = {f"{n}min": n * MINUTE for n in (1, 3, 5, 15, 30)} | {"day": DAY, "week": 7 * DAY}
PERIODS |= {f"{n}hour": n * HOUR for n in (1, 2, 4, 6, 12)}
FUNDING_MS = 8 * HOUR
_REASONS = {"": 0, "system": 1, "user": 2, "failure": 3}


def next_funding_ms(now_ms: int) -> int:
    return now_ms - now_ms % FUNDING_MS + FUNDING_MS


def book(market: Market, depth: int) -> object:
    sides: dict[str, list[list[str]]] = {"bids": [], "asks": []}
    for rows, side in zip(sides.values(), ("buy", "sell"), strict=True):
        total = ZERO
        for price, quantity in market.levels(side, depth):
            total += quantity
            rows.append(fixed(price, quantity, total))
    return sides


def candle(bar: Bar) -> object:
    return [bar.start_ms, *fixed(bar.low, bar.high, bar.open, bar.close, bar.volume, bar.value)]


def trade(each: Print) -> object:
    side = "long" if each.side == "buy" else "short"
    return [*fixed(each.price, each.quantity), side, each.time_ms, 0]


def ticker(market: Market, now_ms: int) -> object:
    day, bid, ask = market.day(now_ms), market.best("buy")[0], market.best("sell")[0]
    return [
        now_ms,
        *fixed(day.high, day.low, day.volume, day.value, day.open, market.last),
        str(int(market.last - day.open)),
        percent(day.open, market.last),
        *fixed(bid, ask),
        *(market.symbol, "0", int(market.demo), "0"),
    ]


def detail_side(order: BookedOrder) -> str:
    return f"{'close' if order.close else 'open'}_{order.position_side}"


def order(market: Market, each: BookedOrder) -> dict[str, object]:
    conditional = each.trigger_price is not None and not each.parent
    statuses = {"open": int(each.filled > 0), "filled": 2, "untriggered": 2, "triggered": 1}
    # A market order shows a price that is not its fill's.
    price = each.price or (ZERO if conditional else market.mark * Decimal("1.005"))
    return {
        "id": int(each.id),
        "contractCode": market.symbol,
        "contractDirection": int(market.inverse),
        "env": int(market.demo),
        "side": each.position_side,
        "detailSide": detail_side(each),
        "status": statuses.get(each.status, -1),
        "reason": _REASONS[each.ended_by],
        "orderType": (1 if each.close else 2) if conditional else 0,
        "systemType": 12 if conditional else 11 if each.kind == "market" else 10,
        "amount": plain(each.quantity),
        "dealAmount": plain(each.filled) if each.filled else "0E-16",
        "price": plain(price),
        "avgPrice": plain(average_price(market, each.filled, each.filled_value)),
        "fee": plain(-each.fee),
        "profit": plain(sum((execution.profit for execution in each.executions), ZERO)),
        "mustMaker": int(each.kind == "post_only"),
        "ioc": int(each.kind == "ioc"),
        "triggerBy": each.trigger_by,
        "triggerPrice": plain(each.trigger_price) if each.trigger_price else "",
        "refConditionOrderId": each.parent,
        "createdDate": each.created_ms,
    }


def position(exchange: FuturesExchange, each: Position) -> object:
    market = each.market
    return {
        "id": each.id,
        "contractCode": market.symbol,
        "env": int(market.demo),
        "side": each.side,
        "type": int(market.symbol in exchange.isolated),
        "amount": plain(each.quantity),
        "closingAmount": plain(each.closing),
        "price": plain(average_price(market, each.quantity, each.cost)),
        "size": plain(each.cost),
        "lever": str(each.leverage),
        "markPrice": plain(market.mark),
        "liqudatePrice": "0.0",
        "openMargin": plain(each.margin),
        "realizedSurplus": plain(each.realized),
        "unRealizedSurplus": plain(each.unrealized()),
    }


def margins(asset: str, funds: Funds) -> dict[str, object]:
    return {
        "currencyCode": asset,
        "currencyCodeDisplayName": asset.removeprefix("F_"),
        "env": int(asset.startswith("F_")),
        "orderMargin": plain(funds.in_orders),
        "positionMargin": plain(funds.in_positions),
        "realizedSurplus": plain(funds.realized),
        "unRealizedSurplus": plain(funds.unrealized),
    }


def assets(funds: dict[str, Funds]) -> object:
    return [
        margins(asset, each)
        | {"availableBalance": plain(each.free), "positionAccountRights": plain(each.total)}
        | {"availableMargin": "0.000000", "frozenBalance": "0.000000"}
        for asset, each in funds.items()
    ]
