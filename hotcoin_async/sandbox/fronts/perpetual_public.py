"""The perpetual venue's public REST endpoints."""

from ..engine.futures import FuturesExchange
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
        return [self._contract(each) for each in self._exchange.markets.values() if each.active]

    def summaries(self, request: Request) -> object:
        return [self._summary(each) for each in self._exchange.markets.values() if each.active]

    def tickers(self, request: Request) -> object:
        """Delisted contracts stay on this list."""
        return [rows.ticker(each, self.now_ms()) for each in self._exchange.markets.values()]

    def index_info(self, request: Request, market: Market) -> object:
        price, pair = plain(market.index), f"{market.base}/{market.quote}"
        return {
            "index": market.base.lower(),
            "indexPrice": price,
            "time": self.now_ms(),
            "components": [{"name": "sandbox", "price": price, "symbol": pair, "wgt": "1"}],
        }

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
            "indexPrice": plain(market.index),
            "lastPrice": plain(market.last),
            "lastFeeRate": plain(market.rate),
            "estimateFeeRate": plain(market.next_rate),
            "liquidationTime": rows.next_funding_ms(now),
            "time": now,
        }

    def funding_history(self, request: Request, market: Market) -> object:
        newest = rows.next_funding_ms(self.now_ms()) - rows.FUNDING_MS
        times = [newest - age * rows.FUNDING_MS for age in range(150)]
        size = min(integer(request.params, "pageSize", 20), 100)
        found = [
            {"contractCode": market.symbol, "feeRate": float(market.rate), "timeIndex": time}
            for time in page_of(times, integer(request.params, "page", 1), size)
        ]
        return {"rows": found, "total": len(times)}

    def tiers(self, request: Request, market: Market) -> object:
        names = "gear", "lever", "entryRate", "maintainRate", "minOpenAmount", "maxOpenAmount"
        tiers = (
            (1, str(market.max_leverage), "0.008", "0.004", "0", "2000"),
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
            "minTradeUnit": float(market.lot),
            "minTradeDigit": 4,
            "minQuoteDigit": market.price_digits,
            "marketPriceDigit": market.price_digits,
            "maxLever": market.max_leverage,
            "price": plain(market.last),
            "markPrice": plain(market.mark),
            "high": plain(day.high),
            "low": plain(day.low),
            "amount24": plain(day.volume),
            "size24": plain(day.value),
            "fluctuation": percent(day.open, market.last),
            "indexPrice": plain(market.index),
            "totalPosition": plain(self._exchange.open_interest(market)),
            "fund": plain(market.rate),
            "liquidationTime": rows.next_funding_ms(self.now_ms()),
            "assetCategory": market.category,
        }

    def _summary(self, market: Market) -> object:
        """Its amounts are JSON numbers, and count coins rather than contracts."""
        now, quote = self.now_ms(), market.quote.lower()
        day, held = market.day(now), self._exchange.open_interest(market)
        volumes = day.volume * market.contract_size, day.value
        interest = held * market.contract_size, market.value(held, market.mark)
        if market.inverse:
            volumes, interest = volumes[::-1], interest[::-1]
        return {
            "tickerId": market.symbol,
            "baseCurrency": market.base.lower(),
            **dict.fromkeys(("targetCurrency", "indexCurrency", "contractPriceCurrency"), quote),
            "productType": "perpetual",
            "contractType": int(market.inverse),
            "lastPrice": market.last,
            "bid": market.best("buy")[0],
            "ask": market.best("sell")[0],
            "high": day.high,
            "low": day.low,
            "indexPrice": market.index,
            "baseVolume": volumes[0],
            "targetVolume": volumes[1],
            "openInterest": interest[0],
            "openInterestUsd": interest[1],
            "fundingRate": market.rate,
            "nextFundingRate": market.next_rate,
            "nextFundingRateTimestamp": rows.next_funding_ms(now),
            "startTimestamp": 0,
            "endTimestamp": 0,
        }
