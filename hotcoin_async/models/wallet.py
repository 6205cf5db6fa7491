"""Hoo's wallet: coins, addresses, deposits and withdrawals."""

from decimal import Decimal

from msgspec import Struct

from .enums import TransferStatus


class Chain(Struct, frozen=True, kw_only=True):
    """A network that carries a coin. The bounds are in the coin; None is no bound."""

    name: str
    can_deposit: bool
    can_withdraw: bool
    min_withdrawal: Decimal | None
    max_withdrawal: Decimal | None
    fee: Decimal | None
    fee_asset: str | None


class Coin(Struct, frozen=True):
    """An asset and the networks that carry it."""

    asset: str
    chains: tuple[Chain, ...]


class DepositAddress(Struct, frozen=True):
    """Where to send an asset. `address` is None until the exchange assigns one."""

    asset: str
    chain: str
    address: str | None


class ChainTransaction(Struct, frozen=True, kw_only=True):
    """An on-chain transaction that belongs to a transfer."""

    id: str | None
    quantity: Decimal | None = None
    confirmations: int | None = None
    required_confirmations: int | None = None
    url: str | None = None


class Transfer(Struct, frozen=True, kw_only=True):
    """A deposit or a withdrawal. `address` received it; an `internal` one never left Hoo."""

    id: str
    asset: str
    chain: str | None
    quantity: Decimal
    status: TransferStatus
    internal: bool | None
    address: str | None
    from_address: str | None
    fee: Decimal | None
    fee_asset: str | None
    burned: Decimal | None
    transactions: tuple[ChainTransaction, ...]
    created_ms: int | None
    processed_ms: int | None


class WalletStatus(Struct, frozen=True, kw_only=True):
    """Whether the account may withdraw, and its 24-hour allowance, counted in `asset`."""

    can_withdraw: bool
    asset: str
    daily_limit: Decimal | None
    remaining: Decimal | None
