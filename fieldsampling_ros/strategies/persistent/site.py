"""The part of the area that one robot can reach, in coordinates free of units."""

from __future__ import annotations

import numpy as np
import shapely

from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.workspace import Workspace


class Site:
    """The navigable part nearest to `position`, with *unit* coordinates for planning.

    Unit coordinates count from the whole area's south-west corner in shares of its extent, and are
    the same for every robot.
    """

    def __init__(self, workspace: Workspace, position: Floats) -> None:
        self._origin, self.extent = np.array(workspace.area.bounds[:2]), workspace.area.extent
        parts = shapely.get_parts(workspace.navigable.shape)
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

    def random(self, count: int, rng: np.random.Generator) -> Floats:
        """Uniform places (count, 2) in unit coordinates, however thin the part is."""
        corners = self._corners[rng.choice(len(self._shares), count, p=self._shares)]
        return np.asarray(np.einsum("nc,ncd->nd", rng.dirichlet(np.ones(3), count), corners))
