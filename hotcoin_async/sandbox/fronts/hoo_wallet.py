"""Hoo's wallet API, on the spot account."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from ..engine.orders import RefusedError
from ..engine.spot import SpotExchange
from ..wire import Request, Response, to_json
from .common import Gate, integer, json_body, mac, need, number, page_of, pick, plain, used

PREFIX = "/api/pub/v1"
_CHAINS = {  # each with its fee and its smallest withdrawal
    "USDT": {"ERC20": (Decimal(5), Decimal(10)), "TRC20": (Decimal(1), Decimal(10))},
    "BTC": {"BTC": (Decimal("0.0005"), Decimal("0.001"))},
    "ETH": {"ERC20": (Decimal("0.005"), Decimal("0.01"))},
}
_DAILY_LIMIT = Decimal(2)
_REFUSALS = {
    "rate": "too many requests",
    "clock": "timestamp out of range",
    "key": "unknown api key",
    "signature": "wrong signature",
    "parameter": "bad parameter",
    "funds": "insufficient balance",
    "allowance": "over the daily allowance",
}


class HooWallet:
    def __init__(self, gate: Gate, exchange: SpotExchange) -> None:
        self._gate = gate
        self._exchange = exchange
        self._allowance = _DAILY_LIMIT
        self._withdrawals: list[dict[str, Any]] = []
        self._deposits: list[dict[str, Any]] = []
        for asset in _CHAINS:
            self.record_deposit(asset, exchange.free[asset])
        self._routes: dict[str, Callable[[Request], object]] = {
            "GET /coins": self._coins,
            "GET /addresses": self._addresses,
            "GET /deposit/bills": lambda request: _bills(self._deposits, request),
            "GET /withdraw/bills": lambda request: _bills(self._withdrawals, request),
            "POST /withdraw": self._withdraw,
            "GET /account": self._account,
        }

    def record_deposit(self, asset: str, amount: Decimal) -> None:
        bill = self._bill(asset, next(iter(_CHAINS.get(asset, [asset]))), amount)
        chain = {"address": f"sandbox-{asset}", "transaction_id": f"tx-{bill['bill_uuid']}"}
        self._deposits.append(bill | chain | {"status": 1, "burn_amount": ""})

    def handle(self, request: Request) -> Response:
        endpoint = self._routes.get(f"{request.method} {request.path.removeprefix(PREFIX)}")
        if endpoint is None:
            return Response(b"404 page not found", 404, {"Content-Type": "text/plain"})
        try:
            self._gate.count(request.path, request, 10, 60)
            self._check_signature(request)
            reply = {"code": "10000", "message": "success", "data": endpoint(request)}
        except RefusedError as error:
            reply = {"code": "10001", "message": _REFUSALS[error.cause]}
        return Response(to_json(reply))

    def _check_signature(self, request: Request) -> None:
        headers = request.headers
        key, time_ms = need(headers, "HOO-KEY"), integer(headers, "HOO-TIMESTAMP")
        payload = request.body.decode(errors="replace") if request.body else request.query
        due = mac(f"{time_ms}{key}{request.method}{request.path}{payload}").hex()
        self._gate.check(time_ms, 5_000, key, headers.get("HOO-SIGN"), due)

    def _bill(self, asset: str, chain: str, amount: Decimal) -> dict[str, Any]:
        return {
            "bill_uuid": f"2022041509{len(self._deposits) + len(self._withdrawals) + 1:016d}",
            "coin_name": asset,
            "chain_name": chain,
            "amount": plain(amount),
            "side": 2,
            "process_time": self._gate.faults.now_ms() // 1000,
        }

    def _coins(self, request: Request) -> object:
        coins = [
            {
                "coin_name": asset,
                "chain_list": [
                    {"chain_name": name, "fee": plain(fee), "fee_unit": asset}
                    | {"min_amount": plain(least), "max_amount": "0"}
                    | {"is_withdraw": 1, "is_accept": 1}
                    for name, (fee, least) in chains.items()
                ],
            }
            for asset, chains in _CHAINS.items()
        ]
        return {"count": len(coins), "coins": coins}

    def _addresses(self, request: Request) -> object:
        chains, asset = pick(request.params, "coin_name", _CHAINS), request.params["coin_name"]
        rows = [
            {"address": f"sandbox-{asset}-{chain}", "coin_name": asset, "chain_name": chain}
            for chain in chains
            if used(request.params).get("chain_name") in (None, chain)
        ]
        return {"count": len(rows), "addresses": rows}

    def _account(self, request: Request) -> object:
        limits = {"withdraw_total": _DAILY_LIMIT, "withdraw_left": plain(self._allowance)}
        return {"coin_name": "BTC", "is_withdraw": 1, **limits}

    def _withdraw(self, request: Request) -> object:
        body = json_body(request, dict)
        fee, least = pick(body, "chain_name", pick(body, "coin_name", _CHAINS))
        asset, amount, address = body["coin_name"], number(body, "amount"), need(body, "to_address")
        if amount < least or not all(isinstance(body.get(key), str) for key in ("amount", "memo")):
            raise RefusedError("parameter")
        if amount + fee > self._exchange.free[asset]:
            raise RefusedError("funds")
        prices = {market.base: market.mark for market in self._exchange.markets.values()}
        in_bitcoin = round(amount * prices.get(asset, 1) / prices["BTC"], 8)
        if in_bitcoin > self._allowance:
            raise RefusedError("allowance")
        self._allowance -= in_bitcoin
        self._exchange.free[asset] -= amount + fee
        self._exchange.report_funds()
        bill = self._bill(asset, body["chain_name"], amount)
        bill |= {"status": 2, "create_at": bill["process_time"], "transaction_list": []}
        bill |= {"to_address": address, "from_address": "", "fee": plain(fee), "fee_unit": asset}
        self._withdrawals.append(bill)
        return {"order_no": bill["bill_uuid"], "coin_name": asset, "chain_name": bill["chain_name"]}


def _bills(bills: list[dict[str, Any]], request: Request) -> object:
    params = used(request.params)
    if params.get("status") not in ("1", "2", "3"):  # any other means every status
        params.pop("status", None)
    need(params, "coin_name")
    start, end = integer(params, "start_at", 0), integer(params, "end_at", 2**62)
    chosen = [
        bill
        for bill in reversed(bills)
        if start <= bill["process_time"] <= end
        and all(params.get(k) in (None, str(bill[k])) for k in ("coin_name", "status", "bill_uuid"))
    ]
    page, size = integer(params, "page", 1), integer(params, "pagesize", 20)
    rows = page_of(chosen, page, size)
    return {"count": len(chosen), "page": page, "pagesize": size, "bills": rows}
