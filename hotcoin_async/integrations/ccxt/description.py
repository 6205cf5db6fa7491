"""What the exchange says of itself: `has`, `features`, fees and default options."""

from collections.abc import Iterable

import ccxt

from .arguments import Exchange, Row
from .market_calls import CANDLES

# ccxt's base class builds these on our methods.
_DERIVED = (
    *("publicAPI", "privateAPI", "spot", "swap", "fetchL2OrderBook"),
    *("createLimitOrder", "createLimitBuyOrder", "createLimitSellOrder"),
    *("createMarketOrder", "createMarketBuyOrder", "createMarketSellOrder"),
    *("createPostOnlyOrder", "createReduceOnlyOrder", "createTriggerOrder", "createStopOrder"),
    *("createStopLimitOrder", "createStopMarketOrder"),
    *("createStopLossOrder", "createTakeProfitOrder", "fetchMarkOHLCV", "fetchIndexOHLCV"),
    *("fetchOrderWithClientOrderId", "cancelOrderWithClientOrderId"),
)
_SPOT = {each: each for each in ("1m", "5m", "15m", "30m", "1h", "4h", "1d", "1w")} | {"1M": "1mo"}
_SWAP = {each: each for each in "1m 3m 5m 15m 30m 1h 2h 4h 6h 12h 1d 1w".split()}  # noqa: SIM905


def _camel(name: str) -> str:
    first, *rest = name.split("_")
    return first + "".join("OHLCV" if word == "ohlcv" else word.title() for word in rest)


def _features(*, swap: bool) -> Row:
    reading = {"marginMode": False, "trigger": swap, "trailing": False, "symbolRequired": True}
    history = reading | {"limit": None, "daysBack": None, "untilDays": None}
    return {
        "sandbox": False,
        "createOrder": {
            "marginMode": False,
            "triggerPrice": swap,
            "triggerPriceType": {"mark": True, "last": True, "index": False} if swap else None,
            "triggerDirection": False,
            "stopLossPrice": swap,
            "takeProfitPrice": swap,
            "attachedStopLossTakeProfit": None,
            "timeInForce": {"GTC": True, "IOC": True, "FOK": not swap, "PO": True, "GTD": False},
            "hedged": swap,
            "trailing": False,
            "marketBuyByCost": not swap,
            "marketBuyRequiresPrice": False,
        },
        "createOrders": None,
        "fetchMyTrades": history | {"trigger": False, "daysBack": None if swap else 60},
        "fetchOrder": reading,
        "fetchOpenOrders": reading | {"limit": None, "symbolRequired": False},
        "fetchOrders": history,
        "fetchClosedOrders": history | {"daysBackCanceled": None},
        "fetchOHLCV": {"limit": 1000 if swap else CANDLES},
    }


def description(exchange: Exchange, inherited: Row, methods: Iterable[str]) -> Row:
    """`has` is made from the methods that exist, so that the two cannot drift apart."""

    def fees(maker: str, taker: str) -> Row:
        rates = {"maker": exchange.parse_number(maker), "taker": exchange.parse_number(taker)}
        return {"tierBased": False, "percentage": True, **rates}

    has: Row = dict.fromkeys(inherited["has"], False) | dict.fromkeys(_DERIVED, True)
    has |= dict.fromkeys(map(_camel, methods), True)
    has |= {"editOrder": "emulated", "fetchCurrencies": "emulated", "ws": has["watchTicker"]}
    ours = {
        "id": "hotcoin",
        "name": "Hotcoin",
        "pro": has["ws"],
        "rateLimit": 100,
        "precisionMode": ccxt.TICK_SIZE,
        "has": has,
        "timeframes": _SPOT | _SWAP,
        # An address that is None is the client's own default.
        "urls": {"api": dict.fromkeys(("rest", "ws", "swapRest", "swapWs"))},
        "requiredCredentials": {"apiKey": True, "secret": True},
        "fees": {"trading": fees("0.002", "0.002"), "swap": fees("0.0002", "0.0006")},
        "features": {
            "spot": _features(swap=False),
            "swap": {"linear": _features(swap=True), "inverse": _features(swap=True)},
        },
        "options": {
            "defaultType": "spot",
            "fetchMarkets": {"types": ["spot", "swap"]},
            "timeframes": {"spot": _SPOT, "swap": _SWAP},
            "createMarketBuyOrderRequiresPrice": False,
            "sameSideIsRetry": False,
            "orderPollSeconds": 2.0,
            "orderGraceSeconds": 5.0,
            "swapSignHost": None,
            "clientOptions": {},
        },
    }
    return dict(exchange.deep_extend(inherited, ours, {"options": exchange.defaults}))
