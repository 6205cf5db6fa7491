"""ccxt's methods for positions, leverage and funding."""

from typing import cast

import msgspec

from ...perpetual import HotcoinPerpetual
from .account_rows import position_row
from .arguments import Exchange, Params, Row, market_of, markets_of, only
from .market_rows import funding_row, known, market_named, number, settled_funding_row
from .venues import venue_of
from .window import Window


def _client(exchange: Exchange, *, private: bool) -> HotcoinPerpetual:
    return cast(HotcoinPerpetual, venue_of(exchange, "swap", private=private).client)


async def fetch_positions(
    exchange: Exchange, symbols: list[str] | None = None, params: Params = None
) -> list[Row]:
    """Open positions. A contract can have a long and a short one at once."""
    only(params)
    ids = [market["id"] for market in markets_of(exchange, symbols, swap=True)]
    client, rows = _client(exchange, private=True), []
    for position in await client.positions(ids[0] if len(ids) == 1 else None):
        if position.symbol in ids or not ids:
            market = market_named(exchange, "swap", position.symbol)
            contract = await client.market(position.symbol)
            rows.append(position_row(exchange, position, market, contract))
    return rows


async def fetch_leverage(exchange: Exchange, symbol: str, params: Params = None) -> Row:
    """A contract's margin mode, and the leverage of each side."""
    only(params)
    market = market_of(exchange, symbol, swap=True)
    settings = await _client(exchange, private=True).position_settings(market["id"])
    return {
        "info": msgspec.to_builtins(settings),
        "symbol": market["symbol"],
        "marginMode": known(settings.margin_mode),
        "longLeverage": number(exchange, settings.long_leverage),
        "shortLeverage": number(exchange, settings.short_leverage),
    }


async def fetch_margin_mode(exchange: Exchange, symbol: str, params: Params = None) -> Row:
    """Whether a contract is on "cross" or "isolated" margin."""
    row = await fetch_leverage(exchange, symbol, params)
    return {name: row[name] for name in ("info", "symbol", "marginMode")}


async def set_leverage(
    exchange: Exchange, leverage: int, symbol: str | None = None, params: Params = None
) -> Row:
    """Set the leverage of both sides, or of `params["side"]`: "long" or "short"."""
    market, side = market_of(exchange, symbol, swap=True), only(params, "side").get("side")
    await _client(exchange, private=True).set_leverage(market["id"], leverage, side=side)
    return {"symbol": market["symbol"], "leverage": leverage}


async def set_margin_mode(
    exchange: Exchange, marginMode: str, symbol: str | None = None, params: Params = None
) -> Row:
    """Switch to "cross" or "isolated", and keep the leverage."""
    only(params)
    market = market_of(exchange, symbol, swap=True)
    await _client(exchange, private=True).set_margin_mode(market["id"], marginMode)
    return {"symbol": market["symbol"], "marginMode": marginMode}


async def fetch_funding_rate(exchange: Exchange, symbol: str, params: Params = None) -> Row:
    """The coming and the last funding rate, with the mark and index prices."""
    only(params)
    market = market_of(exchange, symbol, swap=True)
    funding = await _client(exchange, private=False).funding(market["id"])
    return funding_row(exchange, funding, market)


async def fetch_funding_rate_history(
    exchange: Exchange,
    symbol: str | None = None,
    since: int | None = None,
    limit: int | None = None,
    params: Params = None,
) -> list[Row]:
    """Settled rates: all from `since`, or else the last `limit` (100)."""
    market = market_of(exchange, symbol, swap=True)
    window = Window.of(since, limit, only(params, "until"))
    history = _client(exchange, private=False).funding_history(market["id"])
    rates = await window.read(history, lambda rate: rate.time_ms)
    return [settled_funding_row(exchange, rate, market) for rate in rates]


METHODS = (
    fetch_positions,
    fetch_leverage,
    fetch_margin_mode,
    set_leverage,
    set_margin_mode,
    fetch_funding_rate,
    fetch_funding_rate_history,
)
