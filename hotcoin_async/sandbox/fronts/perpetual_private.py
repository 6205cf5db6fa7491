"""The perpetual venue's signed REST endpoints."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any, TypeVar

from ..engine.futures import MAKER_FEE, TAKER_FEE, FuturesExchange, Position
from ..engine.market import Market
from ..engine.orders import BookedOrder, RefusedError
from ..wire import Request
from . import perpetual_rows as rows
from .common import integer, json_body, naive_time, number, page_of, pick, plain

T = TypeVar("T")

_SIDES = {
    "open_long": ("buy", False),
    "close_short": ("buy", True),
    "open_short": ("sell", False),
    "close_long": ("sell", True),
}
_KINDS = {"10": "limit", "11": "market"}
_TRIGGERS = {"mark": "mark", "last": "last", "index": "index"}


class PerpetualPrivate:
    def __init__(self, exchange: FuturesExchange) -> None:
        self._exchange = exchange

    def place(self, request: Request, market: Market) -> object:
        # `ioc` and `tag` are documented for batches only, so this call ignores them.
        body = _order_body(request, dict) | {"ioc": 0, "tag": None}
        return {"id": self._place(market, body).id}

    def place_batch(self, request: Request, market: Market) -> object:
        """What a partly failed batch returns is unknown; here its failures are left out."""
        placed, refusal = [], RefusedError("parameter", "body")
        for body in _order_body(request, list):
            try:
                placed.append(self._place(market, body if isinstance(body, dict) else {}))
            except RefusedError as error:
                refusal = error
        if not placed:
            raise refusal
        return [{"orderId": order.serial, "tag": order.tag} for order in reversed(placed)]

    def close_position(self, request: Request, market: Market, side: str) -> object:
        position = self._position(market, {"side": side})
        if not position.quantity:
            raise RefusedError("position")
        for order in self._exchange.open_on(market):
            if order.close and order.status == "open" and order.position_side == side:
                self._exchange.cancel(order)
        body = {"type": 11, "side": f"close_{side}", "amount": int(position.quantity)}
        return [{"orderId": self._place(market, body).serial, "price": market.mark, "tag": None}]

    def cancel(self, request: Request, market: Market, order_id: str) -> None:
        if not self._cancel(market, "open", [int(order_id)]):
            raise RefusedError("order")

    def cancel_conditional(self, request: Request, market: Market, order_id: str) -> None:
        if not self._cancel(market, "untriggered", [int(order_id)]):
            raise RefusedError("order")

    def cancel_batch(self, request: Request, market: Market) -> None:
        self._cancel(market, "open", json_body(request, list))

    def cancel_all(self, request: Request, market: Market) -> None:
        self._cancel(market, "open", None)

    def cancel_all_conditional(self, request: Request, market: Market) -> None:
        self._cancel(market, "untriggered", None)  # the ids in the body are ignored

    def open_orders(self, request: Request, market: Market) -> object:
        orders = self._exchange.open_on(market)
        return [rows.order(market, order) | {"tag": order.tag or ""} for order in orders]

    def current_order(self, request: Request, market: Market, order_id: str) -> object:
        return rows.order(market, _on(market, self._exchange.open.get(int(order_id))))

    def detail(self, request: Request, market: Market) -> object:
        order = _on(market, self._exchange.orders.get(integer(request.params, "orderId")))
        row = rows.order(market, order)
        row["orderId"], row["contract"] = row.pop("id"), {"code": row.pop("contractCode")}
        row["currencyCode"] = market.margin_asset.lower()
        row["dealDetails"] = [
            {"price": plain(each.price), "dealAmount": plain(each.quantity)}
            | {"fee": plain(-each.fee), "dealDate": each.time_ms, "markerTaker": 2 - each.maker}
            for each in order.executions
        ]
        return row

    def history(self, request: Request, market: Market) -> object:
        orders = self._exchange.finished_on(market)
        found = [
            rows.order(market, order) | {"createdDate": naive_time(order.created_ms)}
            for order in _page(orders, request.params)
        ]
        return {"total": len(orders), "rows": found}

    def fills(self, request: Request) -> object:
        params = request.params
        start, end = integer(params, "startDate", 0), integer(params, "endDate", 2**62)
        chosen = [
            each
            for each in reversed(self._exchange.executions)
            if start <= each.time_ms <= end
            and params.get("contractCode", "").lower() in ("", each.order.symbol)
        ]
        found = [
            {
                "id": each.id,
                "orderId": each.order.serial,
                "contractCode": each.order.symbol,
                "currencyCode": self._exchange.markets[each.order.symbol].margin_asset,
                "detailSide": rows.detail_side(each.order),
                "amount": plain(each.quantity),
                "price": plain(each.price),
                "size": plain(each.value),
                "fee": plain(-each.fee),
                "profit": plain(each.profit),
                "makerTaker": "maker" if each.maker else "taker",
                "createDate": naive_time(each.time_ms),
            }
            for each in _page(chosen, params)
        ]
        return {"data": found, "totalCount": len(chosen)}

    def assets(self, request: Request) -> object:
        return rows.assets(self._exchange.shown_funds)

    def contract_assets(self, request: Request, market: Market) -> object:
        funds = self._exchange.shown_funds[market.margin_asset]
        row = rows.margins(market.margin_asset, funds)
        row |= {"availableMargin": plain(funds.free), "accountRights": plain(funds.total)}
        return row | {"currencyCode": market.margin_asset.lower()}

    def positions(self, request: Request, market: Market | None = None) -> object:
        held = self._exchange.positions.values()
        return [rows.position(self._exchange, p) for p in held if market in (None, p.market)]

    def configs(self, request: Request, market: Market) -> object:
        exchange = self._exchange
        return {
            "type": int(market.symbol in exchange.isolated),
            "selectedMode": 0,
            "autoAddMargin": int(market.symbol in exchange.auto_margin),
            "makerFeeRate": plain(MAKER_FEE),
            "takerFeeRate": plain(TAKER_FEE),
        } | {
            f"{side}PositionConfigDetails": {
                "lever": str(exchange.positions[market.symbol, side].leverage)
            }
            for side in ("long", "short")
        }

    def set_lever(self, request: Request, market: Market) -> object:
        body = json_body(request, dict)
        position, isolated = self._position(market, body), pick(body, "type", {"0": 0, "1": 1})
        self._exchange.set_leverage(position, integer(body, "lever"), bool(isolated))
        return {"type": isolated, f"{position.side}Lever": position.leverage}

    def change_margin(self, request: Request, market: Market) -> None:
        params = request.params if "side" in request.params else json_body(request, dict)
        self._exchange.adjust_margin(self._position(market, params), number(params, "margin"))

    def set_auto_margin(self, request: Request, market: Market) -> None:
        chosen = self._exchange.auto_margin
        params = request.params if "value" in request.params else json_body(request, dict)
        pick(params, "value", {"0": chosen.discard, "1": chosen.add})(market.symbol)

    def _position(self, market: Market, params: Mapping[str, Any]) -> Position:
        side = pick(params, "side", {"long": "long", "short": "short"})
        return self._exchange.positions[market.symbol, side]

    def _place(self, market: Market, body: Mapping[str, Any]) -> BookedOrder:
        side, close = pick(body, "side", _SIDES)
        # Trigger fields on any other type are ignored, and the order goes in at once.
        conditional = str(body.get("type")) == "12"
        kind = pick(body, "algoType" if conditional else "type", _KINDS)
        price = number(body, "price") if kind == "limit" else None
        if kind == "limit" and not conditional:
            kind = (
                "post_only" if _is_on(body, "beMaker") else "ioc" if _is_on(body, "ioc") else kind
            )
        quantity = Decimal(integer(body, "amount"))
        order = BookedOrder(market.symbol, side, kind, quantity, price, close=close)
        order.tag = body.get("tag")
        if conditional:
            order.trigger_price = number(body, "triggerPrice")
            order.trigger_by = (
                pick(body, "triggerBy", _TRIGGERS) if body.get("triggerBy") else "mark"
            )
        self._exchange.place(order)
        return order

    def _cancel(self, market: Market, status: str, ids: list[Any] | None) -> int:
        orders = [order for order in self._exchange.open_on(market) if order.status == status]
        orders = [order for order in orders if ids is None or order.serial in ids]
        for order in orders:
            self._exchange.cancel(order)
        return len(orders)


def _order_body(request: Request, shape: type[T]) -> T:
    """Hotcoin's Python examples send single quotes, and no comma between the orders of a batch."""
    if request.body.lstrip(b"[").startswith(b"{'"):
        request = replace(request, body=request.body.replace(b"'", b'"').replace(b"}{", b"},{"))
    return json_body(request, shape)


def _is_on(body: Mapping[str, Any], name: str) -> bool:
    return body.get(name) not in (None, "", 0, "0")


def _on(market: Market, order: BookedOrder | None) -> BookedOrder:
    if order is None or order.symbol != market.symbol:
        raise RefusedError("order")
    return order


def _page(found: list[Any], params: Mapping[str, str]) -> Any:
    return page_of(found, integer(params, "page", 1), min(integer(params, "pageSize", 20), 100))
