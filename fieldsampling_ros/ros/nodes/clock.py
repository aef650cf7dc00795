"""The clock of an agent's deadlines."""

import math
import time
from collections.abc import Callable

_STALL = 2.0


class MissionClock:
    """Steady seconds that stand still during a pause.

    It runs at the slower of real time and `node_clock`, which may follow /clock. So a slow /clock
    cannot make a move time out, and a fast one cannot make a message time out.
    """

    def __init__(self, node_clock: Callable[[], float] = time.monotonic) -> None:
        self._node_clock = node_clock
        self._marks = time.monotonic(), self._node_clock()
        self._moved_at = -math.inf
        self._elapsed = 0.0
        self._paused = False

    def now(self) -> float:
        real, node = time.monotonic(), self._node_clock()
        if node != self._marks[1]:
            if not self._paused:
                self._elapsed += max(min(real - self._marks[0], node - self._marks[1]), 0.0)
            self._marks, self._moved_at = (real, node), real
        return self._elapsed

    def stalled(self) -> bool:
        """Whether the node's clock has yet to start, or has stood still for a while."""
        self.now()
        return time.monotonic() - self._moved_at > _STALL

    def pause(self, paused: bool) -> None:
        self.now()
        self._paused = paused
