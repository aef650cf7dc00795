"""The map of a field that is rougher in some places than in others."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_solve, solve_triangular
from scipy.optimize import minimize

from ..arrays import Floats
from ..errors import InputError
from .conditioning import factor, inverse
from .fitting import checked_samples
from .kernels import Exponential, Matern52
from .model import Anisotropy, as_points
from .posterior import Prediction
from .texture import TEXTURES, Texture

_BLOCK_ROWS = 1000
#: The textures are compared on at most so many samples.
_MOST_COMPARED = 200


# Lengths are in sample spacings, and heights in standard deviations of the readings.
class _Scales(NamedTuple):
    fine_length: float
    grain: float
    fine_height: float = 0.5
    broad_length: float = 4.5
    broad_height: float = 0.5
    noise: float = 0.03


class _Fit(NamedTuple):
    scales: _Scales
    #: See `_stretched`.
    stretch: Floats
    #: The fine part's height at each sample.
    heights: Floats


#: The scales have log-normal priors, with the defaults above as medians, and these deviations.
_DEVIATIONS = np.array(_Scales(0.45, 0.8, 1.5, 0.5, 1.0, 1.2))
_STRETCH_DEVIATION = 0.3
_HEIGHT_KERNEL, _GRAIN_KERNEL = Matern52(2.8), Exponential(1.0)
#: A local height rests on a handful of samples, so the predictions get heavy tails.
_FREEDOM = 6.0
#: The search runs in units of this many prior deviations, which keeps its first stride short.
_UNIT = 0.3


def tempered(anisotropy: Anisotropy) -> Anisotropy:
    """Half of a learned `anisotropy`, in logarithms.

    A stationary fit also takes a band of rough ground for a direction in the field's detail.
    """
    return Anisotropy(math.sqrt(anisotropy.ratio), anisotropy.angle)


def fit_nonstationary(
    points: ArrayLike, values: ArrayLike, spacing: float, anisotropy: Anisotropy | None = None
) -> "NonstationaryPosterior":
    """The `NonstationaryPosterior` whose texture is the most probable, given these samples."""
    points, values = checked_samples(points, values)
    if len(values) <= _MOST_COMPARED:
        trials = [NonstationaryPosterior(points, values, spacing, t, anisotropy) for t in TEXTURES]
        return max(trials, key=NonstationaryPosterior.log_evidence)
    # Taken evenly by rank, the few span the whole range of the readings.
    few = np.argsort(values)[np.linspace(0, len(values) - 1, _MOST_COMPARED, dtype=int)]
    wider = spacing * math.sqrt(len(values) / len(few))
    texture = fit_nonstationary(points[few], values[few], wider, anisotropy).texture
    return NonstationaryPosterior(points, values, spacing, texture, anisotropy)


class NonstationaryPosterior:
    """A broad, smooth field plus a fine one whose height varies over the area.

    The covariance is b^2 Matern52(d / L) + a(x) a(x') (k(d / l) + grain), with the kernel k and the
    Gaussian field log a(x) as `texture` has them. The grain is jagged detail, which would otherwise
    pass for sensor noise and be left out of the map's deviation. The distance d may be stretched
    along any direction, and `anisotropy` is the first guess at that. All are the most probable
    given `values` (n,) at `points` (n, 2). `spacing` is the typical distance between samples in
    metres, and sets the priors. Takes O(n^3) time. Raises `InputError` unless the values are finite
    and differ.
    """

    def __init__(
        self,
        points: ArrayLike,
        values: ArrayLike,
        spacing: float,
        texture: Texture,
        anisotropy: Anisotropy | None = None,
    ) -> None:
        points, values = checked_samples(points, values)
        if len(values) < 2 or not np.ptp(values):
            raise InputError("roughness can only be learned from readings that differ")
        self.texture = texture
        self._anisotropy = anisotropy or Anisotropy()
        self._spacing = spacing * math.sqrt(self._anisotropy.ratio)
        self._offset, self._unit = float(values.mean()), float(values.std())
        self._values = (values - self._offset) / self._unit
        self._places = self._scaled(points)
        self._gaps = _gaps(self._places, self._places)

        # The log heights are sums of their prior's leading modes, with standard normal weights.
        strengths, modes = np.linalg.eigh(_HEIGHT_KERNEL(np.sqrt(self._gaps[0])))
        leading = strengths > 1e-3 * strengths.max()
        strengths, modes = strengths[leading], modes[:, leading]
        self._modes = texture.unevenness * modes * np.sqrt(strengths)
        start = np.zeros(len(_DEVIATIONS) + 2 + len(strengths))
        bounds = [(-4 / _UNIT, 4 / _UNIT)] * len(start)
        best = minimize(self._cost, start, jac=True, bounds=bounds, options={"maxiter": 25})

        self._least_cost = float(best.fun)
        self._fit = scales, stretch, heights = self._unpack(best.x)
        self._height_weights = modes @ (np.log(heights / scales.fine_height) @ modes / strengths)
        self._lower, self._fine, _ = self._factor(scales, _stretched(self._gaps, stretch), heights)
        self._weights = cho_solve((self._lower, True), self._values)

    def predict(self, points: ArrayLike) -> Prediction:
        """The field at `points` (m, 2 or 3), in bounded memory. Time plays no part."""
        scales, stretch, at_samples = self._fit
        mean, variance = np.empty((2, len(as_points(points))))
        for block, gaps, heights in self._blocks(points):
            parts = self._parts(scales, _stretched(gaps, stretch), np.outer(heights, at_samples))
            cross = 1 + np.add(*parts)
            explained = solve_triangular(self._lower, cross.T, lower=True, check_finite=False)
            prior = 1 + scales.broad_height**2 + (1 + scales.grain**2) * heights**2
            mean[block] = cross @ self._weights
            variance[block] = np.maximum(prior - np.square(explained).sum(axis=0), 0.0)
        return Prediction(
            self._offset + self._unit * mean, self._unit * np.sqrt(variance), _FREEDOM
        )

    def roughness(self, points: ArrayLike) -> Floats:
        """The height (m,) of the fine part at `points` (m, 2 or 3), in the readings' unit."""
        return self._unit * np.concatenate([heights for *_, heights in self._blocks(points)])

    def log_evidence(self) -> float:
        """The texture's log posterior probability, up to a constant for these samples.

        The heights are integrated out by Laplace's method, or the most uneven would always win.
        """
        curvature = np.eye(self._modes.shape[1]) + self._modes.T @ self._information() @ self._modes
        occam = float(np.linalg.slogdet(curvature)[1]) / 2
        return self.texture.log_prior - self._least_cost - occam

    def _information(self) -> Floats:
        """Fisher's information (n, n) on the logarithms of the heights at the samples."""
        precision = inverse(self._lower)
        share = precision @ self._fine
        return np.asarray(share * share.T + precision * (self._fine @ share))

    def _blocks(self, points: ArrayLike) -> Iterator[tuple[slice, Floats, Floats]]:
        """Rows of `points`, their gaps to the samples, and the fine part's heights there."""
        places = self._scaled(points)
        for first in range(0, len(places), _BLOCK_ROWS):
            block = slice(first, first + _BLOCK_ROWS)
            gaps = _gaps(places[block], self._places)
            shape = np.exp(_HEIGHT_KERNEL(np.sqrt(gaps[0])) @ self._height_weights)
            yield block, gaps, self._fit.scales.fine_height * shape

    def _scaled(self, points: ArrayLike) -> Floats:
        return self._anisotropy.apply(as_points(points)) / self._spacing

    def _unpack(self, parameters: Floats) -> _Fit:
        shifts, stretch, weights = np.split(_UNIT * parameters, np.cumsum([len(_DEVIATIONS), 2]))
        medians = _Scales(self.texture.length, self.texture.grain)
        scales = _Scales(*np.multiply(medians, np.exp(_DEVIATIONS * shifts)))
        heights = scales.fine_height * np.exp(self._modes @ weights)
        return _Fit(scales, _STRETCH_DEVIATION * stretch, heights)

    def _parts(self, scales: _Scales, apart: Floats, heights: Floats) -> tuple[Floats, Floats]:
        """The fine and the broad covariance, given the products of the fine part's `heights`."""
        fine = self.texture.kernel(scales.fine_length)(apart)
        fine += scales.grain**2 * _GRAIN_KERNEL(apart)
        return heights * fine, scales.broad_height**2 * Matern52(scales.broad_length)(apart)

    def _factor(
        self, scales: _Scales, apart: Floats, heights: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The readings' Cholesky factor, and the two parts. The 1 stands for the unknown mean."""
        fine, broad = self._parts(scales, apart, np.outer(heights, heights))
        return factor(1 + fine + broad, scales.noise**2), fine, broad

    def _cost(self, parameters: Floats) -> tuple[float, Floats]:
        """Minus the log posterior, and its gradient."""
        scales, stretch, heights = self._unpack(parameters)
        apart = _stretched(self._gaps, stretch)
        lower, fine, broad = self._factor(scales, apart, heights)
        precision = inverse(lower)
        weights = precision @ self._values
        # Twice the cost's derivative by the covariance.
        pull = precision - np.outer(weights, weights)
        on_fine = pull * np.outer(heights, heights)
        # The cost's derivatives by the distances, through each of the three kernels.
        via_fine = on_fine * self.texture.kernel(scales.fine_length).slope(apart) / 2
        via_grain = on_fine * scales.grain**2 * _GRAIN_KERNEL.slope(apart) / 2
        via_broad = pull * scales.broad_height**2 * Matern52(scales.broad_length).slope(apart) / 2
        by_height = (pull * fine).sum(axis=1)
        by_scale = _Scales(
            fine_length=-float(np.vdot(via_fine, apart)),
            grain=scales.grain**2 * np.vdot(on_fine, _GRAIN_KERNEL(apart)),
            fine_height=by_height.sum(),
            broad_length=-float(np.vdot(via_broad, apart)),
            broad_height=float(np.vdot(pull, broad)),
            noise=scales.noise**2 * pull.trace(),
        )
        by_square = (via_fine + via_grain + via_broad) / np.where(apart > 0, 2 * apart, np.inf)
        by_metric = np.tensordot(self._gaps, by_square)
        by_stretch = by_metric[1:] + by_metric[0] * stretch / math.hypot(1, *stretch)
        gradient = np.concatenate(
            [_DEVIATIONS * by_scale, _STRETCH_DEVIATION * by_stretch, by_height @ self._modes]
        )
        standard = _UNIT * parameters
        cost = (self._values @ weights + standard @ standard) / 2 + np.log(lower.diagonal()).sum()
        return float(cost), _UNIT * (gradient + standard)


def _gaps(a: Floats, b: Floats) -> Floats:
    """x^2 + y^2, x^2 - y^2 and 2xy, (3, n, m), for the steps from `a` (n, 2) to `b` (m, 2)."""
    x, y = a.T[:, :, None] - b.T[:, None, :]
    return np.array([x * x + y * y, x * x - y * y, 2 * x * y])


def _stretched(gaps: Floats, stretch: Floats) -> Floats:
    """The lengths (n, m) of `gaps` in a plane that is stretched, but keeps its area.

    `stretch` (2,) is sinh(log(ratio)) times the cosine and sine of twice the angle along which
    correlation is shortest. Unlike a ratio and an angle, it is smooth where there is no stretch.
    """
    return np.sqrt(np.tensordot([math.hypot(1, *stretch), *stretch], gaps, 1))
