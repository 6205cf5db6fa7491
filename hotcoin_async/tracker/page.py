"""One market's part of the ledger. Times are monotonic seconds, unless they end in `_ms`."""

import math
from collections import deque
from dataclasses import dataclass, field

from ..errors import HotcoinError
from ..models import Market
from .entry import Entry
from .placement import Placement

NEVER = -math.inf


@dataclass(eq=False)
class Page:
    market: Market
    # An unknown order from before this is old: its fills were ours to miss, or are forgotten.
    horizon_ms: int
    opened_at: float = NEVER  # fills from here on are to be delivered
    started_at: float = math.inf  # when its first reading ended
    leaving: bool = False  # it was removed, and stays only for the orders that it has
    has_past: bool = False  # something may have been filled just before we started
    active: dict[Entry, None] = field(default_factory=dict)
    finished: deque[tuple[float, Entry]] = field(default_factory=deque)
    placements: list[Placement] = field(default_factory=list)

    # What polling has done, and the reasons that it has to do more.
    checked_at: float = NEVER
    swept_at: float = NEVER
    trouble: HotcoinError | None = None  # why the last read failed
    failed_at: float = NEVER
    hinted_at: float = NEVER  # a fill is likely
    touched_at: float = NEVER  # a fill is possible
    sweep_wanted_at: float = NEVER
    watch_until: float = NEVER  # an order may turn up that no push announces
    leads: dict[str, None] = field(default_factory=dict)  # ids of unknown orders that have traded

    @property
    def symbol(self) -> str:
        return self.market.symbol

    @property
    def started(self) -> bool:
        return self.started_at < math.inf

    def unanswered(self) -> list[Placement]:
        return [p for p in self.placements if p.failed_at is not None and not p.is_settled]

    def takes_new_orders(self, now: float) -> bool:
        return not self.leaving or bool(self.placements) or now < self.watch_until
