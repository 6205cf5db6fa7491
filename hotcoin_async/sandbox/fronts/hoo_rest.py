"""Hoo's REST API for both zones, which show the same markets and account here."""

from collections.abc import Callable, Mapping
from typing import Any

from ..engine.futures import average_price
from ..engine.market import Market, spot_symbol
from ..engine.orders import BookedOrder, Execution, RefusedError
from ..engine.spot import FEE, SpotExchange
from ..wire import Request, Response, to_json
from .common import DAY, HOUR, MINUTE, Gate, integer, mac, need, number, page_of, pick, plain, used

PREFIXES = ("/open/v1", "/open/innovate/v1")
PERIODS = {f"{n}Min": n * MINUTE for n in (1, 5, 15, 30)} | {"1Day": DAY, "1Week": 7 * DAY}
PERIODS |= {f"{n}Hour": n * HOUR for n in (1, 2, 4, 6, 12)}
_REFUSALS = {
    "rate": (1010007, "too many requests"),
    "clock": (1010313, "ts out of range"),
    "key": (1010006, "unknown client_id"),
    "signature": (1010316, "wrong sign"),
    "nonce": (1010313, "nonce already used"),
    "parameter": (80005, "bad parameter"),
    "symbol": (1010002, "no such symbol"),
    "order": (1010030, "no such order"),
    "price": (1010016, "bad price"),
    "quantity": (1010022, "bad quantity"),
    "minimum": (1010017, "value too small"),
    "funds": (0, "insufficient balance"),
}
_SIDES = {"1": "buy", "-1": "sell"}
_TEXT = {"Content-Type": "text/plain"}

Params = Mapping[str, str]


class Signatures:
    """The check that REST and the socket login share."""

    def __init__(self, gate: Gate) -> None:
        self._gate = gate
        self._nonces: dict[str, None] = {}

    def check(self, fields: Mapping[str, Any]) -> None:
        key, nonce, ts = need(fields, "client_id"), need(fields, "nonce"), integer(fields, "ts")
        due = mac(f"client_id={key}&nonce={nonce}&ts={ts}").hex()
        self._gate.check(ts * 1000 + 500, 5_500, key, fields.get("sign"), due)
        if nonce in self._nonces:
            raise RefusedError("nonce")
        self._nonces[nonce] = None
        if len(self._nonces) > 1000:
            del self._nonces[next(iter(self._nonces))]


def name_of(market: Market) -> str:
    return f"{market.base}-{market.quote}"


def side_code(side: str) -> int:
    return 1 if side == "buy" else -1


def sides(market: Market) -> dict[str, object]:
    return {
        name: [{"price": plain(p), "quantity": plain(q)} for p, q in market.levels(side)]
        for name, side in (("bids", "buy"), ("asks", "sell"))
    }


def quote_row(market: Market, now_ms: int) -> dict[str, object]:
    day = market.day(now_ms)
    return {
        "symbol": name_of(market),
        "price": plain(market.last),
        "volume": plain(day.volume),
        "amount": plain(day.value),
        "change": f"{market.last / day.open - 1:.8f}",
    }


def order_row(market: Market, order: BookedOrder) -> dict[str, object]:
    if order.status == "cancelled":
        status = 5 if order.filled else 6
    else:
        status = 4 if order.status == "filled" else 3 if order.filled else 2
    return {
        "symbol": name_of(market),
        "order_id": order.id,
        "trade_no": f"4052290{order.id}",
        "price": plain(order.price),
        "quantity": plain(order.quantity),
        "match_qty": plain(order.filled),
        "match_price": plain(average_price(market, order.filled, order.filled_value)),
        "side": side_code(order.side),
        "order_type": 3 if order.kind == "market" else 1,
        "status": status,
    }


