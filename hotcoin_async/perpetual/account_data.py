"""Perpetual balances, positions and settings into models."""

from collections.abc import Iterable
from decimal import Decimal

from msgspec import Struct, field

from ..codec.decoding import (
    Code,
    Id,
    MaybeInteger,
    MaybeNumber,
    NonZero,
    Number,
    decode,
    decode_rows,
)
from ..http.call import Reply
from ..models import Balance, MarginAccount, MarginMode, Position, PositionSettings, PositionSide
from ..models.numbers import EXACT, ZERO
from .market_data import is_demo

MARGIN_MODES: dict[str | None, MarginMode] = {"0": MarginMode.CROSS, "1": MarginMode.ISOLATED}


class AssetRow(Struct, rename="camel"):
    currency_code: str
    available_balance: Number  # `availableMargin` is zero here even on a funded account
    position_account_rights: Number
    order_margin: MaybeNumber = None
    position_margin: MaybeNumber = None
    frozen_balance: MaybeNumber = None
    env: MaybeInteger = None


def to_balances(rows: Iterable[AssetRow], received_ns: int | None = None) -> list[Balance]:
    return [
        Balance(
            row.currency_code.upper(),
            row.available_balance,
            EXACT.add(
                EXACT.add(row.order_margin or ZERO, row.position_margin or ZERO),
                row.frozen_balance or ZERO,
            ),
            row.position_account_rights,
            received_ns,
        )
        for row in rows
        if not is_demo(row.env, row.currency_code)
    ]


def balances(reply: Reply) -> dict[str, Balance]:
    return {each.asset: each for each in to_balances(decode_rows(reply.data, AssetRow))}


def order_margins(reply: Reply) -> dict[str, Decimal]:
    """What orders may hold of each asset. The figure has been seen below zero."""
    return {
        row.currency_code.upper(): held
        for row in decode_rows(reply.data, AssetRow)
        if (held := row.order_margin or row.frozen_balance)
        and not is_demo(row.env, row.currency_code)
    }


class _Margin(Struct, rename="camel"):
    currency_code: str
    available_margin: Number
    account_rights: MaybeNumber = None
    order_margin: MaybeNumber = None
    position_margin: MaybeNumber = None
    realized_surplus: MaybeNumber = None
    un_realized_surplus: MaybeNumber = None
    env: MaybeInteger = None


def margin_account(symbol: str, reply: Reply) -> MarginAccount:
    row = decode(reply.data, _Margin)
    return MarginAccount(
        asset=row.currency_code.upper(),
        demo=is_demo(row.env, row.currency_code),
        free=row.available_margin,
        equity=row.account_rights,
        order_margin=row.order_margin,
        position_margin=row.position_margin,
        realized_pnl=row.realized_surplus,
        unrealized_pnl=row.un_realized_surplus,
    )


class PositionRow(Struct, rename="camel"):
    id: Id
    contract_code: str
    amount: Number
    side: Code = None
    type: Code = None
    closing_amount: MaybeNumber = None
    price: NonZero = None
    mark_price: NonZero = None
    liquidation_price: NonZero = field(name="liqudatePrice", default=None)
    lever: NonZero = None
    open_margin: MaybeNumber = None
    realized_surplus: MaybeNumber = None
    un_realized_surplus: MaybeNumber = None
    env: MaybeInteger = None


def to_positions(rows: Iterable[PositionRow], received_ns: int | None = None) -> list[Position]:
    return [
        Position(
            id=row.id,
            symbol=row.contract_code.lower(),
            side=PositionSide(row.side or ""),
            quantity=row.amount,
            closing=row.closing_amount,
            entry_price=row.price,
            mark_price=row.mark_price,
            liquidation_price=row.liquidation_price,
            leverage=row.lever,
            margin_mode=MARGIN_MODES.get(row.type, MarginMode.UNKNOWN),
            margin=row.open_margin,
            realized_pnl=row.realized_surplus,
            unrealized_pnl=row.un_realized_surplus,
            received_ns=received_ns,
        )
        for row in rows
        if not is_demo(row.env, row.contract_code)
    ]


def open_positions(reply: Reply) -> list[Position]:
    return [each for each in to_positions(decode_rows(reply.data, PositionRow)) if each.quantity]


class _SideConfig(Struct):
    lever: NonZero = None


class _Configs(Struct, rename="camel"):
    type: Code
    selected_mode: Code = None
    auto_add_margin: Code = None
    maker_fee_rate: MaybeNumber = None
    taker_fee_rate: MaybeNumber = None
    long: _SideConfig | None = field(name="longPositionConfigDetails", default=None)
    short: _SideConfig | None = field(name="shortPositionConfigDetails", default=None)


def settings(symbol: str, reply: Reply) -> PositionSettings:
    row = decode(reply.data, _Configs)
    return PositionSettings(
        symbol=symbol,
        margin_mode=MARGIN_MODES.get(row.type, MarginMode.UNKNOWN),
        long_leverage=row.long.lever if row.long else None,
        short_leverage=row.short.lever if row.short else None,
        auto_margin=row.auto_add_margin == "1",
        split_positions=row.selected_mode == "1",
        maker_fee=row.maker_fee_rate,
        taker_fee=row.taker_fee_rate,
    )
