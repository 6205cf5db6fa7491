"""Markets and public data as ccxt's unified structures. No I/O."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, TypeVar

import msgspec

from ...models import Book, Candle, Contract, Funding, FundingRate, Market, Ticker, Trade
from ...models.numbers import EXACT, divide
from .arguments import Exchange, Row

T = TypeVar("T")


def text(value: Decimal | None) -> str | None:
    """ccxt's `safe_*` methods do their sums on text, and then make the program's number type."""
    return None if value is None else f"{value:f}"


def number(exchange: Exchange, value: Decimal | None) -> Any:
    return exchange.parse_number(text(value))


def known(word: str | None) -> str | None:
    return None if word in (None, "unknown") else str(word)


def common(exchange: Exchange, model: object, market: Row, time_ms: int | None) -> Row:
    return {
        "info": msgspec.to_builtins(model),
        "symbol": market["symbol"],
        "timestamp": time_ms,
        "datetime": exchange.iso8601(time_ms),
    }


def market_named(exchange: Exchange, kind: str, market_id: str | None) -> Row:
    """One that was listed after `load_markets` goes by its id, so that no order is hidden."""
    loaded = (m for m in exchange.markets_by_id.get(market_id, ()) if m["type"] == kind)
    return next(loaded, None) or dict(
        exchange.safe_market_structure({"id": market_id, "symbol": market_id, kind: True})
    )


def with_markets(
    exchange: Exchange, kind: str, by_id: Mapping[str, T], wanted: Iterable[Row]
) -> list[tuple[Row, T]]:
    """Public data of the wanted markets, or of all that are loaded."""
    markets = list(wanted) or [m for m in exchange.markets.values() if m["type"] == kind]
    return [(market, by_id[market["id"]]) for market in markets if market["id"] in by_id]


def market_row(exchange: Exchange, market: Market) -> Row:
    def span(least: Decimal | None, most: Decimal | None) -> Row:
        return {"min": number(exchange, least), "max": number(exchange, most)}

    swap = isinstance(market, Contract)
    kind = "swap" if swap else "spot"
    base, quote = map(exchange.safe_currency_code, (market.base, market.quote))
    fees = exchange.fees["swap" if swap else "trading"]
    row = {
        "id": market.symbol,
        "symbol": f"{base}/{quote}",
        "base": base,
        "quote": quote,
        "baseId": market.base,
        "quoteId": market.quote,
        "type": kind,
        "spot": not swap,
        "swap": swap,
        "contract": swap,
        "margin": False,
        "future": False,
        "option": False,
        "active": market.active,
        "maker": fees["maker"],
        "taker": fees["taker"],
        "feeSide": "get",
        "precision": {
            "amount": number(exchange, market.quantity_step),
            "price": number(exchange, market.price_step),
        },
        "limits": {
            "amount": span(market.min_quantity or market.quantity_step, market.max_quantity),
            "price": span(market.min_price, market.max_price),
            "cost": span(market.min_value, None),
            "leverage": span(None, None),
        },
        "marginModes": {"cross": swap, "isolated": swap},
        "info": msgspec.to_builtins(market),
    }
    if isinstance(market, Contract):
        settle = exchange.safe_currency_code(market.margin_asset)
        most = Decimal(market.max_leverage) if market.max_leverage else None
        row["limits"]["leverage"] = span(Decimal(1), most)
        row |= {
            "symbol": f"{base}/{quote}:{settle}",
            "settle": settle,
            "settleId": market.margin_asset,
            "linear": not market.inverse,
            "inverse": market.inverse,
            "subType": "inverse" if market.inverse else "linear",
            "contractSize": number(exchange, market.contract_size),
            "feeSide": "base" if market.inverse else "quote",
        }
    return dict(exchange.safe_market_structure(row))


def _volumes(market: Row, period: Ticker | Candle) -> tuple[Decimal | None, Decimal | None]:
    """In the base and the quote asset. A perpetual counts contracts and its margin asset."""
    if market["spot"]:
        return period.volume, period.value
    size = period.volume and EXACT.multiply(period.volume, Decimal(str(market["contractSize"])))
    return (period.value, size) if market["inverse"] else (size, period.value)


def _opening_price(ticker: Ticker) -> Decimal | None:
    """It comes from a rounded percentage, which could put it outside the day's range."""
    if not ticker.last or ticker.change is None or ticker.change <= -1:
        return None
    price = divide(ticker.last, EXACT.add(ticker.change, 1))
    return min(max(price, ticker.low or price), ticker.high or price)


def ticker_row(exchange: Exchange, ticker: Ticker, market: Row) -> Row:
    base_volume, quote_volume = _volumes(market, ticker)
    row = common(exchange, ticker, market, ticker.time_ms) | {
        "high": text(ticker.high),
        "low": text(ticker.low),
        "bid": text(ticker.bid),
        "ask": text(ticker.ask),
        "open": text(_opening_price(ticker)),
        "last": text(ticker.last),
        "percentage": text(ticker.change and EXACT.multiply(ticker.change, 100)),
        "baseVolume": text(base_volume),
        "quoteVolume": text(quote_volume),
    }
    return dict(exchange.safe_ticker(row, market))


def candle_row(exchange: Exchange, candle: Candle, market: Row) -> list[Any]:
    values = (candle.open, candle.high, candle.low, candle.close, _volumes(market, candle)[0])
    return [candle.time_ms, *(number(exchange, value) for value in values)]


def book_row(exchange: Exchange, book: Book, market: Row, limit: int | None) -> Row:
    make = float if exchange.number is float else lambda value: number(exchange, value)
    time_ms = book.time_ms or exchange.milliseconds()  # a perpetual's REST book is undated
    return {
        "symbol": market["symbol"],
        "bids": [[make(price), make(size)] for price, size in book.bids[:limit]],
        "asks": [[make(price), make(size)] for price, size in book.asks[:limit]],
        "timestamp": time_ms,
        "datetime": exchange.iso8601(time_ms),
        "nonce": None,
    }


def trade_row(exchange: Exchange, trade: Trade, market: Row) -> Row:
    row = common(exchange, trade, market, trade.time_ms) | {
        **dict.fromkeys(("id", "order", "type", "takerOrMaker", "fee")),
        "side": known(trade.side),
        "price": text(trade.price),
        "amount": text(trade.quantity),
    }
    return dict(exchange.safe_trade(row, market))


def funding_row(exchange: Exchange, funding: Funding, market: Row) -> Row:
    """ccxt's `fundingRate` is the one to be paid next, which is our `next_rate`."""
    return common(exchange, funding, market, funding.time_ms) | {
        "markPrice": number(exchange, funding.mark_price),
        "indexPrice": number(exchange, funding.index_price),
        "fundingRate": number(exchange, funding.next_rate),
        "fundingTimestamp": funding.next_funding_ms,
        "fundingDatetime": exchange.iso8601(funding.next_funding_ms),
        "previousFundingRate": number(exchange, funding.rate),
        **dict.fromkeys(("previousFundingTimestamp", "previousFundingDatetime", "interval")),
        **dict.fromkeys(("nextFundingRate", "nextFundingTimestamp", "nextFundingDatetime")),
        **dict.fromkeys(("interestRate", "estimatedSettlePrice")),
    }


def settled_funding_row(exchange: Exchange, rate: FundingRate, market: Row) -> Row:
    return common(exchange, rate, market, rate.time_ms) | {
        "fundingRate": number(exchange, rate.rate)
    }
