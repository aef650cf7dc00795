"""How a field, such as depth, falls to its known value at the shore.

At a distance d from the shore the field is

    value + height * g(d) + sqrt(g(d)) * residual,    g(d) ~ 1 - exp(-(d / width) ** shape).

The profile g is fitted to the readings, and the residual is left to kriging. Kriging known values
along the edge instead would pull the whole basin towards them.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import solve_triangular

from fieldsampling_ros.arrays import XY, Bools, Floats
from fieldsampling_ros.estimation.gp.conditioning import factor
from fieldsampling_ros.estimation.gp.kernels import Nested, make_kernel
from fieldsampling_ros.estimation.gp.model import Model
from fieldsampling_ros.estimation.gp.neighbours import coarse_to_fine
from fieldsampling_ros.estimation.gp.posterior import Prediction

#: The profile is fitted to so many spread readings, which count as at most so many independent.
_MOST_READINGS, _MOST_INDEPENDENT = 260, 40
#: Prior deviations of the logarithms of the width, about the usual distance, and of the shape.
_WIDTH_SPREAD, _SHAPE_SPREAD = 2.0, 0.3
#: The residual's factor is never less, or a small error of the outline would become a large one.
_LEAST_FACTOR = 0.35
#: Under this value of the profile the outline is trusted over the readings.
_EDGE = 0.03
#: The standard deviation halfway down a bank that no reading shows, as a share of its height.
_UNSEEN = 0.3
#: A reading at the shore contradicts it by departing from its value by this share of the height.
_OPEN_WATER = 0.75


class Shore(Protocol):
    """A line along which the field has a known value."""

    @property
    def value(self) -> float: ...

    def distance(self, points: Floats) -> Floats:
        """Metres (n,) from `points` (n, 2+) to the line; 0 on land."""


@dataclass(frozen=True, eq=False)
class Banks:
    """The fitted profile. `height` is the mean departure from the shore's value over the area."""

    shore: Shore
    height: float
    width: float
    shape: float
    #: The area's mean of the profile before it is scaled to a mean of 1.
    mean_rise: float
    #: Metres from the shore within which there is almost no reading.
    unseen: float

    @classmethod
    def fit(cls, shore: Shore, points: Floats, values: Floats, sites: Floats) -> Banks:
        """The most probable profile of `values` (n,) at `points` (n, 2+), in an area of `sites`.

        This is generalised least squares, under a fixed and fairly rough model of the residual.
        """
        rows = coarse_to_fine(points[:, XY])[0][:_MOST_READINGS]
        places, values = points[rows][:, XY], values[rows] - shore.value
        distance, of_sites = shore.distance(places), shore.distance(sites)
        usual = float(np.mean(of_sites)) or 1.0
        unseen = float(np.quantile(distance, 0.02))
        # Readings that show no bank at all leave room for one between them and the shore.
        narrowest = np.clip(unseen / 5, usual / 200, usual)
        grid = np.meshgrid(np.geomspace(narrowest, 30 * usual, 40), np.geomspace(0.6, 2.0, 9))
        width, shape = (axis.reshape(-1, 1) for axis in grid)
        mean_rise = _rise(of_sites[:: len(sites) // 300 + 1] + 1e-9 * usual, width, shape).mean(1)
        profile = _rise(distance, width, shape) / mean_rise[:, None]
        scale = _factor(profile)

        whitener = _whitener(places, float(np.ptp(sites[:, XY], axis=0).max()) or 1.0)
        basis, observed = (profile / scale) @ whitener.T, (values / scale) @ whitener.T
        height = (basis * observed).sum(axis=1) / np.maximum(np.square(basis).sum(axis=1), 1e-300)
        misfit = np.square(observed - height[:, None] * basis).sum(axis=1) + 1e-300
        count = min(len(values) - 1, _MOST_INDEPENDENT)
        cost = count * (np.log(misfit) / 2 + np.log(scale).mean(axis=1))
        cost += np.square(np.log(width[:, 0] / usual) / _WIDTH_SPREAD) / 2
        cost += np.square(np.log(shape[:, 0]) / _SHAPE_SPREAD) / 2
        best = cost.argmin()
        found = height[best], width[best, 0], shape[best, 0], mean_rise[best], unseen
        return cls(shore, *map(float, found))

    def at(self, points: Floats) -> Profile:
        """The banks at `points` (m, 2+)."""
        distance = self.shore.distance(points)
        profile = self._profile(distance)
        share = np.minimum(distance / (self.unseen or 1e-300), 1.0)
        foot = abs(self.height) * self._profile(np.array(self.unseen))
        unseen = 2 * _UNSEEN * foot * np.sqrt(share * (1 - share))  # As for a Brownian bridge.
        return Profile(self.shore.value, self.height, profile, unseen)

    def _profile(self, distance: Floats) -> Floats:
        return _rise(distance, self.width, self.shape) / self.mean_rise


@dataclass(frozen=True, eq=False)
class Profile:
    """The banks at m places. To flatten a value is to take them out, but keep the mean level."""

    value: float
    height: float
    profile: Floats
    #: The standard deviation (m,) of the part of the bank that no reading shows.
    unseen: Floats

    @property
    def factor(self) -> Floats:
        """By how much (m,) the field moves with the flattened one."""
        return _factor(self.profile) * np.minimum(self.profile / _EDGE, 1.0)

    def contradicted_by(self, values: Floats) -> Bools:
        """Which `values` (m,) are at the shore, and yet more like the open water."""
        departure = (values - self.value) * np.sign(self.height)
        return (self.profile < _LEAST_FACTOR**2) & (departure > _OPEN_WATER * abs(self.height))

    def flatten(self, values: Floats) -> Floats:
        residual = values - self.value - self.height * self.profile
        return self.value + self.height + residual / _factor(self.profile)

    def restore(self, flattened: Floats) -> Floats:
        residual = flattened - self.value - self.height
        return self.value + self.height * self.profile + self.factor * residual

    def back(self, flattened: Prediction, limits: tuple[float, float]) -> BankedPrediction:
        """The prediction of the field, with its mean within `limits`, from the flattened one's."""
        mean = self.restore(flattened.mean).clip(*limits)
        std = np.hypot(self.factor * flattened.std, self.unseen)
        return BankedPrediction(
            mean, std, margin=flattened.margin, flattened=flattened, banks=self, limits=limits
        )


@dataclass(frozen=True, kw_only=True)
class BankedPrediction(Prediction):
    """A prediction near a shore. `scale` is its standard deviation."""

    flattened: Prediction
    banks: Profile
    limits: tuple[float, float]

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        banks, (least, most) = self.banks, self.limits
        unseen = Prediction(np.zeros(1), banks.unseen).interval(level)[1]
        below, above = (
            np.hypot(banks.factor * (end - self.flattened.mean), unseen)
            for end in self.flattened.interval(level)
        )
        # A field that every reading shows on one side of the shore's value stays on that side.
        floor = least if least == banks.value else -np.inf
        ceiling = most if most == banks.value else np.inf
        return np.maximum(self.mean - below, floor), np.minimum(self.mean + above, ceiling)


def _rise(distance: Floats, width: Floats | float, shape: Floats | float) -> Floats:
    return -np.expm1(-((distance / width) ** shape))


def _factor(profile: Floats) -> Floats:
    return np.maximum(np.sqrt(profile), _LEAST_FACTOR)


def _whitener(places: Floats, extent: float) -> Floats:
    """The matrix (n, n) that makes the residuals at `places` (n, 2) about independent."""
    smooth, rough = make_kernel("matern32", 0.13 * extent), make_kernel("exponential", 0.2 * extent)
    model = Model(Nested.of(smooth, rough, 0.3))
    lower = factor(model.correlation(places, places), 0.01)
    return np.asarray(solve_triangular(lower, np.eye(len(places)), lower=True))
