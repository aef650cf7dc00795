"""The prior: readings are trend + field + noise, with covariance variance * (K + noise * I)."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.arrays import POINT_SIZE, SPACE, TIME, XY, Floats, with_time
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.checks import (
    as_floats,
    check_non_negative,
    check_number,
    check_positive,
    check_type,
)
from fieldsampling_ros.estimation.gp.barrier import Barrier
from fieldsampling_ros.estimation.gp.kernels import Kernel
from fieldsampling_ros.estimation.gp.trends import ConstantTrend, Trend

#: The distance in metres between separate waters, at which no kernel has any correlation left.
UNCONNECTED = 1e12
#: The step in metres over which a detour's slope is taken.
_STEP = 1e-4


@dataclass(frozen=True)
class ScalePrior:
    """An unknown variance: inverse gamma, as if `nu` samples had shown the variance `q`.

    `nu = 0` is the uninformative prior, which suits readings in any unit.
    """

    nu: float = 0.0
    q: float = 1.0

    def __post_init__(self) -> None:
        check_non_negative("a scale prior's nu", self.nu)
        check_positive("a scale prior's q", self.q)


@dataclass(frozen=True, eq=False)
class TrendPrior:
    """Trend coefficients are normal with `mean` (beta_0) and covariance variance * `cov` (K_0)."""

    mean: ArrayLike
    cov: ArrayLike

    def __post_init__(self) -> None:
        for name, numbers in (("trend_prior: mean", self.mean), ("trend_prior: cov", self.cov)):
            if not np.isfinite(as_floats(name, numbers)).all():
                raise InputError(f"{name} must be finite")


@dataclass(frozen=True)
class Anisotropy:
    """Geometric anisotropy: the range is `ratio` times longer along one direction than across.

    `angle` is that direction, in degrees from x towards y. The kernel's scale holds along it.
    """

    ratio: float = 1.0
    angle: float = 0.0

    def __post_init__(self) -> None:
        check_positive("an anisotropy's ratio", self.ratio)
        check_number("an anisotropy's angle", self.angle, "a number of degrees")

    @cached_property
    def matrix(self) -> Floats:
        """Row vectors times this (2, 2) matrix are in coordinates where the field is isotropic."""
        cos, sin = math.cos(math.radians(self.angle)), math.sin(math.radians(self.angle))
        return np.array([[cos, -sin * self.ratio], [sin, cos * self.ratio]])

    def apply(self, points: Floats) -> Floats:
        """The places (..., 2) of `points` (..., 2 or 3) in those coordinates."""
        return points[..., XY] if self.ratio == 1 else points[..., XY] @ self.matrix


@dataclass(frozen=True)
class Model:
    """What is believed about the field before sampling.

    The correlation is `space` times `time`; without `time` the field does not change. Without
    `trend_prior` the coefficients' prior is flat. `variance` (sigma^2) is a number if known.
    `noise` is the sensor's noise variance over the field's variance. Only a fitted model has a
    `barrier`, which makes distances go round land.
    """

    space: Kernel
    time: Kernel | None = None
    trend: Trend = field(default_factory=ConstantTrend)
    trend_prior: TrendPrior | None = None
    variance: float | ScalePrior = ScalePrior()
    noise: float = 0.0
    anisotropy: Anisotropy = Anisotropy()
    barrier: Barrier | None = field(default=None, kw_only=True, compare=False, repr=False)

    def __post_init__(self) -> None:
        check_type("space", self.space, Kernel, "a kernel, such as make_kernel('matern32', 40)")
        check_type("time", self.time, Kernel | None, "a kernel or None")
        check_type("trend", self.trend, Trend, "a trend, such as LinearTrend() or Basis(functions)")
        check_type("trend_prior", self.trend_prior, TrendPrior | None, "a TrendPrior or None")
        check_type("anisotropy", self.anisotropy, Anisotropy, "an Anisotropy")
        check_non_negative("noise", self.noise)
        if not isinstance(self.variance, ScalePrior):
            check_number("variance", self.variance, "positive, or a ScalePrior", low=0.0)
        if self.trend_prior is None:
            return
        size = self.trend.size
        cov = np.asarray(self.trend_prior.cov, float)
        if self.prior_mean.shape != (size,) or cov.shape != (size, size):
            raise InputError(f"trend_prior: give {size} means and a {size} x {size} cov")
        if not np.allclose(cov, cov.T) or (np.linalg.eigvalsh(cov) <= 0).any():
            raise InputError("trend_prior: cov must be symmetric and positive definite")

    @property
    def nugget(self) -> float:
        """The nugget over the partial sill: what is added to the diagonal of K."""
        return max(self.noise, self.space.jitter, self.time.jitter if self.time else 0.0)

    @cached_property
    def prior_mean(self) -> Floats:
        """The trend coefficients' prior mean, (p,); zero under a flat prior."""
        if self.trend_prior is None:
            return np.zeros(self.trend.size)
        return np.asarray(self.trend_prior.mean, dtype=float)

    @cached_property
    def prior_precision(self) -> Floats:
        """The inverse of K_0, (p, p); zero under a flat prior."""
        if self.trend_prior is None:
            return np.zeros((self.trend.size, self.trend.size))
        return np.asarray(np.linalg.inv(np.asarray(self.trend_prior.cov)), dtype=float)

    @property
    def ignores_offset(self) -> bool:
        """Whether adding a constant to all readings only adds it to the predictions."""
        return self.trend.has_constant and self.trend_prior is None

    def depends_on_time(self, points: Floats) -> bool:
        """Whether the times of `points` (n, 3) matter, to the correlation or to the trend."""
        return self.time is not None or self.trend.depends_on_time(points)

    def check_near_time_zero(self, points: Floats) -> None:
        """Refuse `points` (m, 3) if all are too far from time 0, which untimed samples get."""
        times = points[:, TIME]
        if self.time and len(times) and np.abs(times).min() > self.time.correlation_range:
            raise InputError(
                f"the samples have no times, so they say nothing of time {times[0]:g} under "
                "this model: give them times, or predict without one"
            )

    def coordinates(self, points: Floats) -> Floats:
        """`points` (..., 2+) where the field is isotropic: two axes, then any barrier's detours."""
        places = self.anisotropy.apply(points)
        if self.barrier is None:
            return places
        detours = self.barrier.detours(points[..., XY].reshape(-1, SPACE.stop))
        detours *= math.sqrt(self.anisotropy.ratio)  # A detour has no one direction.
        return np.concatenate([places, detours.reshape(*places.shape[:-1], detours.shape[1])], -1)

    def distance(self, a: Floats, b: Floats) -> Floats:
        """Distances (..., n, m) from `a` (..., n, 2+) to `b` (..., m, 2+), in `coordinates`."""
        if self.barrier is not None:
            first = self.coordinates(a)
            return _distance(first, first if b is a else self.coordinates(b), self.barrier.divided)
        a, b = self.anisotropy.apply(a), self.anisotropy.apply(b)
        east = a[..., :, None, 0] - b[..., None, :, 0]
        north = a[..., :, None, 1] - b[..., None, :, 1]
        east *= east
        east += np.square(north, out=north)
        return np.sqrt(east, out=east)

    def time_correlation(self, a: Floats, b: Floats) -> Floats:
        """Correlations (..., n, m) between the times `a` (..., n) and `b` (..., m)."""
        lags = np.abs(a[..., :, None] - b[..., None, :])
        return np.ones_like(lags) if self.time is None else self.time(lags)

    def correlation(self, a: Floats, b: Floats) -> Floats:
        """Correlations (..., n, m) of the field between points `a` (..., n, 3) and `b`."""
        correlation = self.space(self.distance(a, b))
        if self.time is not None:
            correlation *= self.time_correlation(a[..., TIME], b[..., TIME])
        return correlation

    def space_gradient(self, a: Floats, b: Floats, weights: Floats) -> Floats:
        """Gradient (n, 2) by a_i of the sum over j of weights[i, j] * space(a_i, b_j).

        At a kernel's cusp, where a_i is b_j, the term counts as zero.
        """
        distance = self.distance(a, b)
        radial = weights * self.space.slope(distance) / np.where(distance > 0, distance, np.inf)
        if self.barrier is not None:
            here = self.coordinates(a)
            pull = here * radial.sum(axis=1)[:, None] - radial @ self.coordinates(b)
            moved = self.coordinates(a[:, None, XY] + _STEP * np.eye(SPACE.stop))
            return np.asarray(np.einsum("ndk,nk->nd", moved - here[:, None], pull) / _STEP)
        origin = a[0, XY] if len(a) else 0.0  # Keeps the difference below exact at map coordinates.
        isotropic = (a[:, XY] - origin) * radial.sum(axis=1)[:, None] - radial @ (b[:, XY] - origin)
        return np.asarray(isotropic @ self.anisotropy.matrix @ self.anisotropy.matrix.T)

    def correlation_gradient(self, a: Floats, b: Floats, weights: Floats) -> Floats:
        """As `space_gradient`, for the correlation in space and time between points (n, 3)."""
        return self.space_gradient(a, b, weights * self.time_correlation(a[:, TIME], b[:, TIME]))


