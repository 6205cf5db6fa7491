"""Hotcoin spot's balances into models."""

from msgspec import Struct, field

from ..codec.decoding import (
    Number,
    decode,
)
from ..http.call import Reply
from ..models import Balance
from ..models.account import balance_of


class _Asset(Struct):
    currency: str
    free: Number
    frozen: Number


class Assets(Struct):
    assets: list[_Asset] | None

    def balances(self, received_ns: int | None = None) -> list[Balance]:
        return [balance_of(a.currency, a.free, a.frozen, received_ns) for a in self.assets or []]


def balances(reply: Reply) -> dict[str, Balance]:
    return {balance.asset: balance for balance in decode(reply.data, Assets).balances()}


class _Coin(Struct):
    symbol: str
    frozen: Number
    free: Number = field(name="total")  # "total" is only the available part


class _Wallet(Struct):
    wallet: list[_Coin] | None


def balances_v1(reply: Reply) -> dict[str, Balance]:
    coins = decode(reply.data, _Wallet).wallet or []
    return {c.symbol.upper(): balance_of(c.symbol, c.free, c.frozen) for c in coins}
