"""The empirical semivariogram of the samples, beside that of a model."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist, squareform

from fieldsampling_ros.arrays import TIME, Floats, Ints
from fieldsampling_ros.estimation.gp.model import UNCONNECTED, Model

_MOST_SAMPLES, _BINS = 2000, 15


@dataclass(frozen=True)
class Variogram:
    """Half the mean squared difference of `pairs` of readings about `distance` metres apart.

    All are (bins,). `expected` is what the model predicts for those same pairs.
    """

    distance: Floats
    semivariance: Floats
    expected: Floats
    pairs: Ints


def variogram(model: Model, variance: float, points: Floats, values: Floats) -> Variogram:
    """Matheron's estimator for `values` (n,) at `points` (n, 3), from at most 2,000 of them.

    It goes out to 1.5 times the practical range, or half the samples' extent. Distances are in
    the model's own metric. If the field changes, only pairs close in time count.
    """
    if len(points) > _MOST_SAMPLES:
        rows = np.random.default_rng(0).permutation(len(points))
        if model.time is not None:  # The latest, as scattered ones would seldom be close in time.
            rows = rows[np.argsort(-points[rows, TIME], kind="stable")]
        points, values = points[rows[:_MOST_SAMPLES]], values[rows[:_MOST_SAMPLES]]
    distance = squareform(model.distance(points, points), checks=False)
    in_time = np.ones_like(distance) if model.time is None else model.time(pdist(points[:, [TIME]]))
    widest = distance.max(initial=0.0, where=distance < UNCONNECTED)
    farthest = min(1.5 * model.space.correlation_range, widest / 2) or 1.0
    used = (distance < farthest) & (in_time > 0.9)
    distance = distance[used]
    observed = pdist(values[:, None], "sqeuclidean")[used] / 2
    expected = variance * (1 + model.noise - model.space(distance) * in_time[used])
    index = (distance / farthest * _BINS).astype(np.int64)
    pairs = np.bincount(index)
    filled = pairs > 0
    means = (np.bincount(index, x)[filled] / pairs[filled] for x in (distance, observed, expected))
    return Variogram(next(means), next(means), next(means), pairs[filled])