def _distance(a: Floats, b: Floats, divided: bool) -> Floats:
    """Distances (..., n, m) between rows of coordinates. See `Barrier` for `divided`."""
    from scipy.spatial.distance import cdist  # It is slow to import.

    if a.ndim == b.ndim == 2:
        distance: Floats = cdist(a, b)
    else:
        distance = np.linalg.norm(a[..., :, None, :] - b[..., None, :, :], axis=-1)
    if divided:
        distance[a[..., :, None, -1] != b[..., None, :, -1]] = UNCONNECTED
    return distance


def as_points(points: ArrayLike, time: float | Floats = 0.0) -> Floats:
    """Points (..., n, 3) of x, y and time, from those or from places (..., n, 2) at `time`."""
    array = as_floats("points", points)
    if array.size == 0 and array.ndim < 2:
        return np.zeros((0, POINT_SIZE))
    array = np.atleast_2d(array)
    if array.shape[-1] == POINT_SIZE:
        return array
    if array.shape[-1] != SPACE.stop:
        raise InputError(f"points must be rows of x, y or x, y, time, not of shape {array.shape}")
    return with_time(array, time)


def checked_points(points: ArrayLike, time: float = 0.0) -> Floats:
    """As `as_points`, but raises `InputError` unless they are a plain table of finite numbers."""
    points = as_points(points, time)
    if points.ndim != 2:
        raise InputError("points must be rows of x, y or x, y, time: reshape a grid to (n, 2 or 3)")
    if not np.isfinite(points).all():
        raise InputError("points must be finite: drop the rows that are not")
    return points


def has_times(points: ArrayLike) -> bool:
    """Whether `points` have a column of times."""
    return as_floats("points", points).shape[-1:] == (POINT_SIZE,)


def checked_samples(points: ArrayLike, values: ArrayLike) -> tuple[Floats, Floats]:
    """Points (n, 3) and values (n,). Raises `InputError` unless they match and are finite."""
    points, values = checked_points(points), as_floats("values", values)
    if values.shape != (len(points),):
        raise InputError(f"give one value for each of the {len(points)} points")
    if not np.isfinite(values).all():
        raise InputError("values must be finite: drop the rows that are not")
    return points, values
