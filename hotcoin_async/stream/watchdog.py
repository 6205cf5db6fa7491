"""Notices a link that is open but dead. No I/O: it is shown counters now and then."""

from collections import deque

_SAMPLES = 10
_LONGEST_EXCUSE = 2.0


class Watchdog:
    def __init__(self, silence: float, stale: float, now: float) -> None:
        self.interval = min(silence / 4, stale / _SAMPLES)
        self._silence = silence
        self._stale = stale
        self._reads = self._market_pushes = 0
        self._heard_at = self._sampled_at = self._looked_at = now
        self._excused = False
        self._activity: deque[bool] = deque(maxlen=2 * _SAMPLES)

    def forget_activity(self) -> None:
        """A topic was dropped, and it may have been the busy one."""
        self._activity.clear()

    def verdict(self, now: float, read_until: float, reads: int, market_pushes: int) -> str | None:
        """Why the link is dead, if it is. All that had arrived by `read_until` has been read."""
        stalled, self._looked_at = now - self._looked_at > 2 * self.interval, now
        if reads != self._reads:
            self._reads, self._heard_at, self._excused = reads, now, False
        elif read_until - self._heard_at > self._silence:
            if self._excused or not stalled:
                return f"nothing was heard for {self._silence:g} s"
            # We sent no heartbeat meanwhile, so the server gets time to answer one.
            self._heard_at = now - self._silence + min(self._silence / 2, _LONGEST_EXCUSE)
            self._excused = True
        if now - self._sampled_at < self._stale / _SAMPLES:
            return None
        self._activity.append(market_pushes > self._market_pushes)
        self._market_pushes, self._sampled_at = market_pushes, now
        samples = list(self._activity)
        # Only a feed that was steadily busy counts: a thin market may fall quiet after a burst.
        if sum(samples[:-_SAMPLES]) >= _SAMPLES / 2 and not any(samples[-_SAMPLES:]):
            return f"a busy feed sent only heartbeats for {self._stale:g} s"
        return None
