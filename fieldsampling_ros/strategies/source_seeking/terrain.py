"""The summits of an estimated trend: which one a place drains up to, and where exactly it is."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import shapely
from scipy.spatial import KDTree

from ...arrays import Floats, Ints
from ...estimation.kalman_field import KrigedField
from ...geometry.area import Area

_POINTS = 900
_LINKS = 9
#: A small grid from -1 to 1 that is searched at once. Its middle comes first, and so wins a tie.
_PATTERN = np.array(list(product((0, -1, 1, -2, 2, -3, 3), repeat=2))) / 3


class Lattice:
    """A grid over the part of `area` that a robot at `home` can reach, linked by water."""

    def __init__(self, area: Area, home: Floats) -> None:
        parts = shapely.get_parts(area.shape)
        self.area = Area(parts[shapely.distance(parts, shapely.Point(home)).argmin()])
        self.points = self.area.grid(_POINTS)
        self.spacing = math.sqrt(self.area.size / len(self.points))
        self._tree = KDTree(self.points)
        around = self._nearest(self.points)
        in_sight = self.area.covers_segment(self.points[:, None], self.points[around])
        #: (n, k): each point itself, then its neighbours.
        self.links: Ints = np.where(in_sight, around, around[:, :1])

    def index(self, place: Floats) -> int:
        """The nearest point in sight of `place`, or failing that the nearest."""
        around = self._nearest(place)
        return int(around[self.area.covers_segment(place, self.points[around]).argmax()])

    def _nearest(self, places: Floats) -> Ints:
        ranks = list(range(1, min(_LINKS, len(self.points)) + 1))
        return np.asarray(self._tree.query(places, ranks)[1])


@dataclass(frozen=True)
class Summit:
    """A local extreme of the trend, with standard deviations in the field's units and metres."""

    place: Floats
    value: float
    value_std: float
    #: Along the direction in which the place is least certain. At most the area's extent.
    place_std: float
    #: Whether it lies on the edge of the area, with the trend still rising beyond.
    ashore: bool


class Terrain:
    """One step's trend over a lattice. With `sign` -1 it is upside down, so that hollows are up."""

    def __init__(self, lattice: Lattice, field: KrigedField, sign: float) -> None:
        self.lattice, self.field, self.sign = lattice, field.trend_only, sign
        self.heights = sign * self.field.mean(lattice.points)

    @cached_property
    def promise(self) -> Floats:
        """How high each point may well be: one deviation, at most the prior's, over its height."""
        # The running estimate of the scale, unlike its maximum, gets over an early false reading.
        learnt = self.field.estimate.misfit / max(self.field.estimate.freedom, 1.0)
        scale = self.field.model.scale or learnt or 1.0
        variance = np.minimum(self.field.conditional_variance(self.lattice.points), 1.0)
        return np.asarray(self.heights + np.sqrt(scale * variance))

    @cached_property
    def _tops(self) -> Ints:
        links = self.lattice.links
        uphill = links[np.arange(len(links)), self.heights[links].argmax(axis=1)]
        for _ in range(len(links).bit_length()):
            uphill = uphill[uphill]
        return np.asarray(uphill)

    def top_above(self, place: Floats) -> int:
        """The lattice point where a climb from `place` ends."""
        return int(self._tops[self.lattice.index(place)])

    def summit(self, top: int) -> Summit:
        """The summit near lattice point `top`, by a pattern search that keeps to the area."""
        area, stride = self.lattice.area, self.lattice.spacing
        place = self.lattice.points[top]
        for _ in range(12):
            options = place + stride * _PATTERN
            options = options[area.covers_segment(place, options)]
            best = options[np.argmax(self.sign * self.field.mean(options))]
            if np.abs(best - place).max() < 0.9 * stride:
                stride /= 4
            place = best
            if stride < self.lattice.spacing / 100:
                break
        there = self.field.predict(place[None])
        ashore = len(options) < len(_PATTERN)
        return Summit(
            place, float(there.mean[0]), float(there.std[0]), self._place_std(place), ashore
        )

    def _place_std(self, place: Floats) -> float:
        """An error g in the gradient moves the summit by H^-1 g, where H is the curvature."""
        extent, nudge = self.lattice.area.extent, 1e-3 * self.lattice.spacing
        if math.isinf(self.field.scale):
            return extent
        slopes = self.field.mean_gradient(place + nudge * np.vstack([np.eye(2), -np.eye(2)]))
        curvature = self.sign * (slopes[:2] - slopes[2:]) / (2 * nudge)
        if np.linalg.eigvalsh(curvature)[-1] >= 0:
            return extent
        give = np.linalg.inv(curvature)
        covariance = give @ self.field.gradient_covariance(place[None])[0] @ give.T
        return min(math.sqrt(np.linalg.eigvalsh(covariance)[-1]), extent)
