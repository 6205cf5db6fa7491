"""Finds every public model, and makes values of it from its annotations."""

from collections.abc import Sequence
from decimal import Decimal
from types import UnionType
from typing import Union, get_args, get_origin, get_type_hints

from hypothesis import strategies as st
from msgspec import Struct

from hotcoin_async import HotcoinError, Level, Topic, errors, models, topics

MODELS = [
    kind
    for kind in (getattr(models, name) for name in models.__all__)
    if issubclass(kind, (Struct, Level)) and kind is not Topic
]

_symbols = st.sampled_from(["btc_usdt", "BTC/USDT", "BTC/USDT:USDT", "币安人生_usdt"])
_LEAVES = {
    Decimal: st.builds("{}E{}".format, st.integers(-(10**20), 10**20), st.integers(-20, 10)).map(
        Decimal
    ),
    int: st.integers(0, 2**53),
    float: st.floats(allow_nan=False, allow_infinity=False),
    str: st.text(st.sampled_from('aZ0:"\\\n\u2028币'), max_size=5),
    HotcoinError: st.builds(
        lambda name, text: getattr(errors, name)(text),
        st.sampled_from(errors.__all__),
        st.sampled_from(["", "no", '余额不足 "x"\n']),
    ),
    Topic: st.one_of(
        st.builds(topics.kline, _symbols, st.sampled_from(["1m", "1mo"])),
        *(st.builds(make, _symbols) for make in (topics.trade, topics.depth, topics.bbo)),
        *(
            st.builds(make, st.none() | _symbols)
            for make in (topics.quotes, topics.orders, topics.positions, topics.funding)
        ),
        st.builds(topics.accounts),
    ),
}


def values(hint):
    kind, arguments = get_origin(hint) or hint, get_args(hint)
    if kind in _LEAVES:
        return _LEAVES[kind]
    if kind in (Union, UnionType):
        return st.one_of(*map(values, arguments))
    if kind in (Sequence, list, tuple):
        return st.lists(values(arguments[0]), max_size=3).map(tuple if kind is tuple else list)
    if kind is dict:
        return st.dictionaries(*map(values, arguments), max_size=3)
    if kind in MODELS:
        return st.builds(kind, **{name: values(h) for name, h in get_type_hints(kind).items()})
    return st.from_type(hint)
