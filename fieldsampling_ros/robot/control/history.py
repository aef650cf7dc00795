"""Where a robot was a moment ago, to locate a reading that was taken then."""

from bisect import bisect_left

import numpy as np

from fieldsampling_ros.arrays import Floats


class PoseHistory:
    """The positions of the last `seconds`. It interpolates across at most `gap` seconds."""

    def __init__(self, seconds: float = 30.0, gap: float = 3.0) -> None:
        self._seconds, self._gap = seconds, gap
        self._rows: list[tuple[float, float, float]] = []

    @property
    def newest(self) -> float:
        """The last stamp. If `at` has no position for an earlier time, it never will."""
        return self._rows[-1][0] if self._rows else -np.inf

    def add(self, stamp: float, x: float, y: float) -> None:
        """A stamp that is no later than the last is ignored, unless the clock was set back."""
        if stamp < self.newest - self._gap:
            self._rows.clear()
        if stamp > self.newest:
            self._rows.append((stamp, x, y))
        if self._rows[0][0] < stamp - 2 * self._seconds:
            del self._rows[: bisect_left(self._rows, (stamp - self._seconds,))]

    def at(self, stamp: float) -> Floats | None:
        """The position (2,) at `stamp`, or None unless poses came shortly before and after it."""
        index = bisect_left(self._rows, (stamp,))
        if index == len(self._rows):
            return None
        after, *place = self._rows[index]
        if after == stamp:
            return np.array(place)
        before, *earlier = self._rows[index - 1]
        if index == 0 or after - before > self._gap:
            return None
        return np.array(earlier) + np.subtract(place, earlier) * (stamp - before) / (after - before)
