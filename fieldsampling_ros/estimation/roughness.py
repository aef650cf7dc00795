"""Where a field is rough: the quick estimate that robots steer by.

It needs only the places and surprises of samples, so holders of separate samples can share it.
"""

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import expit

from ..arrays import Floats
from .conditioning import factor, inverse
from .kernels import Matern52
from .model import Model

#: The prior of the local variance's logarithm: its deviation from place to place, that of its level
#: over the whole area, and its correlation length in sample spacings.
_DEVIATION, _LEVEL, _LENGTH = 1.2, 2.0, 2.3
#: A surprise has a gamma distribution of this shape: chi-squared's 1/2, less a share because
#: neighbours have errors in common.
_SHAPE = 0.35
#: A surprise counts as at least this share of their mean, or flat ground would have no logarithm.
_FLOOR = 0.003
_MOST_POOLS, _ITERATIONS, _BLOCK_ROWS = 250, 25, 2000


def surprises(model: Model, points: Floats, values: Floats) -> Floats:
    """How badly the other samples predict each of two or more `values` (n,) at `points` (n, 3).

    It is the squared leave-one-out error over its conditional variance (Dubrule's formula, with an
    unknown constant mean). Where `model` holds, each is expected to be the field's variance.
    """
    lower = factor(model.correlation(points, points), model.nugget)
    precision = inverse(lower)
    totals = precision.sum(axis=0)
    precision -= np.outer(totals, totals) / totals.sum()
    return np.asarray(np.square(precision @ (values - values[0])) / precision.diagonal())


class Roughness:
    """The field's local variance, from the `surprises` (n,) at `places` (n, 2).

    Its logarithm is a Gaussian field, found by Laplace's method. `spacing` is the typical distance
    between samples in metres. Close samples are pooled, so the cost is linear in their number.
    """

    def __init__(self, places: Floats, surprises: Floats, spacing: float) -> None:
        relative = surprises / (surprises.mean() or 1.0) + _FLOOR
        self._places, means, counts, side = _pooled(places, relative, spacing / 4)
        self._kernel = Matern52(_LENGTH * max(spacing, side))
        self._weights, self._lower, varying = _laplace(self._prior(self._places), means, counts)
        *_, even = _laplace(np.full_like(self._lower, _LEVEL**2), means, counts)
        #: The probability that roughness varies at all, from even odds.
        self.confidence = float(expit(varying - even))

    def __call__(self, places: Floats) -> Floats:
        """The expected surprise (m,) at `places` (m, 2), over the mean of those seen. Positive."""
        blocks = np.array_split(places, 1 + len(places) // _BLOCK_ROWS)
        return np.concatenate([self._expected(block) for block in blocks])

    def _prior(self, places: Floats) -> Floats:
        return np.asarray(_LEVEL**2 + _DEVIATION**2 * self._kernel(cdist(places, self._places)))

    def _expected(self, places: Floats) -> Floats:
        cross = self._prior(places)
        explained = solve_triangular(self._lower, cross.T, lower=True, check_finite=False)
        doubt = _LEVEL**2 + _DEVIATION**2 - np.square(explained).sum(axis=0)
        return np.asarray(np.exp(cross @ self._weights + doubt / 2))


def _pooled(places: Floats, values: Floats, side: float) -> tuple[Floats, Floats, Floats, float]:
    """The mean place, mean value and count in squares of at least `side`, and their side."""
    while True:
        squares = (places - places.min(axis=0)) // side @ [1, 1j]
        _, pools, counts = np.unique(squares, return_inverse=True, return_counts=True)
        if len(counts) <= _MOST_POOLS:
            x, y, means = (np.bincount(pools, column) / counts for column in (*places.T, values))
            return np.column_stack([x, y]), means, counts.astype(float), side
        side *= 1.5


def _laplace(prior: Floats, means: Floats, counts: Floats) -> tuple[Floats, Floats, float]:
    """The most probable log variances at pools of `counts` surprises, by Fisher's scoring.

    Returns the weights that `prior` turns into them, the Cholesky factor of the prior plus the
    pools' own variance, and the log evidence up to a constant.
    """
    information = _SHAPE * counts
    lower = factor(prior, 1 / information)
    logs = np.zeros(len(means))
    for _ in range(_ITERATIONS):
        # One wild surprise would make a whole, unbounded step overshoot.
        aim = logs + np.minimum(means * np.exp(-logs) - 1, 3.0)
        weights = cho_solve((lower, True), aim, check_finite=False)
        logs = (logs + prior @ weights) / 2
    misfit = information @ (logs + means * np.exp(-logs)) + weights @ prior @ weights / 2
    return weights, lower, float(-misfit - np.log(lower.diagonal()).sum())
