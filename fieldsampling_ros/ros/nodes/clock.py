"""The clock of an agent's deadlines."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

_STALL = 2.0


class MissionClock:
    """Steady seconds that stand still during a pause.

    Given a `simulated` clock it keeps the slower pace of the two: a simulator that is slow or
    paused must not run out a move's deadline, nor a fast one that of a message.
    """

    def __init__(self, simulated: Callable[[], float] = time.monotonic) -> None:
        self._simulated = simulated
        self._marks = time.monotonic(), self._simulated()
        self._moved_at = -math.inf
        self._elapsed = 0.0
        self._paused = False

    def now(self) -> float:
        real, simulated = time.monotonic(), self._simulated()
        if simulated != self._marks[1]:
            if not self._paused:
                self._elapsed += max(min(real - self._marks[0], simulated - self._marks[1]), 0.0)
            self._marks, self._moved_at = (real, simulated), real
        return self._elapsed

    def stalled(self) -> bool:
        """Whether the simulated clock has yet to start, or has stood still for a while."""
        self.now()
        return time.monotonic() - self._moved_at > _STALL

    def pause(self, paused: bool) -> None:
        self.now()
        self._paused = paused
