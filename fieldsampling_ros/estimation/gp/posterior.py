"""The conjugate Bayesian posterior of a field with unknown mean and scale.

After Kitanidis (1986), as used by Graham and Cortes. With a known variance it is simple, ordinary
or universal kriging, according to the trend.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from fieldsampling_ros.arrays import TIME, Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.checks import as_floats, check_number, check_type
from fieldsampling_ros.estimation.gp.conditioning import Conditioning
from fieldsampling_ros.estimation.gp.model import Model, checked_points, checked_samples, has_times
from fieldsampling_ros.estimation.gp.scale import ScaleStatistics
from fieldsampling_ros.estimation.gp.trends import LinearTrend

#: A block of correlations fits the processor's cache, unless it would be too thin to solve fast.
_BLOCK_ENTRIES, _FEWEST_ROWS = 2**15, 200


@dataclass(frozen=True)
class Prediction:
    """Student's t at each of m points, for the field itself, without sensor noise.

    `freedom` is its degrees of freedom: infinite (a normal distribution) if the variance is known.
    `margin` is the safety factor that is included in `scale`, so that the intervals hold.
    """

    mean: Floats
    scale: Floats
    freedom: float = math.inf
    margin: float = 1.0

    @property
    def std(self) -> Floats:
        """The standard deviation, (m,).

        With two degrees of freedom or fewer there is none: this is then the deviation of the
        normal distribution that has the same 95% interval.
        """
        if self.freedom > 2:
            return self.scale / math.sqrt(1 - 2 / self.freedom)
        return self.scale * self._standard_quantile(0.975) / float(ndtri(0.975))

    @property
    def added_std(self) -> Floats:
        """The part (m,) of `std` that is not kriging's, but was added for what its model omits."""
        return np.zeros(len(self.mean))

    @property
    def expected_rmse(self) -> float:
        """The root mean square error to expect over the points: a best guess, with no margin."""
        return math.sqrt(np.mean(np.square(self.std))) / self.margin

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """The lower and upper ends, each (m,), of the central interval of probability `level`."""
        check_number("level", level, "between 0 and 1, such as 0.95", 0.0, 1.0)
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)

    def quantile(self, probability: float) -> Floats:
        """The value (m,) that the field stays under with this `probability`."""
        return self.mean + self._standard_quantile(probability) * self.scale

    def _standard_quantile(self, probability: float) -> float:
        if math.isinf(self.freedom):
            return float(ndtri(probability))
        # Samples that say nothing yet of the scale get the widest t that is still finite.
        return float(stdtrit(self.freedom or 1.0, probability))


class Posterior:
    """The field given `values` (N,) read at `points`: (N, 2) of x, y, or (N, 3) with time.

    With K the samples' correlations plus the nugget, F the trend's functions at them and b the
    generalised least squares coefficients, the mean at x is f(x)' b + k(x)' K^-1 (y - F b).

    Points may repeat, and may be fewer than the trend's functions. Takes O(N^3) time and O(N^2)
    memory. `counts` (N,) says how many readings each value is the mean of. Raises `InputError`
    for numbers that are not finite.

    If the model depends on time, the points to predict at need times, unless all samples have the
    same time. Samples without times count as taken at time 0.
    """

    def __init__(
        self, model: Model, points: ArrayLike, values: ArrayLike, counts: ArrayLike | None = None
    ) -> None:
        check_type("model", model, Model, "a Model")
        self.points, self.values = checked_samples(points, values)
        self._timed = has_times(points) or not len(self.points)
        counts = as_floats("counts", 1.0 if counts is None else counts)
        if counts.shape not in ((), self.values.shape) or not (counts > 0).all():
            raise InputError("counts must be positive, and one for each value")
        if model.trend == LinearTrend() and model.trend_prior is None and len(self.points):
            model = replace(model, trend=LinearTrend.around(self.points))
        self.model = model
        self.counts: Floats = np.broadcast_to(counts, self.values.shape)
        nugget = model.nugget / counts
        try:
            self.conditioning = conditioning = Conditioning(model, self.points, nugget)
        except np.linalg.LinAlgError:
            raise InputError(
                "the samples' correlation matrix is not positive definite: check the kernel's "
                "profile, or raise the model's noise"
            ) from None

        self._offset = float(self.values.mean()) if model.ignores_offset and len(self.values) else 0
        whitened = conditioning.whiten(self.values - self._offset)
        whitened = whitened - conditioning.basis @ model.prior_mean
        shift = conditioning.trend_covariance @ (conditioning.basis.T @ whitened)
        residual = whitened - conditioning.basis @ shift
        self._coefficients = model.prior_mean + shift
        self._weights = conditioning.whiten(residual, transposed=True)
        quadratic_form = residual @ residual + shift @ model.prior_precision @ shift
        dof = len(self.values) - conditioning.trend_rank
        self.statistics = ScaleStatistics(float(quadratic_form), dof)

    @property
    def squared_scale(self) -> float:
        """The field's variance if known, and otherwise its estimate (q nu + Q) / (nu + N)."""
        return self.statistics.posterior(self.model.variance)[0]

    def predict(self, points: ArrayLike, statistics: ScaleStatistics | None = None) -> Prediction:
        """The field at `points` (m, 2 or 3), in bounded memory.

        `statistics` replaces these samples' own estimate of the variance. A fusion node passes
        the one that the whole network has agreed on.
        """
        mean, variance = self._mean_and_variance(self._targets(points))
        squared_scale, freedom = (statistics or self.statistics).posterior(self.model.variance)
        return Prediction(mean, np.sqrt(squared_scale * variance), freedom)

    def _mean_and_variance(self, points: Floats) -> tuple[Floats, Floats]:
        mean, variance = np.empty(len(points)), np.empty(len(points))
        rows = max(_BLOCK_ENTRIES // max(len(self.points), 1), _FEWEST_ROWS)
        for first in range(0, len(points), rows):
            block = slice(first, first + rows)
            correlation = self.model.correlation(points[block], self.points)
            trend = self.model.trend(points[block]) @ self._coefficients
            mean[block] = self._offset + trend + correlation @ self._weights
            explained = self.conditioning.explain(points[block], correlation)
            variance[block] = self.conditioning.variance(explained)
        return mean, variance

    def conditional_variance(self, points: ArrayLike) -> Floats:
        """The variance at `points` if the field's own were 1 (the papers' phi), (m,)."""
        return self.conditioning.variance(self.conditioning.explain(self._targets(points)))

    def mean_gradient(self, points: ArrayLike) -> Floats:
        """The derivative of the predicted mean by x and y, (m, 2)."""
        points = self._targets(points)
        trend = np.einsum("mpd,p->md", self.model.trend.gradient(points), self._coefficients)
        weights = np.broadcast_to(self._weights, (len(points), len(self.points)))
        return np.asarray(trend + self.model.correlation_gradient(points, self.points, weights))

    def _targets(self, asked: ArrayLike) -> Floats:
        """`asked` as checked points (m, 3). Places get the samples' time, if that is clear."""
        if has_times(asked):
            points = checked_points(asked)
            if not self._timed:
                self.model.check_near_time_zero(points)
            return points
        times = self.points[:, TIME]
        points = checked_points(asked, times[0] if len(times) else 0.0)
        if len(points) and len(times) and np.ptp(times) and self.model.depends_on_time(self.points):
            raise InputError(
                "this model changes with time, so give rows of x, y, time; "
                f"the samples run from {times.min():.12g} to {times.max():.12g}"
            )
        return points
