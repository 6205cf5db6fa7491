"""Signs of a fill whose push may be lost. They hasten a read and prove nothing. No I/O."""

from collections.abc import Iterable, Mapping

from ..models import Balance, Side, Trade
from .page import Page


def note_balances(
    pages: Iterable[Page], before: Mapping[str, Balance], after: Iterable[Balance], now: float
) -> None:
    moved = {
        balance.asset
        for balance in after
        if balance.total != (before[balance.asset].total if balance.asset in before else 0)
    }
    for page in pages:
        if page.market.base in moved:
            page.hinted_at = now


def note_trade(page: Page, trade: Trade, now: float) -> None:
    """A trade through a resting price has filled it; one at that price may have."""
    for entry in page.active:
        price = entry.order.price
        if price == trade.price:
            page.touched_at = now
        elif price is not None and (trade.price < price) == (entry.order.side is Side.BUY):
            page.hinted_at = now
