"""The exchange's time, as learned from its replies."""

import time

_REFRESH_SECONDS = 300.0
_RECHECK_SECONDS = 30.0
_STEP_SECONDS = 1.0


class Clock:
    def __init__(self) -> None:
        self.offset_ms = 0
        self.unanswered = False  # the last ask failed, so a refused signature proves little
        self._checked_at: float | None = None
        self._wall_ahead = 0.0  # of the monotonic clock, at the last check

    def now_ms(self) -> int:
        return time.time_ns() // 1_000_000 + self.offset_ms

    def learn(self, server_ms: int, sent_ms: int, received_ms: int) -> None:
        """Keep the offset while it fits the reply, so that a slow reply cannot spoil it."""
        resolution = 1 if server_ms % 1000 else 1000
        lowest, highest = server_ms - received_ms - 1, server_ms + resolution - sent_ms
        if not lowest <= self.offset_ms <= highest:
            self.offset_ms = (lowest + highest) // 2
        self.checked(answered=True)

    def checked(self, *, answered: bool) -> None:
        self.unanswered = not answered
        self._checked_at = time.monotonic()
        self._wall_ahead = time.time_ns() / 1e9 - self._checked_at

    def doubt(self, *, strongly: bool) -> None:
        """A signed call was refused, and not every venue says when the clock is the reason."""
        if strongly or self._older_than(_RECHECK_SECONDS):
            self._checked_at = None

    def is_due(self, *, in_a_hurry: bool = False) -> bool:
        """Whether to ask for the time. A routine refresh never delays an order."""
        if self._checked_at is None or self._was_set():
            return True
        return not in_a_hurry and self._older_than(_REFRESH_SECONDS)

    def _was_set(self) -> bool:
        """Whether this machine's clock has jumped, which spoils the offset."""
        return abs(time.time_ns() / 1e9 - time.monotonic() - self._wall_ahead) > _STEP_SECONDS

    def _older_than(self, seconds: float) -> bool:
        return self._checked_at is None or time.monotonic() - self._checked_at > seconds
