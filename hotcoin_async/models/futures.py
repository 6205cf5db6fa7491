"""Positions, margin and funding of perpetual contracts."""

from decimal import Decimal

from msgspec import Struct

from .enums import MarginMode, PositionSide


class Position(Struct, frozen=True, kw_only=True, gc=False):
    """A position. `quantity` is unsigned contracts, zero when flat; money is in the margin asset.

    `closing` is the part held by closing orders. In split mode one side can hold several
    positions, so key them by `id`.
    """

    id: str
    symbol: str
    side: PositionSide
    quantity: Decimal
    closing: Decimal | None
    entry_price: Decimal | None
    mark_price: Decimal | None
    liquidation_price: Decimal | None
    leverage: Decimal | None
    margin_mode: MarginMode
    margin: Decimal | None
    realized_pnl: Decimal | None
    unrealized_pnl: Decimal | None
    received_ns: int | None = None


class PositionSettings(Struct, frozen=True, kw_only=True):
    """A contract's leverage and margin settings. Fees are fractions."""

    symbol: str
    margin_mode: MarginMode
    long_leverage: Decimal | None
    short_leverage: Decimal | None
    auto_margin: bool
    split_positions: bool
    maker_fee: Decimal | None
    taker_fee: Decimal | None


class MarginAccount(Struct, frozen=True, kw_only=True):
    """The funds behind one contract, in `asset`. If `demo` is true they are play money."""

    asset: str
    demo: bool
    free: Decimal
    equity: Decimal | None
    order_margin: Decimal | None
    position_margin: Decimal | None
    realized_pnl: Decimal | None
    unrealized_pnl: Decimal | None


class Funding(Struct, frozen=True, kw_only=True, gc=False):
    """A contract's reference prices, its last settled `rate` and the coming one, as fractions."""

    symbol: str
    mark_price: Decimal | None
    index_price: Decimal | None
    last_price: Decimal | None
    rate: Decimal | None
    next_rate: Decimal | None
    next_funding_ms: int | None
    time_ms: int | None
    received_ns: int | None = None


class FundingRate(Struct, frozen=True):
    """A settled funding rate, as a fraction. `time_ms` is when it was booked."""

    symbol: str
    rate: Decimal
    time_ms: int


class LeverageTier(Struct, frozen=True, kw_only=True):
    """The leverage allowed for a range of position sizes, in contracts. Rates are fractions."""

    tier: int
    max_leverage: Decimal
    initial_margin_rate: Decimal | None
    maintenance_margin_rate: Decimal | None
    min_quantity: Decimal | None
    max_quantity: Decimal | None
