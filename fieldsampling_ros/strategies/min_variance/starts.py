"""Where the descent starts.

A robot's own place is often a stationary point, by symmetry, and the objective has many local
minima. So each robot first picks the best of a few places spread over its allowed region.
"""

import numpy as np

from ...arrays import Floats, Ints
from .bound import LocalBound
from .exchange import RobotSums

#: Robots pick in this many batches, each knowing the picks so far, and then all pick again.
_BATCHES = 4
PASSES = 2
_HEADWAY = 0.6

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_RADII = np.repeat([0.0, 0.55, 1.0], [1, 6, 12])
_ANGLES = np.concatenate([[0], (np.arange(6) + 0.25) * np.pi / 3, np.arange(12) * np.pi / 6])


class Starts:
    """The candidate places of the bound's robots, and `lookouts` (k, 2) to compare them with."""

    def __init__(self, bound: LocalBound, step_number: int, lookouts: Floats) -> None:
        angles = _ANGLES + step_number * _GOLDEN_ANGLE
        pattern = _RADII[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        spread = [
            region.project(region.centre + region.radius * pattern) for region in bound.regions
        ]
        self.places = np.vstack([*spread, lookouts])
        self.shortlist = bound.variance.shortlist(bound.at(self.places))
        count = len(bound.regions)
        self._options = np.arange(count * len(pattern)).reshape(count, len(pattern))
        self.lookouts = np.arange(self._options.size, len(self.places))
        #: Each robot's pick, as an index into `places` or -1.
        self.picks = np.full(count, -1)
        #: What each of a robot's candidates takes off the objective, given the others' picks.
        self.gains = np.zeros(self._options.shape)

    async def pick_together(self, sums: RobotSums) -> None:
        for turn in range(PASSES):
            # Robots that share a batch in one pass do not in the next.
            batches = (sums.numbers + turn * (sums.numbers // _BATCHES)) % _BATCHES
            for batch in range(_BATCHES):
                rows = np.flatnonzero(batches == batch)
                self._pick(rows, await sums.totals(turn, rows, self._gains(rows)))

    def pick_alone(self) -> None:
        for row in np.tile(np.arange(len(self.picks)), PASSES)[:, None]:
            self._pick(row, self._gains(row))

    def best_on_the_way(self, row: int, position: Floats, step: Floats) -> Floats:
        """The best candidate that makes most of the headway that `step` would, or else `step`."""
        places, stride = self.places[self._options[row]], step - position
        onward = (places - position) @ stride > _HEADWAY * (stride @ stride)
        if not onward.any():
            return step
        return np.asarray(places[onward][self.gains[row, onward].argmax()])

    def _gains(self, rows: Ints) -> Floats:
        gains = np.zeros((len(rows), self._options.shape[1]))
        for gain, row in zip(gains, rows, strict=True):
            others = np.delete(self.picks, row)
            gain[:] = self.shortlist.gains(self._options[row], others[others >= 0])
        return gains

    def _pick(self, rows: Ints, gains: Floats) -> None:
        best = gains.max(axis=1, keepdims=True)
        # The first of those that tie but for rounding, so that symmetry is broken the same way.
        self.picks[rows] = self._options[rows, (gains >= best - 1e-7 * np.abs(best)).argmax(axis=1)]
        self.gains[rows] = gains
