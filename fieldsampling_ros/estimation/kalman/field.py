"""The kriged Kalman filter's model of a field, and its predictors of the field and the gradient.

This is sections III-A, IV-B and IV-C of Cortes, *Distributed Kriged Kalman filter for spatial
estimation*: the field is a trend, whose coefficients change from step to step, plus roughness that
is drawn anew at every step.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from fieldsampling_ros.arrays import XY, Floats
from fieldsampling_ros.estimation.gp.kernels import Kernel
from fieldsampling_ros.estimation.gp.model import as_points
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.estimation.gp.trends import Trend
from fieldsampling_ros.estimation.kalman.information_filter import Dynamics, Estimate, invert

#: The prior variance of an unknown level, as a multiple of the scale: next to flat.
_LEVEL_VARIANCE = 100.0
#: The least noise, as a share of the roughness, that lets two robots read at one place.
_JITTER = 1e-8


@dataclass(frozen=True)
class ProcessModel:
    """How the trend changes in one step (equation 4b).

    It moves by `shift` metres, what stands above its constant is multiplied by `persistence`, and a
    random field (eta) of this `variance` and correlation `kernel` is added.
    """

    kernel: Kernel
    variance: float = 0.0
    persistence: float = 1.0
    shift: tuple[float, float] = (0.0, 0.0)

    def covariance(self, a: Floats, b: Floats) -> Floats:
        """The paper's Q between places (n, 2) and (k, 2)."""
        return self.variance * self.kernel(cdist(a, b))


@dataclass(frozen=True, eq=False)
class KalmanModel:
    """A field that the filter can track. Variances are multiples of `scale`."""

    trend: Trend
    #: Correlation of the roughness (nu). It must be smooth at zero for the gradient to exist.
    kernel: Kernel
    #: Variance of the roughness.
    roughness: float
    #: Variance of the sensor's error (sigma).
    noise: float
    change: ProcessModel
    #: In the field's units squared; None to learn it from the readings.
    scale: float | None = None
    #: The coefficients' mean (xi) and covariance (Xi) at first; by default zero and the identity.
    #: Without a mean, the constant's coefficient is unknown and taken from the first readings.
    prior_mean: Floats | None = None
    prior_covariance: Floats | None = None

    def basis(self, places: Floats) -> Floats:
        """The paper's Phi, (n, m), at `places` (n, 2)."""
        return self.trend(as_points(places))

    def interaction(self, places: Floats) -> Floats:
        """The paper's B, (n, m): what each function has become at `places` one step later."""
        later = self.change.persistence * self.basis(places - self.change.shift)
        if self.trend.has_constant:
            later[:, 0] = 1.0
        return later

    def covariance(self, a: Floats, b: Floats) -> Floats:
        """The roughness's covariance (Sigma) between places (n, 2) and (k, 2)."""
        return self.roughness * self.kernel(cdist(a, b))

    @property
    def nugget(self) -> float:
        """What is added to the diagonal of Sigma: the noise, or enough to keep it invertible."""
        return max(self.noise, max(self.kernel.jitter, _JITTER) * self.roughness)

    def prior(self, level: float) -> Estimate:
        """The belief before any reading. `level` is the mean of the first readings."""
        size = self.trend.size
        covariance = np.eye(size) if self.prior_covariance is None else self.prior_covariance.copy()
        if self.prior_mean is not None or not self.trend.has_constant:
            mean = np.zeros(size) if self.prior_mean is None else self.prior_mean
            return Estimate(mean, invert(covariance))
        covariance[0, 0] += _LEVEL_VARIANCE
        return Estimate(level * np.eye(size)[0], invert(covariance), freedom=-1.0)

    def dynamics_at(self, places: Floats) -> Dynamics | None:
        """The dynamics as the paper fits them, at `places` (n, 2), if those determine them."""
        basis = self.basis(places)
        disturbance = basis.T @ self.change.covariance(places, places) @ basis
        return Dynamics.projected(basis.T @ basis, basis.T @ self.interaction(places), disturbance)

    def dynamics_over(self, places: Floats) -> Dynamics:
        """The coefficients' dynamics, fitted at `places` (n, 2) spread over the whole area.

        A combination of functions that the places cannot see stays as it is.
        """
        basis = self.basis(places)
        gram, identity = basis.T @ basis, np.eye(basis.shape[1])
        fit = np.linalg.solve(gram + 1e-6 * np.trace(gram) * identity, basis.T)
        return Dynamics(
            identity + fit @ (self.interaction(places) - basis),
            fit @ self.change.covariance(places, places) @ fit.T,
        )

    def observe(self, forecast: Estimate, places: Floats, values: Floats) -> "KrigedField":
        """One step of the filter in one process, given `values` (n,) read at `places` (n, 2)."""
        basis = self.basis(places)
        inverse = invert(self.covariance(places, places) + self.nugget * np.eye(len(places)))
        errors = values - basis @ forecast.mean
        solved = inverse @ basis
        sums = basis.T @ solved, solved.T @ errors, float(errors @ inverse @ errors)
        estimate = forecast.corrected(*sums, len(places))
        weights = inverse @ errors - solved @ (estimate.mean - forecast.mean)
        return KrigedField(self, estimate, places, weights, solved, inverse)


