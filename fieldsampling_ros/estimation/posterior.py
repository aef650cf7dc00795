"""The conjugate Bayesian posterior of a field with unknown mean and scale.

After Kitanidis (1986), as used by Graham and Cortes. With a known variance it is simple, ordinary
or universal kriging, according to the trend.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from ..arrays import Floats
from ..errors import InputError
from .conditioning import Conditioning
from .model import Model, as_points
from .scale import Evidence
from .trends import LinearTrend

_BLOCK_ENTRIES = 2**20


@dataclass(frozen=True)
class Prediction:
    """Student's t at each of m points, for the field itself, without sensor noise.

    `freedom` is infinite where the variance is known, which makes it a normal distribution.
    """

    mean: Floats
    scale: Floats
    freedom: float = math.inf

    @property
    def std(self) -> Floats:
        """The standard deviation, (m,).

        With two degrees of freedom or fewer there is none: this is then the deviation of the
        normal distribution that has the same 95% interval.
        """
        if self.freedom > 2:
            return self.scale / math.sqrt(1 - 2 / self.freedom)
        return self.scale * self._quantile(0.975) / float(ndtri(0.975))

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """The lower and upper ends, each (m,), of the central interval of probability `level`."""
        half_width = self._quantile((1 + level) / 2) * self.scale
        return self.mean - half_width, self.mean + half_width

    def _quantile(self, probability: float) -> float:
        if math.isinf(self.freedom):
            return float(ndtri(probability))
        # Samples that say nothing yet of the scale get the widest t that is still finite.
        return float(stdtrit(self.freedom or 1.0, probability))


class Posterior:
    """The field given `values` (N,) read at `points`: (N, 2) of x, y, or (N, 3) with time.

    Points may repeat, and may be fewer than the trend's functions. Takes O(N^3) time and O(N^2)
    memory. `counts` (N,) tells of how many readings each value is the mean. Raises `InputError`
    for numbers that are not finite.
    """

    def __init__(
        self, model: Model, points: ArrayLike, values: ArrayLike, counts: ArrayLike | None = None
    ) -> None:
        self.points = as_points(points)
        self.values = np.asarray(values, dtype=float)
        if self.values.shape != (len(self.points),):
            raise InputError(f"give one value for each of the {len(self.points)} points")
        if not (np.isfinite(self.points).all() and np.isfinite(self.values).all()):
            raise InputError("points and values must be finite: drop the rows that are not")
        if model.trend == LinearTrend() and model.trend_prior is None and len(self.points):
            model = replace(model, trend=LinearTrend.around(self.points))
        self.model = model
        nugget = model.nugget if counts is None else model.nugget / np.asarray(counts, dtype=float)
        self.conditioning = known = Conditioning(model, self.points, nugget)

        self._offset = float(self.values.mean()) if model.ignores_offset and len(self.values) else 0
        surprise = known.whiten(self.values - self._offset) - known.basis @ model.prior_mean
        shift = known.trend_covariance @ (known.basis.T @ surprise)
        residual = surprise - known.basis @ shift
        self._coefficients = model.prior_mean + shift
        self._weights = known.whiten(residual, transposed=True)
        misfit = residual @ residual + shift @ model.prior_precision @ shift
        self.evidence = Evidence(float(misfit), len(self.values) - known.trend_rank)

    @property
    def squared_scale(self) -> float:
        """The field's variance if known, and otherwise its estimate (q nu + Q) / (nu + N)."""
        return self.evidence.posterior(self.model.variance)[0]

    def predict(self, points: ArrayLike, evidence: Evidence | None = None) -> Prediction:
        """The field at `points` (m, 2 or 3), in bounded memory.

        `evidence` replaces what these samples say of the scale, for a holder of some samples who
        has agreed on it with the holders of the others.
        """
        points = as_points(points)
        mean, variance = np.empty(len(points)), np.empty(len(points))
        rows = max(_BLOCK_ENTRIES // max(len(self.points), 1), 1)
        for first in range(0, len(points), rows):
            block = slice(first, first + rows)
            correlation = self.model.correlation(points[block], self.points)
            trend = self.model.trend(points[block]) @ self._coefficients
            mean[block] = self._offset + trend + correlation @ self._weights
            explained = self.conditioning.explain(points[block], correlation)
            variance[block] = self.conditioning.variance(explained)
        squared_scale, freedom = (evidence or self.evidence).posterior(self.model.variance)
        return Prediction(mean, np.sqrt(squared_scale * variance), freedom)

    def conditional_variance(self, points: ArrayLike) -> Floats:
        """The variance at `points` if the field's own were 1 (the papers' phi), (m,)."""
        return self.conditioning.variance(self.conditioning.explain(as_points(points)))

    def mean_gradient(self, points: ArrayLike) -> Floats:
        """The derivative of the predicted mean by x and y, (m, 2)."""
        points = as_points(points)
        trend = np.einsum("mpd,p->md", self.model.trend.gradient(points), self._coefficients)
        weights = np.broadcast_to(self._weights, (len(points), len(self.points)))
        return np.asarray(trend + self.model.correlation_gradient(points, self.points, weights))
