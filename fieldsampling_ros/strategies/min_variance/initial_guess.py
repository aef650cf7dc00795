"""The initial guess of the descent, by greedy selection.

A robot's current position is often a stationary point, by symmetry, and the objective has many
local minima. So each robot first picks the best of a few candidates spread over its allowed region.
"""

import numpy as np

from fieldsampling_ros.arrays import Floats, Ints
from fieldsampling_ros.strategies.min_variance.bound import LocalBound
from fieldsampling_ros.strategies.min_variance.gradient_sums import GradientSums

#: Robots pick in this many batches, each knowing the picks so far, and then all pick again.
_BATCHES = 4
PASSES = 2
#: The least share of a direct step's progress that a step towards a distant target must make.
_LEAST_PROGRESS = 0.6

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_RADII = np.repeat([0.0, 0.55, 1.0], [1, 6, 12])
_ANGLES = np.concatenate([[0], (np.arange(6) + 0.25) * np.pi / 3, np.arange(12) * np.pi / 6])


class InitialGuess:
    """Candidate waypoints for the bound's robots, and `distant` sites (k, 2) to compare with."""

    def __init__(self, bound: LocalBound, step_number: int, distant: Floats) -> None:
        angles = _ANGLES + step_number * _GOLDEN_ANGLE
        pattern = _RADII[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        self.bound = bound
        spread = [one.project(one.centre + one.radius * pattern) for one in bound.regions]
        self.places = np.vstack([*spread, distant])
        self.shortlist = bound.variance.candidate_set(bound.at(self.places))
        count = len(bound.regions)
        self._candidates = np.arange(count * len(pattern)).reshape(count, len(pattern))
        self.distant = np.arange(self._candidates.size, len(self.places))
        #: Each robot's pick, as an index into `places` or -1.
        self.picks = np.full(count, -1)
        #: The variance reduction of each of a robot's candidates, given the others' picks.
        self.gains = np.zeros(self._candidates.shape)

    async def pick_together(self, sums: GradientSums) -> None:
        for turn in range(PASSES):
            # Robots that share a batch in one pass do not in the next.
            batches = (sums.numbers + turn * (sums.numbers // _BATCHES)) % _BATCHES
            for batch in range(_BATCHES):
                rows = np.flatnonzero(batches == batch)
                self._pick(rows, await sums.totals(turn, rows, self._gains(rows)))

    def pick_alone(self) -> None:
        for row in np.tile(np.arange(len(self.picks)), PASSES)[:, None]:
            self._pick(row, self._gains(row))

    def best_on_the_way(self, row: int, position: Floats, direct: Floats) -> Floats:
        """The best candidate that advances nearly as far as the waypoint `direct`, or else that."""
        places, move = self.places[self._candidates[row]], direct - position
        onward = (places - position) @ move > _LEAST_PROGRESS * (move @ move)
        if not onward.any():
            return direct
        return np.asarray(places[onward][self.gains[row, onward].argmax()])

    def _gains(self, rows: Ints) -> Floats:
        gains = np.zeros((len(rows), self._candidates.shape[1]))
        for gain, row in zip(gains, rows, strict=True):
            others = np.delete(self.picks, row)
            gain[:] = self.shortlist.gains(self._candidates[row], others[others >= 0])
        return gains

    def _pick(self, rows: Ints, gains: Floats) -> None:
        best = gains.max(axis=1, keepdims=True)
        # Of gains that differ only by rounding, take the first, so that all nodes pick the same.
        first = (gains >= best - 1e-7 * np.abs(best)).argmax(axis=1)
        self.picks[rows] = self._candidates[rows, first]
        self.gains[rows] = gains
