"""The surveyed area: any polygon, with holes and separate parts."""

import math
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry import MultiPolygon, Polygon

from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.geometry.jagged import offset

#: Growing a jagged outline of more takes longer than measuring each point's distance to it.
_MOST_CORNERS_TO_DILATE = 10_000


class Area:
    """A valid polygon or multipolygon. Its edge belongs to it."""

    def __init__(self, shape: Polygon | MultiPolygon | ArrayLike) -> None:
        polygonal = shape if isinstance(shape, Polygon | MultiPolygon) else Polygon(shape)
        self.shape = shapely.orient_polygons(shapely.remove_repeated_points(polygonal))
        shapely.prepare(self.shape)
        #: West, south, east and north limits.
        self.bounds: tuple[float, float, float, float] = self.shape.bounds
        #: Square metres.
        self.size: float = self.shape.area

    @property
    def empty(self) -> bool:
        return self.size == 0

    @property
    def extent(self) -> float:
        """The longer side of the bounding box."""
        west, south, east, north = self.bounds
        return max(east - west, north - south)

    @cached_property
    def rings(self) -> list[Floats]:
        """Closed outlines, each (k, 2), with the area on their left: shells and holes."""
        rings = shapely.get_rings(shapely.get_parts(self.shape))
        return [shapely.get_coordinates(ring) for ring in rings]

    @cached_property
    def convex(self) -> bool:
        return bool(self.shape.convex_hull.area <= self.size * (1 + 1e-12))

    @property
    def _rounding_error(self) -> float:
        return 1e-9 * self.extent + 1e-14 * max(map(abs, self.bounds))

    @cached_property
    def _dilated(self) -> Polygon | MultiPolygon:
        """The shape grown by a rounding error, so that points computed on its edge are inside."""
        if self.empty:
            return self.shape
        grown = self.shape.buffer(self._rounding_error, join_style="mitre")
        shapely.prepare(grown)
        return grown

    def contains(self, points: ArrayLike) -> Bools:
        """Which of `points` (..., 2) are in the area."""
        xy = np.asarray(points, dtype=float)
        if shapely.get_num_coordinates(self.shape) <= _MOST_CORNERS_TO_DILATE:
            return np.asarray(shapely.intersects_xy(self._dilated, xy[..., 0], xy[..., 1]))
        inside = np.asarray(shapely.intersects_xy(self.shape, xy[..., 0], xy[..., 1]))
        rest = ~inside & np.isfinite(xy[..., :2]).all(axis=-1)
        points = shapely.points(xy[rest][:, :2])
        inside[rest] = shapely.dwithin(self.shape, points, self._rounding_error)
        return inside

    def covers_segment(self, start: ArrayLike, end: ArrayLike) -> Bools:
        """Which segments from `start` (..., 2) to `end` (..., 2) stay in the area."""
        a, b = np.broadcast_arrays(np.asarray(start, dtype=float), np.asarray(end, dtype=float))
        inside = self.contains(a) & self.contains(b)
        if self.convex:
            return inside
        segments = shapely.linestrings(np.stack([a, b], axis=-2))
        return inside & (shapely.covers(self._dilated, segments) | (a == b).all(axis=-1))

    def distance(self, points: ArrayLike) -> Floats:
        """How far `points` (..., 2) are from the area; zero inside."""
        return np.asarray(shapely.distance(self.shape, shapely.points(np.asarray(points))))

    def nearest(self, point: Floats) -> Floats:
        """The point of the area nearest to `point` (2,). With no area, `point` itself."""
        if self.empty or self.contains(point):
            return point
        return np.array(shapely.shortest_line(self.shape, shapely.Point(point)).coords[0])

    def inset(self, margin: float) -> "Area | None":
        """The part at least `margin` from the edge, or None if nothing is left."""
        shape = offset(self.shape, -margin, mitre_limit=1.5)
        return None if shape.is_empty else Area(shape)

    def grid(self, count: int) -> Floats:
        """About `count` points (m, 2) of a regular grid, each standing for an equal area."""
        if self.empty:
            return np.zeros((0, 2))
        west, south, east, north = self.bounds
        box = (east - west) * (north - south)
        spacing = max(math.sqrt(self.size / count), math.sqrt(box / 4e6))
        axes = []
        for low, high in ((west, east), (south, north)):
            cells = min(max(round((high - low) / spacing), 1), 4_000_000)
            axes.append(low + (np.arange(cells) + 0.5) * (high - low) / cells)
        points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        inside = points[self.contains(points)]
        return inside if len(inside) else shapely.get_coordinates(self.shape.point_on_surface())

    def spread(self, count: int) -> Floats:
        """`count` places (count, 2) spread evenly: a centroidal Voronoi tessellation."""
        from scipy.cluster.vq import vq

        points = self.grid(max(2500, 40 * count))
        origin = points.mean(axis=0)
        centred = points - origin
        random = np.random.default_rng(0)
        tries = [_lloyd(centred, count, random) for _ in range(8 if count < 30 else 1)]
        centres = min(tries, key=lambda centres: float(np.square(vq(centred, centres)[1]).sum()))
        # The centroid of a cluster that is not convex can lie outside the area.
        outside = ~self.contains(centres + origin)
        if outside.any():
            centres[outside] = centred[vq(centres[outside], centred)[0]]
        places = np.round(centres + origin, 6 - math.floor(math.log10(self.extent)))
        return np.asarray(places[np.lexsort(places.T)])


def nearest_part(shape: shapely.Geometry, target: shapely.Geometry) -> Polygon:
    """Of the separate polygons that make up `shape`, the one nearest to `target`."""
    parts = shapely.get_parts(shape)
    return parts[shapely.distance(parts, target).argmin()]


def _lloyd(points: Floats, count: int, random: np.random.Generator) -> Floats:
    """Lloyd's algorithm from a random point and, in turn, those farthest from all chosen."""
    from scipy.cluster.vq import kmeans2

    chosen = [points[random.integers(len(points))]]
    gaps = np.full(len(points), np.inf)
    while len(chosen) < count:
        gaps = np.minimum(gaps, np.linalg.norm(points - chosen[-1], axis=1))
        chosen.append(points[gaps.argmax()])
    if len(points) <= count:
        return np.array(chosen)
    return np.asarray(kmeans2(points, np.array(chosen), iter=40, minit="matrix")[0])
