"""The perpetual venue's routes, envelopes and refusals."""

import re
from collections.abc import Callable
from urllib.parse import unquote

from ..engine.futures import FuturesExchange
from ..engine.orders import RefusedError
from ..wire import Request, Response, to_json
from .common import Gate
from .perpetual_private import PerpetualPrivate
from .perpetual_public import PerpetualPublic

PREFIX = "/api/v1/perpetual"
_BARE, _WRAPPED = False, True
_SAYS_MESSAGE = ("/premiumIndex", "/indexInfo", "/fee-rate", "/candles")
# No source shows a refusal of a signed call, so those with codes 300 and 401 are invented.
_REFUSALS = {
    "path": (404, 404, "请求地址不存在"),
    "symbol": (200, 20021, "合约不存在"),
    "rate": (429, 429, "请求过于频繁"),
    "clock": (401, 401, "时间戳已过期"),
    "key": (401, 401, "无效API KEY"),
    "signature": (401, 401, "签名错误"),
    "parameter": (400, 300, "参数错误"),
    "price": (400, 300, "价格错误"),
    "quantity": (400, 300, "数量错误"),
    "funds": (400, 300, "可用保证金不足"),
    "position": (400, 300, "可平仓位不足"),
    "order": (400, 300, "订单不存在"),
}


class PerpetualRest:
    def __init__(self, gate: Gate, exchange: FuturesExchange) -> None:
        self._gate = gate
        self._markets = exchange.markets
        public, private = PerpetualPublic(gate, exchange), PerpetualPrivate(exchange)
        routes: dict[str, tuple[Callable[..., object], bool]] = {
            "GET /public/time": (public.time, _BARE),
            "GET /public": (public.contracts, _WRAPPED),
            "GET /public/contracts": (public.summaries, _WRAPPED),
            "GET /public/products/tickers": (public.tickers, _WRAPPED),
            "GET /public/*/indexInfo": (public.index_info, _WRAPPED),
            "GET /public/products/*/orderbook": (public.book, _BARE),
            "GET /public/*/candles": (public.candles, _WRAPPED),
            "GET /public/*/fills": (public.trades, _WRAPPED),
            "GET /public/*/premiumIndex": (public.premium_index, _WRAPPED),
            "GET /public/*/fee-rate": (public.funding_history, _WRAPPED),
            "GET /public/*/lever-gears": (public.tiers, _WRAPPED),
            "POST /products/*/order": (private.place, _BARE),
            "POST /products/*/batch-order": (private.place_batch, _BARE),
            "POST /products/*/*/closePosition": (private.close_position, _WRAPPED),
            "DELETE /products/*/order/#": (private.cancel, _WRAPPED),
            "DELETE /products/*/orders": (private.cancel_all, _WRAPPED),
            "DELETE /products/*/batch-delete-order": (private.cancel_batch, _WRAPPED),
            "DELETE /products/*/order/condition/#": (private.cancel_conditional, _WRAPPED),
            "DELETE /products/*/orders/condition": (private.cancel_all_conditional, _WRAPPED),
            "GET /products/*/list": (private.open_orders, _BARE),
            "GET /products/*/#": (private.current_order, _BARE),
            "GET /products/*/orderDetail": (private.detail, _WRAPPED),
            "GET /products/*/history-list": (private.history, _WRAPPED),
            "GET /account/assets": (private.assets, _BARE),
            "GET /account/assets/*": (private.contract_assets, _BARE),
            "GET /bills/deal-record": (private.fills, _WRAPPED),
            "GET /position/*/list": (private.positions, _BARE),
            "GET /position/list-all": (private.positions, _BARE),
            "GET /position/*/configs": (private.configs, _BARE),
            "POST /position/*/lever": (private.set_lever, _WRAPPED),
            "POST /position/*/change-margin": (private.change_margin, _WRAPPED),
            "POST /position/*/setting": (private.set_auto_margin, _WRAPPED),
        }
        self._routes = [
            (re.compile(route.replace("*", "([^/]+)").replace("#", "([0-9]{1,30})")), *target)
            for route, target in routes.items()
        ]

    def handle(self, request: Request) -> Response:
        try:
            return Response(to_json(self._answer(request)))
        except RefusedError as error:
            if error.cause == "symbol" and request.path.endswith("/orderbook"):
                return Response(b"")
            if error.cause == "symbol" and request.path.endswith(_SAYS_MESSAGE):
                return Response(to_json({"message": "合约不存在"}), 400)
            status, code, message = _REFUSALS[error.cause]
            return Response(to_json({"code": code, "data": None, "msg": message}), status)

    def _answer(self, request: Request) -> object:
        self._gate.count("perpetual", request, 10)
        path = request.path.removeprefix(PREFIX)
        for pattern, endpoint, wrapped in self._routes:
            if (match := pattern.fullmatch(f"{request.method} {path}")) is None:
                continue
            if not path.startswith("/public") or "Signature" in request.params:
                # Of Hotcoin's own examples, some escape a comma before they sign and some do not.
                self._gate.check_v2(request, *self._gate.perpetual_sign_hosts, bare_commas=True)
            arguments: list[object] = list(match.groups())
            if arguments:
                arguments[0] = market = self._markets.get(unquote(match[1]).lower())
                if market is None or not market.active:
                    raise RefusedError("symbol")
            data = endpoint(request, *arguments)
            return {"code": 200, "data": data, "msg": "success"} if wrapped else data
        raise RefusedError("path")
