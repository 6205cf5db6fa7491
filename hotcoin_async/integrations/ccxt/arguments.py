"""Checks of what a ccxt program passes. Nothing in `params` is ever ignored."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import ccxt

Exchange: TypeAlias = Any  # an instance of any of the three forms
Row: TypeAlias = dict[str, Any]  # one of ccxt's unified structures
Params: TypeAlias = Mapping[str, Any] | None


def only(params: Params, *names: str) -> Row:
    """The entries that are not None, provided that all of them have one of these names."""
    if not isinstance(params, Mapping | None):
        raise ccxt.BadRequest(f"hotcoin params must be a dict, not {type(params).__name__}")
    given = {name: value for name, value in (params or {}).items() if value is not None}
    if unknown := [repr(name) for name in given if name not in names]:
        raise ccxt.NotSupported(
            f"hotcoin does not support {', '.join(unknown)} in the params of this call, "
            f"which takes {', '.join(names) or 'none'}"
        )
    return given


def flag(params: Row, *names: str) -> bool:
    """Whether any of these is set. The text "false" must not pass for true."""
    for name in names:
        if params.get(name, False) not in (True, False):
            raise ccxt.BadRequest(f"hotcoin {name} must be True or False, not {params[name]!r}")
    return any(params.get(name) for name in names)


def whole(name: str, value: object, least: int = 0) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value < 1e15:
        raise ccxt.BadRequest(f"hotcoin {name} must be a number from {least} up, not {value!r}")
    return int(value)


def market_of(exchange: Exchange, symbol: str | None, *, swap: bool = False) -> Row:
    if symbol is None:
        raise ccxt.ArgumentsRequired("hotcoin needs a symbol for this call")
    if not isinstance(symbol, str):
        raise ccxt.BadSymbol(f"hotcoin symbols are text, not {type(symbol).__name__}")
    market: Row = exchange.market(symbol)
    if swap and not market["swap"]:
        raise ccxt.NotSupported(f"hotcoin has this for perpetuals only, and {symbol} is spot")
    return market


def markets_of(exchange: Exchange, symbols: Iterable[str] | None, swap: bool = False) -> list[Row]:
    if isinstance(symbols, str):
        raise ccxt.BadRequest(f"hotcoin takes a list of symbols here, such as [{symbols!r}]")
    return [market_of(exchange, symbol, swap=swap) for symbol in symbols or ()]


def type_of(exchange: Exchange, params: Row, *markets: Row) -> str:
    """The venue that a call is for: that of its markets, or of `type`, or the default."""
    named = {market["type"] for market in markets} | {params.get("type")} - {None}
    if len(named) > 1:
        raise ccxt.BadRequest("hotcoin serves spot or swap in one call, not both")
    kind = named.pop() if named else exchange.options["defaultType"]
    if kind not in ("spot", "swap"):
        raise ccxt.NotSupported(f"hotcoin has the types spot and swap, not {kind!r}")
    return str(kind)
