"""Places unlike those of the readings, where what was learnt from them cannot be checked."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from fieldsampling_ros.arrays import XY, Bools, Floats
from fieldsampling_ros.estimation.fitting.banks import Banks, Edge, Profile
from fieldsampling_ros.estimation.gp.model import Anisotropy, Model
from fieldsampling_ros.estimation.gp.neighbours import coarse_to_fine

#: In widths of the survey: the distance from a reading up to which the model's own error is
#: trusted, and that up to which a reading can support the map.
_TRUSTED, _NEAR = 1 / 6, 1 / 3
#: The least standard deviation rises to this many times the spread, by 1 - 1/e in `_RISE` widths.
_HEIGHT, _RISE = 3.0, 0.6
#: A single line of readings counts as this share of its length wide.
_THINNEST = 0.15
#: A survey keeps to the shore if this share of the area is farther out than every reading.
_MUCH_OFFSHORE = 0.25
#: Out there the least standard deviation grows by this many times the readings' mean depth for
#: each factor of e in the distance from the shore. Where it exceeds half that depth, nothing is
#: supported.
_DEEPENING = 1.5


class Extrapolation:
    """How far places are from the readings at `points` (n, 3), for the size of the survey.

    Distances go round any barrier of `model`, and ignore its anisotropy: that too was learnt where
    the readings are.
    """

    def __init__(self, model: Model, points: Floats) -> None:
        self._model = replace(model, anisotropy=Anisotropy())
        self._tree = cKDTree(
            self._model.coordinates(points), balanced_tree=False, compact_nodes=False
        )
        places = points[:, XY] - points[:, XY].mean(axis=0)
        short, long = np.ptp(places @ np.linalg.eigh(places.T @ places)[1], axis=0)
        #: Metres: the side of a square as large as the rectangle that holds the readings.
        self.width = max(math.sqrt(short * long), _THINNEST * max(short, long)) or 1.0
        #: Metres from a reading within which the survey can show how well it predicts.
        self.near = _NEAR * self.width

    def is_near(self, points: Floats) -> Bools:
        """Whether each of `points` (m, 3) is within `near` of a reading."""
        return self._remoteness(points) <= _NEAR

    def doubt(self, points: Floats) -> Floats:
        """For `points` (m, 3): 0 where a model's own error is trusted, rising to 1 at `near`."""
        return ((self._remoteness(points) - _TRUSTED) / (_NEAR - _TRUSTED)).clip(0.0, 1.0)

    def least_std(self, points: Floats) -> Floats:
        """The least error to state at `points` (m, 3), in units of the readings' spread.

        It is 0 among the readings, and rises beyond them however smooth they are.
        """
        beyond = np.maximum(self._remoteness(points) - _TRUSTED, 0.0)
        return -_HEIGHT * np.expm1(-beyond / _RISE)

    def _remoteness(self, points: Floats) -> Floats:
        return np.asarray(self._tree.query(self._model.coordinates(points))[0] / self.width)


@dataclass(frozen=True, eq=False)
class Inshore:
    """A survey that keeps within `reach` metres of the `edge`, as one lap of a lake does.

    Its readings, `depth` on average, may be alike all the way round, and yet show nothing of how
    far the bottom falls beyond them.
    """

    edge: Edge
    reach: float
    depth: float

    @classmethod
    def of(cls, edge: Edge, points: Floats, depths: Floats, sites: Floats) -> Inshore | None:
        """None unless much of the area of `sites` is farther out than all `points` (n, 2+)."""
        reach = float(edge.distance(points[:: len(points) // 2000 + 1]).max())
        if not reach or np.mean(edge.distance(sites) > reach) < _MUCH_OFFSHORE:
            return None
        return cls(edge, reach, abs(float(depths.mean())))

    def least_std(self, points: Floats) -> Floats:
        """The least error to state at `points` (m, 2+)."""
        farther = np.maximum(self.edge.distance(points) / self.reach, 1.0)
        return _DEEPENING * self.depth * np.log(farther)

    def is_near(self, points: Floats) -> Bools:
        """Whether the readings tell something of the depth at `points` (m, 2+)."""
        return self.least_std(points) <= self.depth / 2


class BankExtrapolation:
    """How far up or down the `banks` places are from the readings at `points` (n, 3) around them.

    The map usually predicts over `gap` metres.
    """

    def __init__(self, banks: Banks, points: Floats, gap: float) -> None:
        order, spacing = coarse_to_fine(points[:, XY])
        # Without the thinned readings, all the nearest would lie on one track.
        thinned = order[: max(np.count_nonzero(spacing >= gap / 2), 1)]
        profile = banks.at(points).profile
        self._levels = [
            (cKDTree(points[rows, XY]), profile[rows], list(range(1, min(count, len(rows)) + 1)))
            for rows, count in ((order, 2), (thinned, 10))
        ]

    def change(self, points: Floats, there: Profile) -> Floats:
        """The banks' rise or fall (m,) to `points` (m, 3), where they are as `there`."""
        total, weight = np.zeros((2, len(points)))
        for tree, profile, ranks in self._levels:
            distance, nearest = tree.query(points[:, XY], ranks)
            weights = (distance + 1e-9) ** -3.0
            total += (weights * profile[nearest]).sum(axis=1)
            weight += weights.sum(axis=1)
        return np.asarray(np.abs(there.height * (there.profile - total / weight)))
