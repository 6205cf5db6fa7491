"""Hoo's socket, for both zones."""

from collections.abc import Callable
from typing import Any

from ..engine.exchange import Funds
from ..engine.market import Market, Print
from ..engine.orders import ZERO, BookedOrder, Execution
from ..engine.spot import SpotExchange
from ..wire import Peer
from .common import Gate, SocketFront, plain
from .hoo_rest import PERIODS, Signatures, name_of, order_row, quote_row, side_code, sides


class HooSocket(SocketFront):
    def __init__(self, gate: Gate, signatures: Signatures, exchange: SpotExchange) -> None:
        super().__init__(gate)
        self._signatures = signatures
        self._markets = exchange.markets

    def on_beat(self, peer: Peer, idle_seconds: float) -> None:
        if idle_seconds > 30:
            peer.close(None)

    def on_message(self, peer: Peer, message: dict[str, Any]) -> None:
        op, topic, acknowledge = message.get("op"), message.get("topic"), self._faults.acknowledge
        if op == "apilogin":
            well_typed = type(message.get("ts")) is int
            peer.signed_in = well_typed and self._accepts_login(
                lambda: self._signatures.check(message)
            )
            if not peer.signed_in and not acknowledge:
                peer.close(1008)
        elif op != "sub" or topic == "hb":
            return
        elif peer.signed_in:
            peer.topics.add(str(topic))
        if acknowledge:
            failed = {"code": 1, "msg": "not logged in"}
            peer.send({"op": op} | ({"code": 0} if peer.signed_in else failed))
        for market in self._markets.values():
            if topic == f"depth:0:{name_of(market)}" and peer.signed_in:
                peer.send(self._frame(str(topic), _book(market)))

    def on_order(self, order: BookedOrder, execution: Execution | None) -> None:
        market = self._markets[order.symbol]
        self._publish(f"orders:{name_of(market)}", _order, market, order)

    def on_funds(self, changed: dict[str, Funds]) -> None:
        for asset, funds in changed.items():
            self._push("accounts", _account, asset, funds)

    def on_trade(self, market: Market, trade: Print) -> None:
        self._publish(f"trade:{name_of(market)}", _trade, market, trade)
        self._publish("quotes", quote_row, market, trade.time_ms)
        for period, ms in PERIODS.items():
            self._publish(f"kline:{period}:{name_of(market)}", _kline, market, ms, trade.time_ms)

    def on_book(self, market: Market) -> None:
        self._publish(f"depth:0:{name_of(market)}", _book, market)

    def _frame(self, topic: str, fields: dict[str, object]) -> object:
        return {"topic": topic, "timestamp": self._faults.now_ms(), **fields}

    def _publish(self, topic: str, fields: Callable[..., dict[str, object]], *args: object) -> None:
        self._push(topic, lambda: self._frame(topic, fields(*args)))


def _book(market: Market) -> dict[str, object]:
    return {"symbol": name_of(market), **sides(market)}


def _order(market: Market, order: BookedOrder) -> dict[str, object]:
    left = ZERO if order.status == "cancelled" else order.remaining
    row = order_row(market, order) | {"left": plain(left), "timestamp": order.created_ms}
    if row["status"] == 2:
        del row["match_price"]
    return row


def _account(asset: str, funds: Funds) -> object:
    amounts = {"available": funds.free, "freeze": funds.in_orders, "total": funds.total}
    return {"topic": "accounts", "symbol": asset} | {k: plain(v) for k, v in amounts.items()}


def _trade(market: Market, trade: Print) -> dict[str, object]:
    return {
        "symbol": name_of(market),
        "price": plain(trade.price),
        "volume": plain(trade.quantity),
        "amount": plain(trade.price * trade.quantity),
        "side": side_code(trade.side),
        "timestamp": trade.time_ms,
    }


def _kline(market: Market, period_ms: int, now_ms: int) -> dict[str, object]:
    [bar] = market.bars(period_ms, now_ms, 1)
    tick = dict(zip(("open", "high", "low", "close", "volume"), map(plain, bar[1:6]), strict=True))
    ticks = [{**tick, "timestamp": bar.start_ms // 1000}]
    return {"symbol": name_of(market), "type": str(period_ms), "ticks": ticks}
