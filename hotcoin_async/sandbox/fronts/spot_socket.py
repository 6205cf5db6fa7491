"""Hotcoin spot's socket."""

from collections.abc import Callable
from typing import Any

from ..engine.exchange import Funds
from ..engine.market import Market, Print
from ..engine.orders import BookedOrder, Execution
from ..wire import Peer
from .common import DAY, HOUR, SocketFront, base64_mac, fixed, integer, percent
from .spot_rest import INTERVALS, assets, sides, status_code

_PERIODS = INTERVALS | {f"{n}h": n * HOUR for n in (2, 4, 6, 12)} | {"3d": 3 * DAY, "5d": 5 * DAY}
_ORDERS, _BALANCES = "market.trade.entrust.change", "market.trade.asset.balance"
_MARKET_ID = 900012


class SpotSocket(SocketFront):
    gzipped = True

    def on_connect(self, peer: Peer) -> None:
        super().on_connect(peer)
        peer.send({"status": "ok", "ts": self._faults.now_ms()})

    def on_beat(self, peer: Peer, idle_seconds: float) -> None:
        if idle_seconds > 30:
            peer.close(None)
        peer.send({"ping": "ping"})

    def on_message(self, peer: Peer, message: dict[str, Any]) -> None:
        if isinstance(fields := message.get("signin"), dict):
            peer.signed_in = self._accepts_login(lambda: self._check_signin(fields))
            failed = {"code": 106, "msg": "登录失败", "status": "error"}
            peer.send({"ch": "signin", "code": 200, "status": "ok"} if peer.signed_in else failed)
        # Anything is acknowledged, though it may never deliver.
        elif "sub" in message:
            if peer.signed_in or message["sub"] not in (_ORDERS, _BALANCES):
                peer.topics.add(str(message["sub"]))
            peer.send(self._envelope(message["sub"]))
        elif "unsub" in message:
            peer.topics.discard(str(message["unsub"]))
            peer.send(self._envelope(message["unsub"]))

    def on_order(self, order: BookedOrder, execution: Execution | None) -> None:
        self._push(_ORDERS, lambda: {"ch": _ORDERS, "data": self._order(order, execution)})

    def on_funds(self, changed: dict[str, Funds]) -> None:
        self._push(_BALANCES, lambda: {"ch": _BALANCES, "data": assets(changed)})

    def on_trade(self, market: Market, trade: Print) -> None:
        ts, price, amount = fixed(trade.time_ms, trade.price, trade.quantity)
        row = {"tradeId": _MARKET_ID, "ts": ts, "price": price, "amount": amount}
        self._publish(market, "trade.detail", lambda: [row | {"direction": trade.side}])
        self._publish(market, "24h.tickers", _ticker, market, trade.time_ms)
        for period, ms in _PERIODS.items():
            self._publish(market, f"kline.{period}", _kline, market, ms, trade.time_ms)

    def on_book(self, market: Market) -> None:
        self._publish(market, "trade.depth", lambda: {**sides(market), "last": str(market.last)})
        self._publish(market, "trade.bbo", _best, market)

    def _check_signin(self, fields: dict[str, Any]) -> None:
        key, time_ms = fields.get("accessKey"), integer(fields, "timestamp")
        due = base64_mac(f"POST\nwss.hotcoinfin.com\nsignin\naccessKey={key}&timestamp={time_ms}")
        self._gate.check(time_ms, 60_000, key, fields.get("signature"), due)

    def _envelope(self, topic: object) -> dict[str, object]:
        now = self._faults.now_ms()
        return {"ch": topic, "code": 200, "msg": "SUCCESS", "status": "ok", "ts": now}

    def _publish(self, market: Market, name: str, data: Callable[..., Any], *args: object) -> None:
        topic = f"market.{market.symbol}.{name}"
        self._push(topic, lambda: self._envelope(topic) | {"data": data(*args)})

    def _order(self, order: BookedOrder, execution: Execution | None) -> object:
        event = "trade" if execution else "created" if order.status == "open" else "canceled"
        data = {
            "id": order.id,
            "eventType": event,
            "eventTime": self._faults.now_ms(),
            "statusCode": status_code(order),
            "source": "API",
            "count": order.quantity,
            "successcount": order.filled,
            "successamount": order.filled_value,
            "fees": order.fee,
        }
        if order.client_id:
            data["clientOrderId"] = order.client_id
        if execution:
            data |= {"tradecount": execution.quantity, "tradeprice": execution.price}
            data |= {"tradeamount": execution.value, "tradetime": execution.time_ms}
        return data


def _kline(market: Market, period_ms: int, now_ms: int) -> object:
    return [fixed(*bar[:6]) for bar in market.bars(period_ms, now_ms, 1)]


def _ticker(market: Market, now_ms: int) -> object:
    day = market.day(now_ms)
    names = "open", "high", "low", "close", "volume", "last"
    return dict(zip(names, fixed(*day[1:6], market.last), strict=True)) | {
        "sellShortName": market.base,
        "buyShortName": market.quote,
        "change": percent(day.open, market.last),
        "tradeId": _MARKET_ID,
    }


def _best(market: Market) -> object:
    values = fixed(*market.best("buy"), *market.best("sell"), market.last)
    names = "bid", "bidSize", "ask", "askSize", "last"
    return {"symbol": market.symbol, **dict(zip(names, values, strict=True))}
