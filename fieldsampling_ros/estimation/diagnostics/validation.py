"""Spatial block cross-validation, at the distances over which the map has to predict."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from fieldsampling_ros.arrays import XY, Bools, Floats, Ints
from fieldsampling_ros.estimation.gp.posterior import Prediction

_FOLDS = 5
_MOST_SCORED, _MOST_COMPARED = 300, 5000

#: Fits the rows that a mask keeps, and predicts the readings at points (m, 3).
Refit = Callable[[Bools, Floats], Prediction]


@dataclass(frozen=True)
class Validation:
    """The withheld readings (m,), and each fold's prediction of them, sensor noise included."""

    observed: Floats
    folds: tuple[Prediction, ...]
    #: The mean distance in metres from a withheld reading to the nearest one that was kept.
    distance: float

    @property
    def predicted(self) -> Floats:
        """The mean prediction of each, (m,)."""
        return np.concatenate([fold.mean for fold in self.folds])

    @property
    def rmse(self) -> float:
        """The root of the mean squared error."""
        return float(np.sqrt(np.mean(np.square(self.predicted - self.observed))))

    def covered(self, level: float = 0.95) -> Bools:
        """Whether each reading lies within its interval, (m,)."""
        low, high = np.hstack([fold.interval(level) for fold in self.folds])
        return (low <= self.observed) & (self.observed <= high)

    def coverage(self, level: float = 0.95) -> float:
        """The share of readings within their interval."""
        return float(self.covered(level).mean())


def cross_validate(
    refit: Refit, points: Floats, values: Floats, sites: Floats
) -> Validation | None:
    """Withhold square blocks of the readings in five folds, and `refit` without each.

    The blocks' size makes the withheld readings as far from the rest as the `sites` (m, 2) are
    from all. None if there are under three places.
    """
    places = points[:, XY]
    if len(np.unique(places[:_MOST_COMPARED], axis=0)) < 3 and len(np.unique(places, axis=0)) < 3:
        return None
    fold_of = _folds(places, float(cKDTree(places).query(sites)[0].mean()))
    observed, folds, distances = [], [], []
    for fold in np.unique(fold_of):
        kept, withheld = fold_of != fold, np.flatnonzero(fold_of == fold)
        # Each fold is thinned alike, so that it counts by its size.
        scored = withheld[:: len(values) // (_FOLDS * _MOST_SCORED) + 1]
        observed.append(values[scored])
        folds.append(refit(kept, points[scored]))
        distances.append(cKDTree(points[kept, XY]).query(points[scored, XY])[0])
    return Validation(np.concatenate(observed), tuple(folds), float(np.hstack(distances).mean()))


def _folds(places: Floats, distance: float) -> Ints:
    """A fold (n,) for each of `places`, such that it is about `distance` from the other folds."""
    places = places - places.min(axis=0)
    alone = np.unique(places, axis=0, return_inverse=True)[1].ravel()
    trials = [np.random.default_rng(0).permutation(alone.max() + 1)[alone] % _FOLDS]
    for side in np.minimum(distance * np.geomspace(1, 12, 8), places.max() / 3):
        # A knight's move apart, the blocks of one fold never touch.
        trials.append((places // (side * (1 + 1e-9) or 1.0) @ [1, 2]).astype(np.int64) % _FOLDS)
    few = np.random.default_rng(0).permutation(len(places))[:_MOST_COMPARED]

    def mismatch(folds: Ints) -> float:
        if np.bincount(folds).max() > 0.7 * len(folds) and folds is not trials[0]:
            return np.inf
        total = 0.0
        for fold in np.unique(folds):
            withheld = few[folds[few] == fold]
            total += cKDTree(places[folds != fold]).query(places[withheld])[0].sum()
        return abs(total / len(few) - distance)

    return min(trials, key=mismatch)
