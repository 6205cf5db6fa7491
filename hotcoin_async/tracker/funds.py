"""Balances, and which fills they are known to include. No I/O."""

import math
from collections import defaultdict
from decimal import Decimal, localcontext

from ..models import Balance, Fill, Market, Side
from ..models.numbers import EXACT, ZERO

_FEE_ALLOWANCE = Decimal("0.01")  # fees are not always reported, nor always exact


class Funds:
    """Readings come from REST alone, one after another, so none is older than the last.

    A push has no time and may trail by seconds, so it is only a reason to read again.
    """

    def __init__(self, lag: float, *, fills_move_totals: bool) -> None:
        self.balances: dict[str, Balance] = {}
        self.read_at = self.stirred_at = -math.inf
        self.pending: dict[str | None, tuple[float, Market, Fill]] = {}
        self._lag = lag
        self._fills_move_totals = fills_move_totals
        self._before: dict[str, Balance] | None = None  # a reading from before all pending fills
        self._unexplained_until = -math.inf

    def filled(self, fill: Fill, market: Market, now: float) -> None:
        self.pending[fill.id] = now, market, fill
        self.stirred_at = now

    def filled_unseen(self, now: float) -> None:
        """Fills that we know nothing of may yet move the totals, and pass for ours."""
        self._unexplained_until, self._before = now + self._lag, None
        self.stirred_at = now

    def may_be_trailing(self) -> bool:
        return self.read_at < self.stirred_at + self._lag

    def read(self, balances: dict[str, Balance], asked_at: float) -> None:
        self.balances, self.read_at = balances, asked_at
        recent = {key: p for key, p in self.pending.items() if p[0] + self._lag > asked_at}
        if not recent:
            self.settle()
        elif len(recent) < len(self.pending):
            self.pending, self._before = recent, None

    def settle(self) -> None:
        self.pending = {}
        self._before = self.balances if self.read_at >= self._unexplained_until else None

    def add_up(self) -> bool:
        """Whether the totals have moved by just what the pending fills amount to."""
        if not self._fills_move_totals or self._before is None or not self.pending:
            return False
        moves: dict[str, list[Decimal]] = defaultdict(list)
        with localcontext(EXACT):
            for _, market, fill in self.pending.values():
                sign = 1 if fill.side is Side.BUY else -1
                moves[market.base].append(sign * fill.quantity)
                moves[market.quote].append(-sign * fill.quantity * fill.price)
            return all(self._moved(self._before, asset, steps) for asset, steps in moves.items())

    def _moved(self, before: dict[str, Balance], asset: str, steps: list[Decimal]) -> bool:
        expected = sum(steps, ZERO)
        allowance = abs(expected) * _FEE_ALLOWANCE
        # Steps that cancel out, or that hide within the allowance, prove nothing.
        if min(steps) < 0 < max(steps) or min(map(abs, steps)) <= 2 * allowance:
            return False
        return abs(_total(self.balances, asset) - _total(before, asset) - expected) <= allowance


def _total(balances: dict[str, Balance], asset: str) -> Decimal:
    return balances[asset].total if asset in balances else ZERO
