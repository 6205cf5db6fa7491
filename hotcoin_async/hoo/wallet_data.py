"""Hoo's wallet replies into models."""

from msgspec import Struct

from ..client.paging import Page
from ..codec.decoding import (
    Code,
    Id,
    MaybeInteger,
    MaybeMillis,
    MaybeNumber,
    NonZero,
    Number,
    decode,
)
from ..http.call import Reply
from ..models import (
    Chain,
    ChainTransaction,
    Coin,
    DepositAddress,
    Transfer,
    TransferStatus,
    WalletStatus,
)
from ..models.symbols import ByAsset

STATUSES: dict[str | None, TransferStatus] = {
    "1": TransferStatus.DONE,
    "2": TransferStatus.PENDING,
    "3": TransferStatus.FAILED,
}
_IS_INTERNAL: dict[str | None, bool] = {"1": True, "2": False}


class _Chain(Struct):
    chain_name: str
    min_amount: NonZero = None
    max_amount: NonZero = None
    fee: MaybeNumber = None
    fee_unit: Code = None
    is_withdraw: Code = None
    is_accept: Code = None

    def chain(self) -> Chain:
        return Chain(
            name=self.chain_name,
            can_deposit=self.is_accept == "1",
            can_withdraw=self.is_withdraw == "1",
            min_withdrawal=self.min_amount,
            max_withdrawal=self.max_amount,
            fee=self.fee,
            fee_asset=self.fee_unit,
        )


class _Coin(Struct):
    coin_name: str
    chain_list: list[_Chain] | None = None


class _Coins(Struct):
    coins: list[_Coin] | None


def coins(reply: Reply) -> dict[str, Coin]:
    found = [
        Coin(row.coin_name.upper(), tuple(each.chain() for each in row.chain_list or []))
        for row in decode(reply.data, _Coins).coins or []
    ]
    return ByAsset((coin.asset, coin) for coin in found)


class _Address(Struct):
    coin_name: str
    chain_name: str
    address: Code = None


class _Addresses(Struct):
    addresses: list[_Address] | None


def addresses(reply: Reply) -> list[DepositAddress]:
    rows = decode(reply.data, _Addresses).addresses or []
    return [DepositAddress(row.coin_name.upper(), row.chain_name, row.address) for row in rows]


class _Account(Struct):
    coin_name: str
    is_withdraw: Code = None
    withdraw_total: MaybeNumber = None
    withdraw_left: MaybeNumber = None


def status(reply: Reply) -> WalletStatus:
    row = decode(reply.data, _Account)
    return WalletStatus(
        can_withdraw=row.is_withdraw == "1",
        asset=row.coin_name.upper(),
        daily_limit=row.withdraw_total,
        remaining=row.withdraw_left,
    )


class _Withdrawal(Struct):
    order_no: Id


def withdrawal_id(reply: Reply) -> str:
    return decode(reply.data, _Withdrawal).order_no


class _Transaction(Struct):
    transaction_id: Code = None
    amount: MaybeNumber = None
    confirmations: MaybeInteger = None
    total_confirmations: MaybeInteger = None
    block_url: Code = None

    def transaction(self) -> ChainTransaction:
        return ChainTransaction(
            id=self.transaction_id,
            quantity=self.amount,
            confirmations=self.confirmations,
            required_confirmations=self.total_confirmations,
            url=self.block_url,
        )


class _Bill(Struct):
    bill_uuid: Id
    coin_name: str
    amount: Number
    chain_name: Code = None
    status: Code = None
    side: Code = None
    address: Code = None
    to_address: Code = None
    from_address: Code = None
    fee: MaybeNumber = None
    fee_unit: Code = None
    burn_amount: MaybeNumber = None
    transaction_id: Code = None
    transaction_list: list[_Transaction] | None = None
    create_at: MaybeMillis = None
    process_time: MaybeMillis = None

    def transfer(self) -> Transfer:
        single = [_Transaction(self.transaction_id)] if self.transaction_id else []
        return Transfer(
            id=self.bill_uuid,
            asset=self.coin_name.upper(),
            chain=self.chain_name,
            quantity=self.amount,
            status=STATUSES.get(self.status, TransferStatus.UNKNOWN),
            internal=_IS_INTERNAL.get(self.side),
            address=self.address or self.to_address,
            from_address=self.from_address,
            fee=self.fee,
            fee_asset=self.fee_unit,
            burned=self.burn_amount,
            transactions=tuple(each.transaction() for each in self.transaction_list or single),
            created_ms=self.create_at,
            processed_ms=self.process_time,
        )


class _Bills(Struct):
    bills: list[_Bill] | None
    count: MaybeInteger = None


def transfers(reply: Reply) -> Page[Transfer]:
    page = decode(reply.data, _Bills)
    rows = [bill.transfer() for bill in page.bills or []]
    return Page(rows, len(rows), page.count)
