"""Kriging from any number of samples, in bounded memory and without seams."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.arrays import Floats, Ints, with_time
from fieldsampling_ros.estimation.gp import neighbours
from fieldsampling_ros.estimation.gp.likelihood import Likelihood
from fieldsampling_ros.estimation.gp.model import Model, ScalePrior, as_points, checked_samples
from fieldsampling_ros.estimation.gp.posterior import Posterior, Prediction
from fieldsampling_ros.estimation.gp.scale import ScaleStatistics
from fieldsampling_ros.estimation.gp.tiled import TiledPosterior

#: Up to this many distinct samples, all are used for every prediction.
EXACT_LIMIT = 3000

_CORE_SAMPLES = 110
_PATCH_SAMPLES = 320
_OVERLAP = 0.12  # of a box's side
_FARTHEST = 8.0  # spacings
_DEEPEST = 60


def krige(
    model: Model, points: ArrayLike, values: ArrayLike, exact_limit: int = EXACT_LIMIT
) -> "Posterior | LocalPosterior":
    """The posterior given `values` (n,) at `points` (n, 2 or 3), by the method that suits n.

    Readings at one point are merged into their mean, so they cannot make a matrix singular.
    Where time does not matter to the model, points that differ only in time are one.
    """
    points, values = checked_samples(points, values)
    keys = points if model.depends_on_time(points) else with_time(points, 0.0)
    distinct, group, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    group, offset = group.ravel(), values[0] if len(values) else 0.0
    means = offset + np.bincount(group, values - offset) / counts  # Exact for equal values.
    kind = TiledPosterior if len(distinct) <= exact_limit else LocalPosterior
    posterior = kind(model, distinct, means, counts=counts)
    # Replicates inform the variance too, through the noise ratio. But a model with no prior on its
    # variance got that ratio from the same replicates, and would count them twice.
    has_prior = isinstance(model.variance, ScalePrior) and model.variance.nu > 0
    if has_prior and model.noise > 0 and len(distinct) < len(points):
        scatter = float(np.square(values - means[group]).sum())
        posterior.statistics += ScaleStatistics(scatter / model.nugget, len(points) - len(distinct))
    return posterior


class LocalPosterior:
    """Many small posteriors, each for a box of the map, blended where the boxes overlap.

    Boxes are halved until they hold few samples. A box's posterior takes all of those, and others
    ever more thinly with distance, so that it still sees the next line of a survey across a gap.
    The boxes depend on the samples alone and their weights fade smoothly to zero, so the map is
    one continuous function, whichever points it is asked for.
    """

    def __init__(
        self, model: Model, points: Floats, values: Floats, counts: Floats | Ints | float = 1.0
    ) -> None:
        self.model, self.points, self.values = model, points, values
        self.counts: Floats = np.ones(len(points)) * counts
        # Boxes ignore land. The thinning does not, so it keeps samples on each side of it.
        coordinates = neighbours.metric_coordinates(model, points)
        self._spacing = neighbours.coarse_to_fine(coordinates)[1]
        self._straight = replace(model, barrier=None)
        self._coordinates = neighbours.metric_coordinates(self._straight, points)
        self._low = self._coordinates.min(axis=0)
        self._high = self._low + (np.ptp(self._coordinates, axis=0).max() or 1.0)
        self.statistics = ScaleStatistics()
        if isinstance(model.variance, ScalePrior):
            groups = neighbours.earlier_neighbours(coordinates, 5000)
            self.statistics = Likelihood(points, values, groups).statistics(model)

    @property
    def squared_scale(self) -> float:
        """The field's variance if known, and otherwise its estimate."""
        return self.statistics.posterior(self.model.variance)[0]

    def predict(self, points: ArrayLike) -> Prediction:
        """The field at `points` (m, 2 or 3)."""
        points = as_points(points)
        total, mean, variance = np.zeros((3, len(points)))
        for samples, rows, weight in self.patches(points):
            values, counts = self.values[samples], self.counts[samples]
            patch = Posterior(self.model, self.points[samples], values, counts)
            prediction = patch.predict(points[rows], self.statistics)
            total[rows] += weight
            mean[rows] += weight * (prediction.mean - self.values[0])
            variance[rows] += weight * prediction.scale**2
        dof = self.statistics.posterior(self.model.variance)[1]
        return Prediction(self.values[0] + mean / total, np.sqrt(variance / total), dof)

    def patches(self, points: Floats) -> Iterator[tuple[Ints, Ints, Floats]]:
        """For each box that has any of `points` (m, 3): its samples, their rows, their weights."""
        # A point beyond the samples belongs to the boxes at their edge.
        asked = neighbours.metric_coordinates(self._straight, points).clip(self._low, self._high)
        everything = np.arange(len(self.points)), np.arange(len(points))
        return self._patches(asked, self._low, self._high, *everything, 0)

    def _patches(
        self, asked: Floats, low: Floats, high: Floats, samples: Ints, rows: Ints, depth: int
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        """As `patches`, within the box from `low` to `high`."""
        margin = _OVERLAP * (high - low)
        inward = np.minimum(asked[rows] - (low - margin), high + margin - asked[rows])
        covered = (inward > 0).all(axis=1)
        rows = rows[covered]
        if not len(rows):
            return
        places = self._coordinates[samples]
        outside = np.maximum(np.maximum(low - margin - places, places - high - margin), 0.0)
        remoteness = np.linalg.norm(outside, axis=1) / self._spacing[samples]
        if np.count_nonzero(remoteness == 0) <= _CORE_SAMPLES or depth == _DEEPEST:
            fade = np.minimum(inward[covered] / (2 * margin), 1.0)
            nearest = np.argsort(remoteness, kind="stable")[:_PATCH_SAMPLES]
            yield samples[nearest], rows, (fade * fade * (3 - 2 * fade)).prod(axis=1)
            return
        del inward, places, outside  # Or every level of the descent would hold its own.
        samples = samples[remoteness <= _FARTHEST]
        across = np.arange(len(low)) == depth % len(low)
        first_end, second_start = np.where(across, (low + high) / 2, [high, low])
        yield from self._patches(asked, low, first_end, samples, rows, depth + 1)
        yield from self._patches(asked, second_start, high, samples, rows, depth + 1)
