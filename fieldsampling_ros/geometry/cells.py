"""The Voronoi cells of the fusion nodes, clipped to the area."""

from functools import cached_property

import numpy as np
import shapely

from fieldsampling_ros.arrays import XY, Floats, Ints
from fieldsampling_ros.geometry.area import Area


def distances(a: Floats, b: Floats) -> Floats:
    """Distances (n, m) between places `a` (n, 2+) and `b` (m, 2+)."""
    return np.hypot(a[:, None, 0] - b[None, :, 0], a[:, None, 1] - b[None, :, 1])


class Cells:
    """The partition of `area` by the nearest of the distinct `centres` (m, 2)."""

    def __init__(self, area: Area, centres: Floats) -> None:
        self.centres = centres
        #: Shapely geometries (m,), in the order of `centres`. One may be empty.
        self.shapes = np.array([area.shape], dtype=object)
        if len(centres) > 1:
            frame = shapely.box(*area.bounds)
            diagram = shapely.voronoi_polygons(shapely.multipoints(centres), extend_to=frame)
            regions = shapely.make_valid(shapely.get_parts(diagram))
            order = self.owner(shapely.get_coordinates(shapely.point_on_surface(regions))).argsort()
            self.shapes = shapely.intersection(regions[order], area.shape)

    def owner(self, points: Floats) -> Ints:
        """The index of the cell that each of `points` (n, 2+) falls in."""
        return np.asarray(distances(points, self.centres).argmin(axis=1))

    @cached_property
    def hulls(self) -> np.ndarray:
        """The cells' convex hulls: never farther from a point than the cells, and much simpler."""
        return np.asarray(shapely.convex_hull(self.shapes))

    def distance(self, points: Floats, cell: int | None = None) -> Floats:
        """How far `points` (n, 2+) are from one cell's hull, (n,), or from each, (n, m)."""
        places = shapely.points(points[:, XY])
        if cell is None:
            gaps = shapely.distance(places[:, None], self.hulls)
        else:
            gaps = shapely.distance(places, self.hulls[cell])
        return np.asarray(np.nan_to_num(gaps, nan=np.inf))

    @cached_property
    def gaps(self) -> Floats:
        """Distances (m, m) between the cells' hulls; about zero for Voronoi neighbours."""
        gaps = shapely.distance(self.hulls[:, None], self.hulls[None, :])
        return np.asarray(np.nan_to_num(gaps, nan=np.inf))

    @cached_property
    def farthest(self) -> Floats:
        """Entry (i, j) is the distance from centre i to the farthest vertex of cell j."""
        vertices = [shapely.get_coordinates(hull) for hull in self.hulls]
        columns = [distances(self.centres, cell).max(axis=1, initial=0.0) for cell in vertices]
        return np.column_stack(columns)
