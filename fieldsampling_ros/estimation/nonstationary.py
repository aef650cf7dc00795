"""The map of a field that is rougher in some places than in others."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_solve, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ..arrays import Floats
from ..errors import InputError
from .conditioning import factor
from .fitting import checked_samples
from .kernels import Exponential, Matern32, Matern52
from .model import Anisotropy, as_points
from .posterior import Prediction

_BLOCK_ROWS = 2000


def tempered(anisotropy: Anisotropy) -> Anisotropy:
    """Half of a learned `anisotropy`, in logarithms.

    A stationary fit also takes a band of rough ground for a direction in the field's detail.
    """
    return Anisotropy(math.sqrt(anisotropy.ratio), anisotropy.angle)


# Lengths are in sample spacings, and heights in standard deviations of the readings.
class _Scales(NamedTuple):
    fine_length: float
    broad_length: float
    fine_height: float
    broad_height: float
    #: Detail too small to resolve, over the fine part's height.
    grain: float
    noise: float


#: The medians of their log-normal priors, and the deviations of their logarithms.
_MEDIANS = _Scales(2.2, 6.0, 0.5, 0.5, 0.1, 0.03)
_DEVIATIONS = np.array(_Scales(0.7, 0.5, 1.5, 1.0, 1.3, 1.2))
#: The logarithm of the fine part's height is itself a Gaussian field.
_HEIGHT_KERNEL, _HEIGHT_DEVIATION = Matern52(2.3), 0.6
_GRAIN_KERNEL = Exponential(0.4)
#: A local height rests on a handful of samples, so the predictions get heavy tails.
_FREEDOM = 6.0
#: The search runs in units of this many prior deviations, which keeps its first stride short.
_UNIT = 0.3


class NonstationaryPosterior:
    """A broad, smooth field plus a fine one whose height varies over the area.

    The covariance is b^2 Matern52(d / L) + a(x) a(x') (Matern32(d / l) + grain), with log a(x) a
    Gaussian field. The grain is detail between the samples, which would otherwise pass for sensor
    noise and be left out of the map's deviation. All are the most probable given `values` (n,) at
    `points` (n, 2). `spacing` is the typical distance between samples in metres, and sets the
    priors. Takes O(n^3) time. Raises `InputError` unless the values are finite and differ.
    """

    def __init__(
        self,
        points: ArrayLike,
        values: ArrayLike,
        spacing: float,
        anisotropy: Anisotropy | None = None,
    ) -> None:
        points, values = checked_samples(points, values)
        if len(values) < 2 or not np.ptp(values):
            raise InputError("roughness can only be learned from readings that differ")
        self._anisotropy = anisotropy or Anisotropy()
        self._spacing = spacing * math.sqrt(self._anisotropy.ratio)
        self._offset, self._unit = float(values.mean()), float(values.std())
        self._values = (values - self._offset) / self._unit
        self._places = self._scaled(points)
        self._apart = cdist(self._places, self._places)

        # The log heights are sums of their prior's leading modes, with standard normal weights.
        strengths, modes = np.linalg.eigh(_HEIGHT_KERNEL(self._apart))
        leading = strengths > 1e-3 * strengths.max()
        self._modes = _HEIGHT_DEVIATION * modes[:, leading] * np.sqrt(strengths[leading])
        start = np.zeros(len(_MEDIANS) + leading.sum())
        bounds = [(-4 / _UNIT, 4 / _UNIT)] * len(start)
        options = {"maxiter": 25}
        best = minimize(self._cost, start, jac=True, bounds=bounds, options=options).x

        self._scales, self._heights = self._unpack(best)
        log_heights = np.log(self._heights / self._scales.fine_height)
        self._height_weights = modes[:, leading] @ (
            log_heights @ modes[:, leading] / strengths[leading]
        )
        self._lower = self._factor(self._scales, self._heights)[0]
        self._weights = cho_solve((self._lower, True), self._values)

    def predict(self, points: ArrayLike) -> Prediction:
        """The field at `points` (m, 2 or 3), in bounded memory. Time plays no part."""
        places = self._scaled(points)
        mean, variance = np.empty((2, len(places)))
        for first in range(0, len(places), _BLOCK_ROWS):
            block = slice(first, first + _BLOCK_ROWS)
            apart = cdist(places[block], self._places)
            heights = self._heights_at(apart)
            cross = 1 + np.add(*_parts(self._scales, apart, np.outer(heights, self._heights)))
            explained = solve_triangular(self._lower, cross.T, lower=True, check_finite=False)
            prior = 1 + self._scales.broad_height**2 + (1 + self._scales.grain**2) * heights**2
            mean[block] = cross @ self._weights
            variance[block] = np.maximum(prior - np.square(explained).sum(axis=0), 0.0)
        return Prediction(
            self._offset + self._unit * mean, self._unit * np.sqrt(variance), _FREEDOM
        )

    def _scaled(self, points: ArrayLike) -> Floats:
        return self._anisotropy.apply(as_points(points)) / self._spacing

    def _heights_at(self, apart: Floats) -> Floats:
        shape = np.exp(_HEIGHT_KERNEL(apart) @ self._height_weights)
        return np.asarray(self._scales.fine_height * shape)

    def _unpack(self, parameters: Floats) -> tuple[_Scales, Floats]:
        shifts, weights = np.split(_UNIT * parameters, [len(_MEDIANS)])
        scales = _Scales(*np.multiply(_MEDIANS, np.exp(_DEVIATIONS * shifts)))
        return scales, scales.fine_height * np.exp(self._modes @ weights)

    def _factor(self, scales: _Scales, heights: Floats) -> tuple[Floats, Floats, Floats]:
        """The readings' Cholesky factor, and the two parts. The 1 stands for the unknown mean."""
        fine, broad = _parts(scales, self._apart, np.outer(heights, heights))
        return factor(1 + fine + broad, scales.noise**2), fine, broad

    def _cost(self, parameters: Floats) -> tuple[float, Floats]:
        """Minus the log posterior, and its gradient."""
        scales, heights = self._unpack(parameters)
        lower, fine, broad = self._factor(scales, heights)
        precision = cho_solve((lower, True), np.eye(len(lower)), check_finite=False)
        weights = precision @ self._values
        # Twice the cost's derivative by the covariance.
        pull = precision - np.outer(weights, weights)
        stretch = -0.5 * pull * self._apart
        by_height = (pull * fine).sum(axis=1)
        by_scale = _Scales(
            heights @ (stretch * Matern32(scales.fine_length).slope(self._apart)) @ heights,
            scales.broad_height**2
            * np.vdot(stretch, Matern52(scales.broad_length).slope(self._apart)),
            by_height.sum(),
            np.vdot(pull, broad),
            scales.grain**2 * heights @ (pull * _GRAIN_KERNEL(self._apart)) @ heights,
            scales.noise**2 * pull.trace(),
        )
        standard = _UNIT * parameters
        cost = (self._values @ weights + standard @ standard) / 2 + np.log(lower.diagonal()).sum()
        gradient = np.concatenate([_DEVIATIONS * by_scale, by_height @ self._modes]) + standard
        return float(cost), _UNIT * gradient


def _parts(scales: _Scales, apart: Floats, heights: Floats) -> tuple[Floats, Floats]:
    """The fine and the broad covariance, given the products of the fine part's `heights`."""
    fine = heights * (Matern32(scales.fine_length)(apart) + scales.grain**2 * _GRAIN_KERNEL(apart))
    return fine, scales.broad_height**2 * Matern52(scales.broad_length)(apart)