@dataclass(frozen=True, eq=False)
class KrigedField:
    """The field at one step, given all readings so far (lemma 4.2).

    It holds the parts of the solution that belong to this step's readings at k `places`. They may
    be only some of the team's: it is exact wherever the others are beyond the kernel's range.
    """

    model: KalmanModel
    estimate: Estimate
    places: Floats
    #: (k,) of S^-1 (Y - Phi beta), where S is the readings' covariance given the trend.
    weights: Floats
    #: (k, m) of S^-1 Phi.
    solved_basis: Floats
    #: (k, k) of S^-1.
    inverse: Floats

    @property
    def scale(self) -> float:
        """What every variance is a multiple of; infinite while nothing is known of it."""
        return self.model.scale or self.estimate.scale or math.inf

    @cached_property
    def trend_only(self) -> "KrigedField":
        """The field without this step's roughness, which will be gone by the next."""
        empty = self.places[:0], self.weights[:0], self.solved_basis[:0], self.inverse[:0, :0]
        return KrigedField(self.model, self.estimate, *empty)

    def mean(self, points: Floats) -> Floats:
        """The expected field, (n,), at `points` (n, 2)."""
        trend = self.model.basis(points) @ self.estimate.mean
        return trend + self.model.covariance(points, self.places) @ self.weights

    def conditional_variance(self, points: Floats) -> Floats:
        """The field's variance, (n,), as a multiple of `scale`."""
        cross = self.model.covariance(points, self.places)
        trend_residual = self.model.basis(points) - cross @ self.solved_basis
        simple = self.model.roughness - np.sum(cross @ self.inverse * cross, axis=1)
        from_trend = np.sum(trend_residual @ self.estimate.covariance * trend_residual, axis=1)
        return np.asarray(np.maximum(simple, 0.0) + from_trend)

    def predict(self, points: ArrayLike) -> Prediction:
        """The field at `points` (n, 2), without sensor noise. A third column is ignored."""
        points = as_points(points)[:, XY]
        dof = math.inf if self.model.scale else max(self.estimate.freedom, 0.0)
        spread = np.sqrt(self.scale * self.conditional_variance(points))
        return Prediction(self.mean(points), spread, dof)

    def mean_gradient(self, points: Floats) -> Floats:
        """The expected gradient, (n, 2), in the field's units per metre."""
        slopes = self.model.trend.gradient(as_points(points)).transpose(0, 2, 1)
        return slopes @ self.estimate.mean + self._cross_gradient(points) @ self.weights

    def gradient_covariance(self, points: Floats) -> Floats:
        """The gradient's covariance, (n, 2, 2); its squared scale, if `scale` is learnt."""
        kernel, cross = self.model.kernel, self._cross_gradient(points)
        near = 1e-12 * kernel.scale
        at_first = -self.model.roughness * float(kernel.slope(near)) / near * np.eye(2)
        simple = at_first - cross @ self.inverse @ cross.transpose(0, 2, 1)
        slopes = self.model.trend.gradient(as_points(points)).transpose(0, 2, 1)
        trend_residual = slopes - cross @ self.solved_basis
        from_trend = trend_residual @ self.estimate.covariance @ trend_residual.transpose(0, 2, 1)
        return np.asarray(self.scale * (simple + from_trend))

    def _cross_gradient(self, points: Floats) -> Floats:
        """(n, 2, k): the gradient of the roughness's covariance with each reading."""
        away = points[:, :, None] - self.places.T
        distance = np.linalg.norm(away, axis=1, keepdims=True)
        slope = self.model.roughness * self.model.kernel.slope(distance)
        return np.asarray(slope * away / np.where(distance > 0, distance, 1.0))
