"""Hoo's balances and fees into models."""

from msgspec import Struct

from ..codec.decoding import (
    MaybeNumber,
    decode,
    decode_rows,
)
from ..http.call import Reply
from ..models import (
    Balance,
    FeeRate,
)
from ..models.account import balance_of
from ..models.numbers import ZERO


class _Balance(Struct):
    symbol: str
    amount: MaybeNumber
    freeze: MaybeNumber


def balances(reply: Reply) -> dict[str, Balance]:
    return {
        row.symbol.upper(): balance_of(row.symbol, row.amount or ZERO, row.freeze or ZERO)
        for row in decode_rows(reply.data, _Balance)
    }


class _FeeRate(Struct):
    maker_fee: MaybeNumber
    taker_fee: MaybeNumber


def fee_rate(symbol: str, reply: Reply) -> FeeRate:
    rates = decode(reply.data, _FeeRate)
    return FeeRate(rates.maker_fee, rates.taker_fee)
