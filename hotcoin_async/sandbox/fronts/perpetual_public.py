"""The perpetual venue's public REST endpoints."""

from ..engine.futures import MAX_LEVERAGE, FuturesExchange
from ..engine.market import Market
from ..wire import Request
from . import perpetual_rows as rows
from .common import Gate, integer, page_of, percent, pick, plain


class PerpetualPublic:
    def __init__(self, gate: Gate, exchange: FuturesExchange) -> None:
        self._exchange = exchange
        self.now_ms = gate.faults.now_ms

    def time(self, request: Request) -> object:
        now = self.now_ms()
        return {"epoch": f"{now / 1000:.3f}", "timestamp": now}

    def contracts(self, request: Request) -> object:
        return [self._contract(market) for market in self._exchange.markets.values()]

    def book(self, request: Request, market: Market) -> object:
        return rows.book(market, 100)

    def candles(self, request: Request, market: Market) -> object:
        period = pick(request.params, "kline", rows.PERIODS)
        size = min(integer(request.params, "size", 100), 1000)
        return list(map(rows.candle, market.bars(period, self.now_ms(), size)))

    def trades(self, request: Request, market: Market) -> object:
        return list(map(rows.trade, reversed(market.prints)))

    def premium_index(self, request: Request, market: Market) -> object:
        now = self.now_ms()
        return {
            "contractCode": market.symbol,
            "markPrice": plain(market.mark),
            "indexPrice": plain(market.mark),
            "lastPrice": plain(market.last),
            "lastFeeRate": rows.RATE,
            "estimateFeeRate": rows.NEXT_RATE,
            "liquidationTime": rows.next_funding_ms(now),
            "time": now,
        }

    def funding_history(self, request: Request, market: Market) -> object:
        newest = rows.next_funding_ms(self.now_ms()) - rows.FUNDING_MS
        times = [newest - age * rows.FUNDING_MS for age in range(150)]
        size = min(integer(request.params, "pageSize", 20), 100)
        found = [
            {"contractCode": market.symbol, "feeRate": float(rows.RATE), "timeIndex": time}
            for time in page_of(times, integer(request.params, "page", 1), size)
        ]
        return {"rows": found, "total": len(times)}

    def tiers(self, request: Request, market: Market) -> object:
        names = "gear", "lever", "entryRate", "maintainRate", "minOpenAmount", "maxOpenAmount"
        tiers = (
            (1, str(MAX_LEVERAGE), "0.008", "0.004", "0", "2000"),
            (2, "20", "0.05", "0.01", "2000", "200000"),
        )
        return [dict(zip(names, tier, strict=True)) for tier in tiers]

    def _contract(self, market: Market) -> object:
        day = market.day(self.now_ms())
        return {
            "code": market.symbol,
            "base": market.margin_asset.lower(),
            "quote": market.quote.lower(),
            "indexBase": market.base.lower(),
            "underlying": market.base.lower(),
            "direction": int(market.inverse),
            "env": int(market.demo),
            "unitAmount": market.contract_size,
            "minTradeUnit": 1.0,
            "minTradeDigit": 4,
            "minQuoteDigit": market.price_digits,
            "marketPriceDigit": market.price_digits,
            "maxLever": MAX_LEVERAGE,
            "price": plain(market.last),
            "markPrice": plain(market.mark),
            "high": plain(day.high),
            "low": plain(day.low),
            "amount24": plain(day.volume),
            "size24": plain(day.value),
            "fluctuation": percent(day.open, market.last),
            "fund": rows.RATE,
        }