class HooRest:
    def __init__(self, gate: Gate, signatures: Signatures, exchange: SpotExchange) -> None:
        self._gate = gate
        self._signatures = signatures
        self._exchange = exchange
        self.now_ms = gate.faults.now_ms
        # Each with its limit: calls in so many seconds.
        self._routes: dict[str, tuple[Callable[[Params], Any], tuple[int, int] | None]] = {
            "GET /timestamp": (lambda params: str(self.now_ms() // 1000), None),
            "GET /tickers/market": (self._tickers, (6, 1)),
            "GET /depth/market": (self._depth, (5, 1)),
            "GET /trade/market": (self._trades, (10, 1)),
            "GET /kline/market": (self._klines, (1, 1)),
            "GET /tickers": (self._tickers, (1, 1)),
            "GET /depth": (self._depth, (10, 1)),
            "GET /tickers/trade": (lambda params: self._trades(params)[:5], (10, 1)),
            "GET /kline": (self._klines, (1, 10)),
            "GET /balance": (self._balances, None),
            "POST /orders/place": (self._place, None),
            "POST /orders/cancel": (self._cancel, None),
            "POST /orders/batcancel": (self._cancel_batch, (1, 1)),
            "GET /orders/last": (self._open, None),
            "GET /orders": (self._history, (1, 2)),
            "GET /orders/detail": (self._detail, (6, 1)),
            "GET /orders/detailmore": (self._fills, (6, 1)),
            "GET /fee-rate": (self._fee_rate, None),
            "GET /orders/fee-rate": (self._fee_rate, None),
        }

    def handle(self, request: Request) -> Response:
        path = request.path.removeprefix(PREFIXES[0]).removeprefix(PREFIXES[1])
        if (route := f"{request.method} {path}") not in self._routes:
            return Response(b"404 page not found", 404, _TEXT)
        endpoint, limit = self._routes[route]
        try:
            if limit is not None:
                self._gate.count(f"hoo {path}", request, *limit)
            if not path.endswith(("/market", "/timestamp")):
                self._signatures.check(request.params)
            reply = {"code": 0, "msg": "ok", "data": endpoint(request.params)}
        except RefusedError as error:
            code, message = _REFUSALS[error.cause]
            reply = {"code": 1, "code_num": code, "msg": message}
        return Response(to_json(reply), 200, _TEXT)

    def _listed(self) -> list[Market]:
        return [market for market in self._exchange.markets.values() if market.active]

    def _market(self, params: Params) -> Market:
        name = need(params, "symbol")
        market = self._exchange.markets.get(spot_symbol(name))
        if market is None or not market.active or name_of(market) != name:
            raise RefusedError("symbol")
        return market

    def _tickers(self, params: Params) -> object:
        rows, now = [], self.now_ms()
        for market in [self._market(params)] if "symbol" in params else self._listed():
            day = market.day(now)
            rows.append(
                quote_row(market, now)
                | {"high": plain(day.high), "low": plain(day.low), "l_price": ""}
                | {"amt_num": market.price_digits, "qty_num": market.quantity_digits}
            )
        return rows

    def _depth(self, params: Params) -> object:
        return sides(self._market(params))

    def _trades(self, params: Params) -> list[object]:
        return [
            {
                "price": plain(trade.price),
                "volume": plain(trade.quantity),
                "amount": plain(trade.price * trade.quantity),
                "side": side_code(trade.side),
                "time": trade.time_ms,
            }
            for trade in reversed(self._market(params).prints)
        ]

    def _klines(self, params: Params) -> object:
        names = "open", "high", "low", "close", "volume", "amount"
        return [
            {"time": bar.start_ms // 1000, **dict(zip(names, map(plain, bar[1:]), strict=True))}
            for bar in self._market(params).bars(pick(params, "type", PERIODS), self.now_ms(), 200)
        ]

    def _balances(self, params: Params) -> object:
        return [
            {"symbol": asset, "amount": plain(funds.free), "freeze": plain(funds.in_orders)}
            for asset, funds in self._exchange.shown_funds.items()
        ]

    def _fee_rate(self, params: Params) -> object:
        self._market(params)
        return {"maker_fee": plain(FEE), "taker_fee": plain(FEE)}

    def _place(self, params: Params) -> object:
        market, side = self._market(params), pick(params, "side", _SIDES)
        kinds = {"LIMIT": "limit", "MARKET": "market"}
        kind = pick({"order_type": "LIMIT", **params}, "order_type", kinds)
        price = number(params, "price") if kind == "limit" else None
        order = BookedOrder(market.symbol, side, kind, number(params, "quantity"), price)
        self._exchange.place(order)
        row = order_row(market, order)
        return {"order_id": row["order_id"], "trade_no": row["trade_no"]}

    def _named(self, params: Params) -> BookedOrder:
        order = self._exchange.orders.get(integer(params, "order_id"))
        if order is None or order.symbol != self._market(params).symbol:
            raise RefusedError("order")
        return order

    def _cancel(self, params: Params) -> object:
        order = self._named(params)
        trade_no = order_row(self._market(params), order)["trade_no"]
        if order.status != "open" or need(params, "trade_no") != trade_no:
            raise RefusedError("order")
        self._exchange.cancel(order)
        return []

    def _cancel_batch(self, params: Params) -> None:
        ids = params.get("order_ids")
        for order in self._exchange.open_on(self._market(params)):
            if not ids or order.id in ids.split(","):  # no ids means every order
                self._exchange.cancel(order)

    def _row(self, order: BookedOrder) -> dict[str, object]:
        row = order_row(self._exchange.markets[order.symbol], order)
        return row | {"match_amt": plain(order.filled_value), "create_at": order.created_ms}

    def _open(self, params: Params) -> object:
        rows = map(self._row, self._exchange.open_on(self._market(params)))
        return [{name: value for name, value in row.items() if name != "status"} for row in rows]

    def _history(self, params: Params) -> object:
        filters = used(params)
        side = pick(filters, "side", _SIDES) if "side" in filters else None
        start, end = integer(filters, "start", 0), integer(filters, "end", 2**62)
        orders = [
            order
            for order in self._exchange.finished_on(self._market(params))
            if side in (None, order.side) and start <= order.created_ms // 1000 <= end
        ]
        return {"count": len(orders), "orders": list(map(self._row, _page(orders, params, 20)))}

    def _detail(self, params: Params) -> object:
        order = self._named(params)
        trades = [_fill(each) | {"trade_id": each.id} for each in order.executions]
        return self._row(order) | {"fee": plain(order.fee), "trades": trades}

    def _fills(self, params: Params) -> object:
        executions = self._exchange.executions_on(self._market(params))
        trades = [
            _fill(each) | {"symbol": params["symbol"], "side": side_code(each.order.side)}
            for each in _page(executions, params, 10)
        ]
        return {"count": len(executions), "trades": trades}


def _page(rows: list[Any], params: Params, default_size: int) -> Any:
    size = integer(params, "pagesize", default_size)
    if not 10 <= size <= 50:
        raise RefusedError("parameter")
    return page_of(rows, integer(params, "pagenum", 1), size)


def _fill(execution: Execution) -> dict[str, object]:
    return {
        "trade_id": int(execution.id),
        "price": plain(execution.price),
        "quantity": plain(execution.quantity),
        "amount": plain(execution.value),
        "fee": plain(execution.fee),
        "time": execution.time_ms,
    }
