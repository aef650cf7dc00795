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
#: A reading contradicts a shore if it is within this share of the usual distance from it, and
#: departs from its value by this share of the height.
_BESIDE, _OPEN_WATER = 0.1, 0.9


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
    #: Metres from the edge: the area's mean, and that within which there is almost no reading.
    usual: float
    unseen: float

    @classmethod
    def along(cls, shore: Shore, points: Floats, values: Floats, sites: Floats) -> Banks:
        """The most probable banks for `values` (n,) at `points` (n, 2+), in an area of `sites`."""
        trials = _Trials(shore, points, values, sites)
        scale = _factor(trials.profiles)
        heights, misfits = trials.regress(
            (trials.values - shore.value) / scale, trials.profiles / scale
        )
        count = min(len(trials.values) - 1, _MOST_INDEPENDENT)
        # The second term is the Jacobian: each trial scales the readings in its own way.
        costs = count * (np.log(misfits) / 2 + np.log(scale).mean(axis=1)) + trials.prior_costs
        best = int(costs.argmin())
        return trials.banks(best, shore.value, heights[best])

    @classmethod
    def suspected(cls, edge: Edge, points: Floats, values: Floats, sites: Floats) -> Banks | None:
        """As `along`, with the edge's value fitted too. None unless the readings show banks."""
        trials = _Trials(edge, points, values, sites)
        level, centres = trials.mean(trials.values), trials.mean(trials.profiles)
        departures = trials.values - level
        heights, misfits = trials.regress(departures, trials.profiles - centres[:, None])
        _, without = trials.regress(departures, np.zeros((1, len(departures))))
        count = np.clip(len(departures) - 4, 0, _MOST_INDEPENDENT)  # Four numbers are fitted.
        gains = count * np.log(without / misfits) / 2 - trials.prior_costs
        best = int(gains.argmax())
        value = level - heights[best] * centres[best]
        return trials.banks(best, value, heights[best]) if gains[best] > _GAIN else None

    def at(self, points: Floats) -> Profile:
        """The banks at `points` (m, 2+)."""
        distance = self.edge.distance(points)
        share = np.minimum(distance / (self.unseen or 1e-300), 1.0)
        foot = abs(self.height) * self._profile(np.array(self.unseen))
        unseen = 2 * _UNSEEN * foot * np.sqrt(share * (1 - share))  # As for a Brownian bridge.
        return Profile(self.value, self.height, self._profile(distance), unseen)

    def contradicted_by(self, points: Floats, values: Floats) -> Bools:
        """Which `values` (n,) at `points` (n, 2+) are at the edge, yet more like the open water."""
        departure = (values - self.value) * np.sign(self.height)
        beside = self.edge.distance(points) < _BESIDE * self.usual
        return np.asarray(beside & (departure > _OPEN_WATER * abs(self.height)))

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


class _Trials:
    """A grid of k profiles, to be compared on n spread readings by generalised least squares."""

    def __init__(self, edge: Edge, points: Floats, values: Floats, sites: Floats) -> None:
        rows = coarse_to_fine(points[:, XY])[0][:_MOST_READINGS]
        places, self.values = points[rows][:, XY], values[rows]
        distance, of_sites = edge.distance(places), edge.distance(sites[:: len(sites) // 300 + 1])
        usual, unseen = float(of_sites.mean()) or 1.0, float(np.quantile(distance, 0.02))
        # Readings that show no bank at all leave room for one between them and the shore.
        narrowest = np.clip(unseen / 5, usual / 200, usual)
        grid = np.meshgrid(np.geomspace(narrowest, 30 * usual, 40), np.geomspace(0.6, 2.0, 9))
        width, shape = (axis.reshape(-1, 1) for axis in grid)
        mean_rise = _rise(of_sites + 1e-9 * usual, width, shape).mean(axis=1, keepdims=True)
        #: Each profile at the readings, (k, n), and minus its log prior, (k,).
        self.profiles = _rise(distance, width, shape) / mean_rise
        deviations = np.log(np.c_[width / usual, shape]) / [_WIDTH_SPREAD, _SHAPE_SPREAD]
        self.prior_costs = np.square(deviations).sum(axis=1) / 2
        self._edge, self._distances = edge, (usual, unseen)
        self._parameters = np.c_[width, shape, mean_rise]

        length = _LENGTH * (np.ptp(sites[:, XY], axis=0).max() or 1.0)
        lower = factor(np.exp(-cdist(places, places) / length), _NUGGET)
        self._whiten = solve_triangular(lower, np.eye(len(places)), lower=True).T

    def mean(self, rows: Floats) -> Floats:
        """The best estimate of the constant mean of each of `rows` (..., n)."""
        weights = self._whiten @ self._whiten.sum(axis=0)
        return np.asarray(rows @ weights / weights.sum())

    def regress(self, observed: Floats, bases: Floats) -> tuple[Floats, Floats]:
        """The multiple (k,) of each of `bases` (k, n) nearest to `observed`, and the misfits."""
        observed, bases = observed @ self._whiten, bases @ self._whiten
        slopes = (bases * observed).sum(axis=1) / (np.square(bases).sum(axis=1) + 1e-300)
        return slopes, np.square(observed - slopes[:, None] * bases).sum(axis=1) + 1e-300

    def banks(self, trial: int, value: float, height: float) -> Banks:
        numbers = value, height, *self._parameters[trial], *self._distances
        return Banks(self._edge, *map(float, numbers))


def _rise(distance: Floats, width: Floats | float, shape: Floats | float) -> Floats:
    return -np.expm1(-((distance / width) ** shape))


def _factor(profile: Floats) -> Floats:
    return np.maximum(np.sqrt(profile), _LEAST_FACTOR)
