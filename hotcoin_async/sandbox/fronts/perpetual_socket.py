"""The perpetual venue's socket."""

from collections.abc import Callable
from typing import Any
from urllib.parse import quote

from ..engine.exchange import Funds
from ..engine.futures import FuturesExchange, Position
from ..engine.market import Market, Print
from ..engine.orders import BookedOrder, Execution
from ..wire import Peer
from . import perpetual_rows as rows
from .common import Gate, SocketFront, base64_mac, fixed, integer, iso_time, need, plain

_ERROR = {"error_code": 500, "error_msg": "exception", "result": False}
_PER_CONTRACT = ("depth", "fills", "candles", "ticker", "fund_rate")
_PRIVATE = ("orders", "condition_orders", "position", "assets")


class PerpetualSocket(SocketFront):
    def __init__(self, gate: Gate, exchange: FuturesExchange) -> None:
        super().__init__(gate)
        self._exchange = exchange
        exchange.on_position = self._on_position

    def on_beat(self, peer: Peer, idle_seconds: float) -> None:
        if idle_seconds > 60:
            peer.close(None)

    def on_message(self, peer: Peer, message: dict[str, Any]) -> None:
        event, params = message.get("event"), message.get("params")
        if event == "ping":
            peer.send({"event": "pong"})
        elif not isinstance(params, dict) or event not in ("signin", "subscribe", "unsubscribe"):
            peer.send(_ERROR)
        elif event == "signin":
            peer.signed_in = self._accepts_login(lambda: self._check_signin(params))
            failed = {"result": False, "error_code": 401, "error_msg": "signature error"}
            peer.send({"channel": "signin", "data": {"result": True} if peer.signed_in else failed})
        else:
            self._change_topics(peer, event, params)

    def on_order(self, order: BookedOrder, execution: Execution | None) -> None:
        market = self._exchange.markets[order.symbol]
        row = rows.order(market, order) | {"dealSize": plain(order.filled_value)}
        if row["systemType"] != 12:
            del row["triggerPrice"], row["triggerBy"], row["refConditionOrderId"]
        kind = "condition_orders" if row["systemType"] == 12 else "orders"
        self._publish({"type": kind, "env": row.pop("env")}, lambda: row)

    def on_funds(self, changed: dict[str, Funds]) -> None:
        self._publish({"type": "assets"}, lambda: {"data": rows.assets(changed)})

    def on_trade(self, market: Market, trade: Print) -> None:
        about = _about(market)
        self._publish(about | {"type": "fills"}, lambda: [rows.trade(trade)])
        self._publish(about | {"type": "ticker"}, lambda: [rows.ticker(market, trade.time_ms)])
        self._publish({"type": "tickers"}, lambda: [rows.ticker(market, trade.time_ms)])
        for period, ms in rows.PERIODS.items():
            head = about | {"type": "candles", "granularity": period}
            self._publish(head, _candles, market, ms, trade.time_ms)

    def on_book(self, market: Market) -> None:
        self._publish(_about(market) | {"type": "depth"}, rows.book, market, 50)
        self._publish(_about(market) | {"type": "fund_rate"}, self._funding, market)
        self._publish({"type": "fund_rates"}, lambda: [self._funding(market)])

    def _on_position(self, position: Position) -> None:
        head = {"type": "position", "env": int(position.market.demo)}
        self._publish(head, rows.position, self._exchange, position)

    def _check_signin(self, params: dict[str, Any]) -> None:
        key, stamp = params.get("apiKey"), need(params, "timestamp")
        time_ms = (iso_time if "T" in stamp else integer)(params, "timestamp")
        due = base64_mac(
            f"WSS\napi.ws.contract.hotcoin.top\n/wss\nAccessKeyId={quote(str(key), safe='')}"
            f"&SignatureMethod=HmacSHA256&SignatureVersion=2&Timestamp={quote(stamp, safe='')}"
        )
        self._gate.check(time_ms, 60_000, key, params.get("signature"), due)

    def _change_topics(self, peer: Peer, event: str, params: dict[str, Any]) -> None:
        names = "type", "contractCode", "granularity"
        head: dict[str, Any] = {name: params[name] for name in names if name in params}
        kind, topic = head.get("type"), _topic(head)
        if event == "unsubscribe":
            peer.topics.discard(topic)
            head.pop("contractCode", None)
        peer.send({"channel": event, "biz": "perpetual", **head, "data": {"result": True}})
        if event == "unsubscribe":
            return
        unnamed = kind in _PER_CONTRACT and "contractCode" not in head
        if unnamed or params.get("biz") != "perpetual" or params.get("serialize"):
            peer.send(_ERROR)
        elif peer.signed_in or kind not in _PRIVATE:
            peer.topics.add(topic)
            market = self._exchange.markets.get(str(head.get("contractCode")).lower())
            if kind == "depth" and market is not None:
                peer.send(self._frame(head, rows.book(market, 50)))

    def _frame(self, head: dict[str, Any], data: object) -> object:
        now = self._faults.now_ms()
        return {"data": data, "biz": "perpetual", "env": 0, **head, "timestamp": now}

    def _publish(self, head: dict[str, Any], data: Callable[..., object], *args: object) -> None:
        self._push(_topic(head), lambda: self._frame(head, data(*args)))

    def _funding(self, market: Market) -> object:
        now = self._faults.now_ms()
        return [
            *(market.symbol, *fixed(market.mark, market.index, market.rate, market.next_rate)),
            *(rows.next_funding_ms(now) - now, "0", "0", "0", int(market.demo)),
            *("", "", "", market.margin_asset, market.base, market.quote, "0", 2),
            plain(market.last),
        ]


def _about(market: Market) -> dict[str, object]:
    return {"contractCode": market.symbol, "env": int(market.demo)}


def _topic(head: dict[str, Any]) -> str:
    return f"{head.get('type')} {head.get('contractCode', '')} {head.get('granularity')}".lower()


def _candles(market: Market, period_ms: int, now_ms: int) -> object:
    return list(map(rows.candle, market.bars(period_ms, now_ms, 1)))
