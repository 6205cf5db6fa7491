"""Plain, frozen values shared by the venues.

Money is Decimal, ids are text, times are UTC milliseconds and "no value" is None.
`received_ns` is `time.time_ns()` when a streamed event arrived, and None on REST results.
"""

from .account import (
    Balance,
    CancelCounts,
    FeeRate,
    Fill,
    Inventory,
    Order,
    OrderRef,
    OrderRequest,
    OrderUpdate,
)
from .book import Book, Level
from .enums import MarginMode, OrderKind, OrderStatus, PositionSide, Side, TransferStatus
from .events import Gap, Resumed, Stats, Topic
from .futures import Funding, FundingRate, LeverageTier, MarginAccount, Position, PositionSettings
from .market import BestBidOffer, Candle, Contract, Market, Ticker, Trade
from .wallet import Chain, ChainTransaction, Coin, DepositAddress, Transfer, WalletStatus

__all__ = [
    "Balance",
    "BestBidOffer",
    "Book",
    "CancelCounts",
    "Candle",
    "Chain",
    "ChainTransaction",
    "Coin",
    "Contract",
    "DepositAddress",
    "FeeRate",
    "Fill",
    "Funding",
    "FundingRate",
    "Gap",
    "Inventory",
    "Level",
    "LeverageTier",
    "MarginAccount",
    "MarginMode",
    "Market",
    "Order",
    "OrderKind",
    "OrderRef",
    "OrderRequest",
    "OrderStatus",
    "OrderUpdate",
    "Position",
    "PositionSettings",
    "PositionSide",
    "Resumed",
    "Side",
    "Stats",
    "Ticker",
    "Topic",
    "Trade",
    "Transfer",
    "TransferStatus",
    "WalletStatus",
]
