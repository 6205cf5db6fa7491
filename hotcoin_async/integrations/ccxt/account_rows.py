"""Orders, fills, balances and positions as ccxt's unified structures. No I/O."""

from collections.abc import Mapping
from decimal import Decimal

import msgspec

from ...models import Balance, Contract, Fill, Order, OrderKind, OrderStatus, Position
from ...models.numbers import EXACT, ZERO, divide
from .arguments import Exchange, Row
from .market_rows import common, known, number, text

_ENDINGS = {
    OrderStatus.FILLED: "closed",
    OrderStatus.TRIGGERED: "closed",
    OrderStatus.CANCELLED: "canceled",
    OrderStatus.GONE: "canceled",
}
_TIME_IN_FORCE: dict[OrderKind | None, str] = {
    OrderKind.LIMIT: "GTC",
    OrderKind.POST_ONLY: "PO",
    OrderKind.IOC: "IOC",
    OrderKind.FOK: "FOK",
}


def status_of(order: Order) -> str:
    """A status that we do not know reads as open, since the order may still trade."""
    return _ENDINGS.get(order.status, "open")


def _fee(exchange: Exchange, cost: Decimal | None, side: str, market: Row) -> Row:
    """Spot takes its fee out of what is received, so a buy leaves fewer coins than it filled."""
    received = {"buy": market["base"], "sell": market["quote"]}.get(side)
    currency = market["settle"] or received
    return {"cost": number(exchange, cost), "currency": currency}


def order_row(exchange: Exchange, order: Order, market: Row) -> Row:
    kind: str | None
    if known(order.kind):
        kind = "market" if order.kind is OrderKind.MARKET else "limit"
    elif order.price is not None:
        kind = "limit"
    else:
        kind = "market" if known(order.side) else None
    # ccxt would take a closed order with no `filled` for wholly filled; a trigger fills nothing.
    filled = order.filled or ZERO if order.conditional else order.filled
    fee = _fee(exchange, order.fee, order.side, market)
    row = common(exchange, order, market, order.created_ms) | {
        "id": order.id,
        "clientOrderId": order.client_id,
        "type": kind,
        "timeInForce": _TIME_IN_FORCE.get(order.kind),
        "side": known(order.side),
        "price": text(order.price),
        "triggerPrice": text(order.trigger_price),
        "amount": text(order.quantity),
        "filled": text(filled),
        "cost": text(order.filled_value),
        "average": text(order.average_price),
        "status": status_of(order),
        "reduceOnly": order.close if market["swap"] else None,
        "fee": None if None in fee.values() else fee,
    }
    return dict(exchange.safe_order(row, market))


def fill_row(exchange: Exchange, fill: Fill, market: Row) -> Row:
    row = common(exchange, fill, market, fill.time_ms) | {
        "id": fill.id,
        "order": fill.order_id,
        "type": None,
        "side": known(fill.side),
        "takerOrMaker": None if fill.maker is None else "maker" if fill.maker else "taker",
        "price": text(fill.price),
        "amount": text(fill.quantity),
        "cost": text(fill.value),
        "fee": None if fill.fee is None else _fee(exchange, fill.fee, fill.side, market),
    }
    return dict(exchange.safe_trade(row, market))


def balance_row(exchange: Exchange, balances: Mapping[str, Balance]) -> Row:
    """ccxt's `total` is `free` plus `used`. A perpetual's equity stays in `info`."""
    row = {"info": msgspec.to_builtins(balances), "timestamp": None, "datetime": None}
    for asset, held in balances.items():
        amounts = {"free": text(held.free), "used": text(held.locked)}
        row[exchange.safe_currency_code(asset)] = amounts
    return dict(exchange.safe_balance(row))


def position_row(exchange: Exchange, position: Position, market: Row, contract: Contract) -> Row:
    margin, profit, mark = position.margin, position.unrealized_pnl, position.mark_price
    both = margin is not None and profit is not None
    numbers = {
        "contracts": position.quantity,
        "contractSize": contract.contract_size,
        "entryPrice": position.entry_price,
        "markPrice": mark,
        "liquidationPrice": position.liquidation_price or None,
        "notional": contract.to_value(position.quantity, mark) if mark else None,
        "leverage": position.leverage,
        "initialMargin": margin or None,
        "positionMargin": margin,
        "initialMarginPercentage": position.leverage and divide(Decimal(1), position.leverage),
        "collateral": EXACT.add(margin or ZERO, profit or ZERO) if both else None,
        "unrealizedPnl": profit,
        "realizedPnl": position.realized_pnl,
        "percentage": divide(profit * 100, margin) if margin and profit is not None else None,
    }
    return common(exchange, position, market, exchange.milliseconds()) | {
        "id": position.id,
        "side": known(position.side),
        "marginMode": known(position.margin_mode),
        "hedged": True,
        **{name: number(exchange, value) for name, value in numbers.items()},
        **dict.fromkeys(("maintenanceMargin", "maintenanceMarginPercentage", "marginRatio")),
        **dict.fromkeys(("lastPrice", "lastUpdateTimestamp", "stopLossPrice", "takeProfitPrice")),
    }
