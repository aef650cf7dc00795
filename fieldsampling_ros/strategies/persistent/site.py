"""The part of the area that one robot can reach, in coordinates free of units."""

from __future__ import annotations

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.workspace import Workspace


class Site:
    """The navigable part nearest to `position`, with *unit* coordinates for planning.

    Unit coordinates count from the whole area's south-west corner in shares of its extent, and are
    the same for every robot. Silent robots at `wrecks` (k, 2) may cut the area in two.
    """

    def __init__(self, workspace: Workspace, position: Floats, wrecks: Floats) -> None:
        self._origin, self.extent = np.array(workspace.area.bounds[:2]), workspace.area.extent
        self.wrecks = wrecks
        water = workspace.navigable.shape
        left = (
            water - shapely.multipoints(wrecks).buffer(workspace.clearance)
            if len(wrecks)
            else water
        )
        parts = shapely.get_parts(water if left.is_empty else left)
        part = parts[shapely.distance(parts, shapely.Point(position)).argmin()]
        self._part = Area(shapely.transform(part, self.to_unit))
        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(self._part.shape))
        self._corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
        self._shares = shapely.area(triangles) / shapely.area(triangles).sum()

    def to_unit(self, points: Floats) -> Floats:
        return (points - self._origin) / self.extent

    def to_metres(self, points: Floats) -> Floats:
        return points * self.extent + self._origin

    def contains(self, points: Floats) -> Bools:
        """Which of `points` (n, 2), in unit coordinates, can be reached."""
        return self._part.contains(points)

    def covers_segment(self, start: Floats, end: Floats) -> Bools:
        return self._part.covers_segment(start, end)

    def spread(self, count: int, rng: np.random.Generator) -> Floats:
        """`count` random places, each the farthest of a few candidates from those before it."""
        candidates = self.random(3 * count, rng)
        gaps = cdist(candidates, candidates)
        chosen, nearest = [0], gaps[0]
        while len(chosen) < count:
            chosen.append(int(nearest.argmax()))
            nearest = np.minimum(nearest, gaps[chosen[-1]])
        return candidates[chosen]

    def random(self, count: int, rng: np.random.Generator) -> Floats:
        """Uniform places (count, 2) in unit coordinates, however thin the part is."""
        corners = self._corners[rng.choice(len(self._shares), count, p=self._shares)]
        return np.asarray(np.einsum("nc,ncd->nd", rng.dirichlet(np.ones(3), count), corners))
