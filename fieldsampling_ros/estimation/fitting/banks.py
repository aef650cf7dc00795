"""How a field, such as depth, falls towards the shore.

At a distance d from a shore where it is known to be `value`, the field is

    value + height * g(d) + sqrt(g(d)) * residual,    g(d) ~ 1 - exp(-(d / width) ** shape).

The profile g is fitted to the readings, and the residual is left to kriging. Kriging known values
along the edge instead would pull the whole basin towards them.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist

from fieldsampling_ros.arrays import XY, Bools, Floats
from fieldsampling_ros.estimation.gp.conditioning import factor
from fieldsampling_ros.estimation.gp.neighbours import coarse_to_fine

#: The profile is fitted to so many spread readings, which count as at most so many independent.
_MOST_READINGS, _MOST_INDEPENDENT = 260, 40
#: Meanwhile the residual is exponential, with this share of the area's extent as its length, and
#: this nugget. A smoother model would let pairs of near readings decide the whole profile.
_LENGTH, _NUGGET = 0.2, 0.03
#: Prior deviations of the logarithms of the width, about the usual distance, and of the shape.
_WIDTH_SPREAD, _SHAPE_SPREAD = 2.0, 0.3
#: The gain in log posterior that is needed to suspect banks along an edge of unknown value.
_GAIN = 4.0
#: The residual's factor is never less, or a small error of the outline would become a large one.
_LEAST_FACTOR = 0.35
#: Under this value of the profile the outline is trusted over the readings.
_EDGE = 0.03
#: The standard deviation halfway down a bank that no reading shows, as a share of its height.
_UNSEEN = 0.3
#: A reading at the shore contradicts it by departing from its value by this share of the height.
_OPEN_WATER = 0.75


class Edge(Protocol):
    """All or part of an area's outline."""

    def distance(self, points: Floats) -> Floats:
        """Metres (n,) from `points` (n, 2+) to the line; 0 on the land behind it."""


class Shore(Edge, Protocol):
    """An edge along which the field has a known value."""

    @property
    def value(self) -> float: ...


@dataclass(frozen=True, eq=False)
class Banks:
    """The field is `value` at the `edge`, and on average over the area `height` more."""

    edge: Edge
    value: float
    height: float
    width: float
    shape: float
    #: The area's mean of the profile before it is scaled to a mean of 1.
    mean_rise: float
    #: Metres from the edge within which there is almost no reading.
    unseen: float

    @classmethod
    def along(cls, shore: Shore, points: Floats, values: Floats, sites: Floats) -> Banks:
        """The most probable banks for `values` (n,) at `points` (n, 2+), in an area of `sites`."""
        return _fit(shore, shore.value, points, values, sites)[0]

    @classmethod
    def suspected(cls, edge: Edge, points: Floats, values: Floats, sites: Floats) -> Banks | None:
        """As `along`, with the edge's value fitted too. None unless the readings show banks."""
        banks, gain = _fit(edge, None, points, values, sites)
        return banks if gain > _GAIN else None

    def at(self, points: Floats) -> Profile:
        """The banks at `points` (m, 2+)."""
        distance = self.edge.distance(points)
        share = np.minimum(distance / (self.unseen or 1e-300), 1.0)
        foot = abs(self.height) * self._profile(np.array(self.unseen))
        unseen = 2 * _UNSEEN * foot * np.sqrt(share * (1 - share))  # As for a Brownian bridge.
        return Profile(self.value, self.height, self._profile(distance), unseen)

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
    def offshore(self) -> Floats:
        """1 (m,), but falling to 0 at the shore, where the field is known."""
        return np.minimum(self.profile / _EDGE, 1.0)

    @property
    def factor(self) -> Floats:
        """By how much (m,) the field moves with the flattened one."""
        return _factor(self.profile) * self.offshore

    def flatten(self, values: Floats) -> Floats:
        residual = values - self.value - self.height * self.profile
        return self.value + self.height + residual / _factor(self.profile)

    def restore(self, flattened: Floats) -> Floats:
        residual = flattened - self.value - self.height
        return self.value + self.height * self.profile + self.factor * residual

    def contradicted_by(self, values: Floats) -> Bools:
        """Which `values` (m,) are at the shore, and yet more like the open water."""
        departure = (values - self.value) * np.sign(self.height)
        return (self.profile < _LEAST_FACTOR**2) & (departure > _OPEN_WATER * abs(self.height))


def _fit(
    edge: Edge, value: float | None, points: Floats, values: Floats, sites: Floats
) -> tuple[Banks, float]:
    """The best of a grid of profiles by generalised least squares, and its gain over none."""
    rows = coarse_to_fine(points[:, XY])[0][:_MOST_READINGS]
    places, values = points[rows][:, XY], values[rows]
    distance, of_sites = edge.distance(places), edge.distance(sites[:: len(sites) // 300 + 1])
    usual, unseen = float(of_sites.mean()) or 1.0, float(np.quantile(distance, 0.02))
    # Readings that show no bank at all leave room for one between them and the shore.
    narrowest = np.clip(unseen / 5, usual / 200, usual)
    grid = np.meshgrid(np.geomspace(narrowest, 30 * usual, 40), np.geomspace(0.6, 2.0, 9))
    width, shape = (axis.reshape(-1, 1) for axis in grid)
    mean_rise = _rise(of_sites + 1e-9 * usual, width, shape).mean(axis=1, keepdims=True)
    profile = _rise(distance, width, shape) / mean_rise

    length = _LENGTH * (np.ptp(sites[:, XY], axis=0).max() or 1.0)
    lower = factor(np.exp(-cdist(places, places) / length), _NUGGET)
    whiten = solve_triangular(lower, np.eye(len(places)), lower=True).T
    if value is None:
        weights = whiten @ whiten.sum(axis=0)  # Those of the best estimate of a constant mean.
        weights /= weights.sum()
        level, centre, scale = weights @ values, profile @ weights[:, None], np.ones_like(profile)
    else:
        level, centre, scale = value, np.zeros_like(width), _factor(profile)
    basis, observed = (profile - centre) / scale @ whiten, (values - level) / scale @ whiten
    height = (basis * observed).sum(axis=1) / np.maximum(np.square(basis).sum(axis=1), 1e-300)
    misfit = np.square(observed - height[:, None] * basis).sum(axis=1) + 1e-300
    total = np.square(observed).sum(axis=1) + 1e-300
    count = np.clip(len(values) - (1 if value is not None else 4), 0, _MOST_INDEPENDENT)
    prior = np.square(np.log(width / usual) / _WIDTH_SPREAD) + np.square(
        np.log(shape) / _SHAPE_SPREAD
    )
    cost = count * (np.log(misfit) / 2 + np.log(scale).mean(axis=1)) + prior[:, 0] / 2
    best = cost.argmin()
    found = (
        level - height[best] * centre[best, 0],
        height[best],
        *np.c_[width, shape, mean_rise][best],
    )
    gain = (count * np.log(total[best] / misfit[best]) - prior[best, 0]) / 2
    return Banks(edge, *map(float, (*found, unseen))), float(gain)


def _rise(distance: Floats, width: Floats | float, shape: Floats | float) -> Floats:
    return -np.expm1(-((distance / width) ** shape))


def _factor(profile: Floats) -> Floats:
    return np.maximum(np.sqrt(profile), _LEAST_FACTOR)
