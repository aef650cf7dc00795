"""Where a field is rough: the quick estimate that robots steer by.

It needs only the samples' places and squared leave-one-out residuals, so holders of separate
samples can share it.
"""

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import expit

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.gp.conditioning import factor, inverse
from fieldsampling_ros.estimation.gp.kernels import Matern32, Matern52
from fieldsampling_ros.estimation.gp.model import Model

#: The prior of the local variance's logarithm: its deviation from place to place, that of its level
#: over the whole area, and its correlation length in sample spacings.
_DEVIATION, _LEVEL, _LENGTH = 1.2, 2.0, 2.3
#: A squared residual has a gamma distribution of this shape: chi-squared's 1/2, less a share
#: because neighbours have errors in common.
_SHAPE = 0.35
#: This share of their mean is added to each, or flat ground would have no logarithm.
_FLOOR = 0.003
#: Along tracks: that floor, and the deviations that compete by their evidence.
_TRACK_FLOOR, _TRACK_DEVIATIONS = 0.005, (0.6, 1.9)
#: The deviations of the *grain*, the dependence on heading, over the area and from place to place.
_GRAIN, _LOCAL_GRAIN = 0.3, 0.4
_MOST_POOLS, _ITERATIONS, _BLOCK_ROWS = 250, 25, 2000


def squared_loo_residuals(model: Model, points: Floats, values: Floats) -> Floats:
    """The squared standardised leave-one-out residuals of `values` (n >= 2) at `points` (n, 3).

    They are (Q y)_i^2 / Q_ii, with Q the inverse of K less the part of an unknown constant mean
    (Dubrule, 1983). Where `model` holds, each is expected to be the field's variance.
    """
    lower = factor(model.correlation(points, points), model.nugget)
    precision = inverse(lower)
    totals = precision.sum(axis=0)
    precision -= np.outer(totals, totals) / totals.sum()
    return np.asarray(np.square(precision @ (values - values[0])) / precision.diagonal())


class Roughness:
    """The field's local variance, from `squared_loo_residuals` (n,) at `places` (n, 2).

    Its logarithm is a Gaussian field, found by Laplace's method. `spacing` is the typical distance
    between samples in metres. Close samples are pooled, so the cost is linear in their number.
    """

    def __init__(self, places: Floats, squared_residuals: Floats, spacing: float) -> None:
        relative = squared_residuals / (squared_residuals.mean() or 1.0) + _FLOOR
        self._places, means, counts, side = _pooled(places, relative[:, None], spacing / 4)
        means = means[:, 0]
        self._kernel = Matern52(_LENGTH * max(spacing, side))
        self._weights, self._lower, varying = _laplace(self._prior(self._places), means, counts)
        *_, even = _laplace(np.full_like(self._lower, _LEVEL**2), means, counts)
        #: The probability that roughness varies at all, from even odds.
        self.confidence = float(expit(varying - even))

    def __call__(self, places: Floats) -> Floats:
        """The expected squared residual (m,) at `places` (m, 2), over the mean of those seen."""
        blocks = np.array_split(places, 1 + len(places) // _BLOCK_ROWS)
        return np.concatenate([self._expected(block) for block in blocks])

    def _prior(self, places: Floats) -> Floats:
        return np.asarray(_LEVEL**2 + _DEVIATION**2 * self._kernel(cdist(places, self._places)))

    def _expected(self, places: Floats) -> Floats:
        cross = self._prior(places)
        explained = solve_triangular(self._lower, cross.T, lower=True, check_finite=False)
        variance = _LEVEL**2 + _DEVIATION**2 - np.square(explained).sum(axis=0)
        return np.asarray(np.exp(cross @ self._weights + variance / 2))


class TrackRoughness:
    """The field's local variogram, from the `roughness` (n,) of stretches of track (n, 2, 2).

        log E[roughness] = f(x) + a(x) cos 2 theta + b(x) sin 2 theta

    for a stretch at x with heading theta. f, a and b are Gaussian fields with the correlation
    `length`, found by Laplace's method. `spacing` is the distance between tracks.
    """

    def __init__(self, stretches: Floats, roughness: Floats, spacing: float, length: float) -> None:
        east, north = (stretches[:, 1] - stretches[:, 0]).T
        doubled = 2 * np.arctan2(north, east)
        relative = roughness / (roughness.mean() or 1.0) + _TRACK_FLOOR
        columns = np.column_stack([relative, np.cos(doubled), np.sin(doubled)])
        self._places, means, counts, side = _pooled(stretches.mean(axis=1), columns, 0.8 * spacing)
        self._kernel, self._headings = Matern32(max(length, side)), means[:, 1:]
        correlation = self._kernel(cdist(self._places, self._places))
        of_grain = _grain_prior(correlation) * (self._headings @ self._headings.T)
        priors = {d: _LEVEL**2 + d**2 * correlation + of_grain for d in _TRACK_DEVIATIONS}
        fits = {d: _laplace(prior, means[:, 0], counts) for d, prior in priors.items()}
        self._deviation = max(fits, key=lambda deviation: fits[deviation][2])
        self._weights, self._lower, _ = fits[self._deviation]

    def __call__(self, places: Floats) -> tuple[Floats, Floats]:
        """The expected exp(f), (m,), and the coefficients a and b, (m, 2), at `places` (m, 2)."""
        correlation = self._kernel(cdist(places, self._places))
        cross = _LEVEL**2 + self._deviation**2 * correlation
        explained = solve_triangular(self._lower, cross.T, lower=True, check_finite=False)
        variance = _LEVEL**2 + self._deviation**2 - np.square(explained).sum(axis=0)
        # Half the usual lognormal correction, as later tracks can still fill in what proves rough.
        level = np.exp(cross @ self._weights + variance / 4)
        return level, _grain_prior(correlation) @ (self._weights[:, None] * self._headings)


def _grain_prior(correlation: Floats) -> Floats:
    return _GRAIN**2 + _LOCAL_GRAIN**2 * correlation


def _pooled(places: Floats, values: Floats, side: float) -> tuple[Floats, Floats, Floats, float]:
    """Each grid square's mean place, mean `values` (n, k) and count, and the side (>= `side`)."""
    while True:
        squares = (places - places.min(axis=0)) // side @ [1, 1j]
        _, pools, counts = np.unique(squares, return_inverse=True, return_counts=True)
        if len(counts) <= _MOST_POOLS:
            columns = np.column_stack([places, values]).T
            means = np.column_stack([np.bincount(pools, column) / counts for column in columns])
            return means[:, :2], means[:, 2:], counts.astype(float), side
        side *= 1.5


def _laplace(prior: Floats, means: Floats, counts: Floats) -> tuple[Floats, Floats, float]:
    """The most probable log variances at pools of `counts` residuals, by Fisher's scoring.

    Returns the weights that `prior` turns into them, the Cholesky factor of the prior plus the
    pools' own variance, and the log evidence up to a constant.
    """
    information = _SHAPE * counts
    lower = factor(prior, 1 / information)
    logs = np.zeros(len(means))
    for _ in range(_ITERATIONS):
        # One outlier would make a whole, unbounded step overshoot.
        working_response = logs + np.minimum(means * np.exp(-logs) - 1, 3.0)
        weights = cho_solve((lower, True), working_response, check_finite=False)
        logs = (logs + prior @ weights) / 2
    cost = information @ (logs + means * np.exp(-logs)) + weights @ prior @ weights / 2
    return weights, lower, float(-cost - np.log(lower.diagonal()).sum())
