"""Hotcoin spot's REST API."""

from collections.abc import Callable, Mapping
from datetime import date, timedelta
from decimal import ROUND_DOWN, Decimal
from typing import Any

from ..engine.exchange import Funds
from ..engine.market import Market
from ..engine.orders import ZERO, BookedOrder, RefusedError
from ..engine.spot import SpotExchange
from ..wire import Request, Response, to_json
from .common import (
    DAY,
    HOUR,
    MINUTE,
    Gate,
    fixed,
    integer,
    json_body,
    naive_time,
    need,
    number,
    page_of,
    percent,
    pick,
    plain,
)

INTERVALS = {"1m": MINUTE, "5m": 5 * MINUTE, "15m": 15 * MINUTE, "30m": 30 * MINUTE, "1h": HOUR}
INTERVALS |= {"1d": DAY, "1w": 7 * DAY, "1mo": 30 * DAY}
_STEPS = {str(ms // 1000): ms for ms in (*INTERVALS.values(), 4 * HOUR)}
_KINDS = {"0": "limit", "1": "market", "7": "post_only", "8": "fok", "9": "ioc"}
_SIDES = {"buy": "buy", "sell": "sell"}
_STATUS_TEXTS = {1: "未成交", 2: "部分成交", 3: "完全成交", 5: "已撤销", 8: "部分成交已撤销"}
_REFUSALS = {
    "rate": (20724, "API requests too frequent"),
    "clock": (1000, "Timestamp out of range"),
    "key": (10173, "无效API KEY"),
    "signature": (300, "API签名错误"),
    "parameter": (1000, "参数绑定异常【{}】"),
    "path": (10170, "API未开放"),
    "symbol": (40008, "symbol有误"),
    "order": (40010, "委单不存在"),
    "cancel": (300, "撤单失败"),
    "price": (300, "请使用正确的价格"),
    "quantity": (300, "请使用正确的数量"),
    "minimum": (300, "交易金额不得小于{}"),
    "funds": (10118, "余额不足"),
}


def status_code(order: BookedOrder) -> int:
    if order.status == "cancelled":
        return 8 if order.filled else 5
    return 3 if order.status == "filled" else 2 if order.filled else 1


def sides(market: Market) -> dict[str, list[list[str]]]:
    return {
        name: [fixed(*level) for level in market.levels(side)]
        for name, side in (("bids", "buy"), ("asks", "sell"))
    }


class SpotRest:
    def __init__(self, gate: Gate, exchange: SpotExchange) -> None:
        self._gate = gate
        self._exchange = exchange
        self.now_ms = gate.faults.now_ms
        self._public: dict[str, Callable[[Request], Any]] = {
            "GET /v1/common/symbols": self._symbols,
            "GET /v1/market/ticker": self._tickers,
            "GET /v1/ticker": self._klines,
            "GET /v1/market/candles": self._candles,
            "GET /v1/depth": self._depth,
            "GET /v1/trade": self._trades,
        }
        self._private: dict[str, Callable[[Request], Any]] = {
            "GET /v1/balance": self._wallet,
            "GET /v3/balance": self._assets,
            "POST /v1/order/place": lambda request: self._place(request.params),
            "GET /v1/order/place": lambda request: self._place(request.params),
            "POST /v1/order/cancel": self._cancel,
            "GET /v1/order/cancel": self._cancel,
            "GET /v1/order/detailById": lambda request: self._detail(self._named(request)),
            "GET /v1/order/detailByClOrdId": self._by_client_id,
            "GET /v1/order/entrust": self._entrusts,
            "GET /v1/order/matchresults": self._matches,
            "GET /v1/order/counterpartiesById": self._counterparties,
            "POST /v1/order/batchOrders": self._place_batch,
            "POST /v1/order/batchCancelOrders": self._cancel_batch,
            "POST /v1/order/batchCancelOpenOrders": self._cancel_open,
        }

    def handle(self, request: Request) -> Response:
        route, now = f"{request.method} {request.path}", self.now_ms()
        try:
            endpoint = self._public.get(route) or self._private.get(route)
            if endpoint is None:
                raise RefusedError("path")
            faster = request.path in ("/v1/ticker", "/v1/depth", "/v1/trade")
            self._gate.count(request.path, request, 20 if faster else 10)
            if route in self._private:
                self._gate.check_v2(request, "api.hotcoinfin.com")
            code, message, data = 200, "成功", endpoint(request)
        except RefusedError as error:
            (code, message), data = _worded(error), None
        if code == 200 and request.path == "/v1/market/ticker":
            return Response(to_json({"status": "ok", "timestamp": now // 1000, "ticker": data}))
        return Response(to_json({"code": code, "msg": message, "time": now, "data": data}))

    def _market(self, symbol: str) -> Market:
        market = self._exchange.markets.get(symbol)
        if market is None or not market.active:
            raise RefusedError("symbol")
        return market

    def _asked(self, request: Request) -> Market:
        return self._market(need(request.params, "symbol"))

    def _symbols(self, request: Request) -> object:
        return [
            {
                "symbol": market.symbol,
                "baseCurrency": market.base.lower(),
                "quoteCurrency": market.quote.lower(),
                "pricePrecision": market.price_digits,
                "amountPrecision": market.quantity_digits,
                "symbolPartition": "main",
                "state": "enable" if market.active else "disable",
                "minOrderAmount": market.min_value,
                "minOrderCount": market.min_quantity,
                "maxOrderCount": market.max_quantity,
                "minOrderPrice": market.min_price,
                "maxOrderPrice": market.max_price,
            }
            for market in self._exchange.markets.values()
        ]

    def _tickers(self, request: Request) -> object:
        rows, now = [], self.now_ms()
        for market in self._exchange.markets.values():
            if market.active and request.params.get("symbol") in (None, market.symbol):
                day, bid, ask = market.day(now), market.best("buy")[0], market.best("sell")[0]
                values = fixed(market.last, bid, ask, day.high, day.low, day.volume, day.value)
                names = "last", "buy", "sell", "high", "low", "vol", "amount"
                change = percent(day.open, market.last)
                row = {"symbol": market.symbol, "change": change, "ts": now}
                rows.append(row | dict(zip(names, values, strict=True)))
        nested = [{"status": "ok", "timestamp": now // 1000, "ticker": rows}]
        return nested if "symbol" in request.params else rows

    def _klines(self, request: Request) -> object:
        bars = self._asked(request).bars(pick(request.params, "step", _STEPS), self.now_ms(), 200)
        return [fixed(*bar[:6]) for bar in bars]

    def _candles(self, request: Request) -> object:
        params, now = request.params, self.now_ms()
        until, limit = min(integer(params, "to", now), now), min(integer(params, "limit", 100), 500)
        bars = self._asked(request).bars(pick(params, "interval", INTERVALS), until, limit)
        return [fixed(*bar) for bar in reversed(bars)]

    def _depth(self, request: Request) -> object:
        market = self._asked(request)
        return {"depth": {"date": self.now_ms() // 1000, "lastPrice": market.last, **sides(market)}}

    def _trades(self, request: Request) -> object:
        market = self._asked(request)
        rows = [
            {
                "price": trade.price,
                "amount": trade.quantity,
                "id": 1,
                "time": naive_time(trade.time_ms)[-8:],
                "ts": trade.time_ms,
                "en_type": "bid" if trade.side == "buy" else "ask",
                "type": "买入" if trade.side == "buy" else "卖出",
            }
            for trade in reversed(market.prints)
        ]
        count = integer(request.params, "count")
        return {"sellSymbol": market.base, "buySymbol": market.quote, "trades": rows[:count]}

    def _wallet(self, request: Request) -> object:
        return {
            "wallet": [
                {"symbol": asset, "shortName": asset, "total": f.free, "frozen": f.in_orders}
                for asset, f in self._exchange.shown_funds.items()
            ]
        }

    def _assets(self, request: Request) -> object:
        return assets(self._exchange.shown_funds)

    def _place(self, params: Mapping[str, Any]) -> dict[str, object]:
        market = self._market(need(params, "symbol"))
        kind = pick({"matchType": "0", **params}, "matchType", _KINDS)
        order = BookedOrder(market.symbol, pick(params, "type", _SIDES), kind, ZERO)
        order.quantity, order.client_id = number(params, "tradeAmount"), params.get("clientOrderId")
        if len(order.client_id or "") > 64:
            raise RefusedError("parameter", "clientOrderId")
        if kind != "market":
            order.price = number(params, "tradePrice")
        elif pick(params, "marketUnit", {"amount": False, "funds": True}):
            order.funds, order.quantity = order.quantity, ZERO
        self._exchange.place(order)
        return {"ID": order.serial}

    def _place_batch(self, request: Request) -> object:
        items, results = json_body(request, list), []
        of_strings = all(
            isinstance(item, dict) and all(isinstance(value, str) for value in item.values())
            for item in items
        )
        if not of_strings or not 0 < len(items) <= 10:
            raise RefusedError("parameter", "orders")
        for item in items:
            try:  # nothing shows that a batch heeds `matchType`
                placed = self._place(item | {"matchType": "0"})
                results.append(placed | {"errcode": "", "errmsg": ""})
            except RefusedError as error:
                code, message = _worded(error)
                results.append({"ID": None, "errcode": str(code), "errmsg": message})
        return {"list": results}

    def _cancel(self, request: Request) -> None:
        order = self._exchange.open.get(integer(request.params, "id"))
        if order is None:
            raise RefusedError("cancel")
        self._exchange.cancel(order)

    def _cancel_batch(self, request: Request) -> None:
        ids = [integer({"id": text}, "id") for text in need(request.params, "orderIds").split(",")]
        if len(ids) > 100:
            raise RefusedError("parameter", "orderIds")
        for order_id in ids:
            if order := self._exchange.open.get(order_id):
                self._exchange.cancel(order)

    def _cancel_open(self, request: Request) -> object:
        markets = dict.fromkeys(map(self._market, need(request.params, "symbol").split(",")))
        orders = [order for market in markets for order in self._exchange.open_on(market)]
        orders = [order for order in orders if request.params.get("side") in (None, order.side)]
        for order in orders:
            self._exchange.cancel(order)
        return {"successCount": len(orders), "failCount": 0}

    def _is_kept(self, order: BookedOrder) -> bool:
        return not (self._gate.faults.erase_unfilled and status_code(order) == 5)

    def _named(self, request: Request) -> BookedOrder:
        order = self._exchange.orders.get(integer(request.params, "id"))
        if order is None or not self._is_kept(order):
            raise RefusedError("order")
        return order

    def _by_client_id(self, request: Request) -> object:
        client_id = need(request.params, "clOrdId")
        for order in reversed(self._exchange.orders.values()):
            if order.client_id == client_id and self._is_kept(order):
                return self._detail(order)
        raise RefusedError("order")

    def _detail(self, order: BookedOrder) -> object:
        fee = order.fee.quantize(Decimal("0.0001"), ROUND_DOWN)
        row = self._row(order) | {"fees": fee, "buysymbol": "", "sellsymbol": ""}
        del row["clientOrderId"]
        return row

    def _row(self, order: BookedOrder) -> dict[str, object]:
        market = self._exchange.markets[order.symbol]
        return {
            "id": order.serial,
            "clientOrderId": order.client_id,
            "time": naive_time(order.created_ms),
            "type": int(order.side == "sell"),
            "types": "买单" if order.side == "buy" else "卖单",
            "price": order.price or 0,
            "count": order.quantity,
            "leftcount": order.remaining,
            "last": order.executions[-1].price if order.executions else 0,
            "successamount": order.filled_value,
            "fees": order.fee,
            "source": "API",
            "statusCode": status_code(order),
            "status": _STATUS_TEXTS[status_code(order)],
            "buysymbol": market.quote,
            "sellsymbol": market.base,
        }

    def _entrusts(self, request: Request) -> object:
        market, params, lists = self._asked(request), request.params, {}
        which, page = integer(params, "type", 0), integer(params, "page", 1)
        size = min(integer(params, "count", 7), 100)
        if which != 2:
            lists["entrutsCur"] = self._exchange.open_on(market)
        if which != 1:
            lists["entrutsHis"] = list(filter(self._is_kept, self._exchange.finished_on(market)))
        return {
            name: list(map(self._row, page_of(orders, page, size)))
            for name, orders in lists.items()
            if orders
        }

    def _matches(self, request: Request) -> object:
        params, today = request.params, date.fromisoformat(naive_time(self.now_ms())[:10])
        try:
            first = date.fromisoformat(params.get("startDate", str(today - timedelta(1))))
            last = date.fromisoformat(params.get("endDate", str(today)))
        except ValueError:
            raise RefusedError("parameter", "startDate") from None
        if not 0 <= (last - first).days <= 1 or (today - first).days > 60:
            raise RefusedError("parameter", "startDate")
        ascending = params.get("direct") == "prev"
        start = integer(params, "from", 0)
        rows = [
            {
                "id": int(each.id),
                "orderId": each.order.serial,
                "matchId": int(each.id) + 1_100_000,
                "createdAt": each.time_ms,
                "type": str(int(each.order.side == "sell")),
                "role": "maker" if each.maker else "taker",
                "price": plain(each.price),
                "filledAmount": plain(each.quantity),
                "filledFees": plain(each.fee),
            }
            for each in self._exchange.executions_on(self._asked(request))
            if str(first) <= naive_time(each.time_ms)[:10] <= str(last)
            and (not start or (int(each.id) >= start if ascending else int(each.id) <= start))
        ]
        return (rows[::-1] if ascending else rows)[: min(integer(params, "size", 100), 100)]

    def _counterparties(self, request: Request) -> object:
        order = self._named(request)
        rows = [
            {
                "id": int(each.id),
                "entrustId": order.serial,
                "entrustType": int(order.side == "sell"),
                "sysmbol": order.symbol,
                "prize": each.price,
                "count": each.quantity,
                "amount": each.value,
                "createTime": naive_time(each.time_ms),
            }
            for each in order.executions
        ]
        return {"entrusts": rows}


def assets(funds: Mapping[str, Funds]) -> object:
    rows = [
        {
            "currency": a,
            "free": plain(f.free),
            "frozen": plain(f.in_orders),
            "total": plain(f.total),
        }
        for a, f in funds.items()
    ]
    return {"assets": rows}


def _worded(error: RefusedError) -> tuple[int, str]:
    code, message = _REFUSALS[error.cause]
    return code, message.format(error)
