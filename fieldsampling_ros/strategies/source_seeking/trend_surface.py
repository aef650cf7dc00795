"""The local maxima of an estimated trend: their basins of attraction, places and uncertainty."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import shapely
from scipy.spatial import KDTree

from fieldsampling_ros.arrays import Floats, Ints
from fieldsampling_ros.estimation.kalman.field import KrigedField
from fieldsampling_ros.geometry.area import Area, nearest_part

_POINTS = 900
_LINKS = 9
#: A small grid from -1 to 1 that is searched at once. Its middle comes first, and so wins a tie.
_PATTERN = np.array(list(product((0, -1, 1, -2, 2, -3, 3), repeat=2))) / 3


class Lattice:
    """A grid graph over the part of `area` that a robot at `home` can reach."""

    def __init__(self, area: Area, home: Floats) -> None:
        self.area = Area(nearest_part(area.shape, shapely.Point(home)))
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
class LocalMaximum:
    """A local extreme of the trend, with standard deviations in the field's units and metres."""

    place: Floats
    value: float
    value_std: float
    #: Along the direction in which the place is least certain. At most the area's extent.
    place_std: float
    #: Whether it lies on the edge of the area, with the trend still rising beyond.
    on_edge: bool


class TrendSurface:
    """One step's trend over a lattice. With `sign` -1 it is negated, so that minima are sought."""

    def __init__(self, lattice: Lattice, field: KrigedField, sign: float) -> None:
        self.lattice, self.field, self.sign = lattice, field.trend_only, sign
        self.heights = sign * self.field.mean(lattice.points)

    @cached_property
    def upper_bound(self) -> Floats:
        """The upper confidence bound at each point: mean + deviation, at most the prior's."""
        # The running estimate of the scale, unlike its maximum, recovers from an early outlier.
        learnt = self.field.estimate.misfit / max(self.field.estimate.freedom, 1.0)
        scale = self.field.model.scale or learnt or 1.0
        variance = np.minimum(self.field.conditional_variance(self.lattice.points), 1.0)
        return np.asarray(self.heights + np.sqrt(scale * variance))

    @cached_property
    def _ascent_ends(self) -> Ints:
        links = self.lattice.links
        uphill = links[np.arange(len(links)), self.heights[links].argmax(axis=1)]
        for _ in range(len(links).bit_length()):
            uphill = uphill[uphill]
        return np.asarray(uphill)

    def ascent_end(self, place: Floats) -> int:
        """The lattice point where steepest ascent from `place` ends."""
        return int(self._ascent_ends[self.lattice.index(place)])

    def maximum_near(self, top: int) -> LocalMaximum:
        """The maximum near lattice point `top`, by a pattern search that keeps to the area."""
        area, step = self.lattice.area, self.lattice.spacing
        place = self.lattice.points[top]
        for _ in range(12):
            candidates = place + step * _PATTERN
            candidates = candidates[area.covers_segment(place, candidates)]
            best = candidates[np.argmax(self.sign * self.field.mean(candidates))]
            if np.abs(best - place).max() < 0.9 * step:
                step /= 4
            place = best
            if step < self.lattice.spacing / 100:
                break
        there = self.field.predict(place[None])
        on_edge = len(candidates) < len(_PATTERN)
        return LocalMaximum(
            place, float(there.mean[0]), float(there.std[0]), self._place_std(place), on_edge
        )

    def _place_std(self, place: Floats) -> float:
        """By the delta method: an error g in the gradient moves the maximum by H^-1 g.

        H is the Hessian of the trend, by central differences.
        """
        extent, delta = self.lattice.area.extent, 1e-3 * self.lattice.spacing
        if math.isinf(self.field.scale):
            return extent
        gradients = self.field.mean_gradient(place + delta * np.vstack([np.eye(2), -np.eye(2)]))
        hessian = self.sign * (gradients[:2] - gradients[2:]) / (2 * delta)
        if np.linalg.eigvalsh(hessian)[-1] >= 0:
            return extent
        inverse = np.linalg.inv(hessian)
        covariance = inverse @ self.field.gradient_covariance(place[None])[0] @ inverse.T
        return min(math.sqrt(np.linalg.eigvalsh(covariance)[-1]), extent)
