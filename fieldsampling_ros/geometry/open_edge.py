"""Which stretches of an area's edge are marked by lines and polygons that a person has drawn."""

import logging

import numpy as np
import shapely
from shapely import LineString, MultiLineString, Polygon

from fieldsampling_ros.arrays import Bools, Floats, Ints
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.geometry.area import Area

#: The edge is cut into pieces of at most this share of the area's extent, and at most so many.
_PIECE, _MOST_PIECES = 1 / 4000, 500_000
#: A line may stray from the edge by this share of its length or by these metres, whichever is
#: more, but by no more than this share of the area's extent.
_OF_LENGTH, _METRES, _OF_EXTENT = 0.1, 5.0, 0.03


def pieces_of(line: shapely.Geometry, longest: float) -> tuple[Floats, Ints]:
    """The ends (n, 2, 2) of short pieces of `line`, in order, and the part (n,) that each is of."""
    dense = line.segmentize(max(longest, line.length / _MOST_PIECES))
    corners, parts = shapely.get_coordinates(shapely.get_parts(dense), return_index=True)
    joined = parts[:-1] == parts[1:]
    return np.stack([corners[:-1], corners[1:]], axis=1)[joined], parts[1:][joined]


def split_edge(area: Area, drawn: shapely.Geometry) -> tuple[MultiLineString, MultiLineString]:
    """The edge of `area` that the shapes in `drawn` leave unmarked, and the edge that they mark.

    A line marks the edge that it runs along. A polygon marks the edge that it covers or borders
    on. Raises `InputError` if either part would be empty, and warns of what misses the edge.
    """
    edge, shapes = _Edge(area), shapely.get_parts(shapely.get_parts(drawn))
    marked, stray = np.zeros(len(edge.pieces), dtype=bool), 0
    for shape in shapes:
        found, fits = edge.marked_by(shape)
        marked |= found
        stray += not fits
    if not marked.any():
        gap = shapely.distance(shapes, area.shape.boundary).min()
        where = f"is {gap:,.0f} m from" if gap >= 1 else "does not run along"
        raise InputError(
            f"it {where} the area's edge. Draw a line along each stretch that is not shore, or a "
            "polygon over it, in the area's coordinates"
        )
    if marked.all():
        raise InputError(
            "it marks the area's whole edge, which leaves no shore. Mark only open water and quays"
        )
    if stray:
        logging.getLogger(__name__).warning(
            "%d of the %d shapes drawn for the open edge miss the area's edge, wholly or in part; "
            "the edge there counts as shore",
            *(stray, len(shapes)),
        )
    return edge.lines(~marked), edge.lines(marked)


class _Edge:
    """An area's edge as short pieces, in order round each of its rings."""

    def __init__(self, area: Area) -> None:
        from scipy.spatial import KDTree

        self._area, self._step = area, _PIECE * area.extent
        self.pieces, self._rings = pieces_of(area.shape.boundary, self._step)
        self._middles = self.pieces.mean(axis=1)
        self._tree = KDTree(self._middles)

    def marked_by(self, shape: Polygon | LineString) -> tuple[Bools, bool]:
        """The pieces (n,) that `shape` marks, and whether it fits the edge."""
        if isinstance(shape, LineString):
            along, share = self._along(shape)
            if share > 0.5 or not shape.is_ring:
                return along, share > 0.8
            shape = Polygon(shape)  # A loop that was drawn round a stretch.
        # The slack takes in an edge that the polygon was snapped to.
        covered = shapely.contains_xy(shape.buffer(self._step / 4), *self._middles.T)
        if shape.intersection(self._area.shape).area < 0.1 * shape.area:
            covered |= self._along(LineString(shape.exterior))[0]
        return covered, bool(covered.any())

    def lines(self, chosen: Bools) -> MultiLineString:
        merged = shapely.line_merge(shapely.multilinestrings(self.pieces[chosen]), directed=True)
        return shapely.multilinestrings(shapely.get_parts(merged))

    def _along(self, line: LineString) -> tuple[Bools, float]:
        """The pieces (n,) that `line` runs along, and the share of the line that does so.

        Each point of the line is moved to the nearest piece, and the edge between two neighbours
        is filled in. So neither a bank across a channel nor the shore round a corner is marked.
        """
        tolerance = min(max(_OF_LENGTH * line.length, _METRES), _OF_EXTENT * self._area.extent)
        marked = np.zeros(len(self.pieces), dtype=bool)
        if not line.length:
            return marked, 0.0
        points = shapely.get_coordinates(line.segmentize(max(tolerance / 8, line.length / 20_000)))
        gaps, nearest = self._tree.query(points, distance_upper_bound=tolerance + self._step)
        near = np.isfinite(gaps)
        for index in np.flatnonzero(near[:-1] & near[1:]):
            between = self._between(*nearest[index : index + 2])
            detour = np.hypot(*(self._middles[between] - points[index]).T).max(initial=0.0)
            marked[between] |= detour < 2 * tolerance + self._step
        # A line that only crosses the edge moves to one spot of it.
        metres = np.hypot(*np.diff(self.pieces[marked], axis=1).T).sum()
        if metres < min(tolerance, line.length / 2):
            return np.zeros_like(marked), 0.0
        return marked, float(near.mean())

    def _between(self, one: int, other: int) -> Ints:
        """The pieces from `one` to `other`, the shorter way. None if they are on two rings."""
        first, last = sorted((one, other))
        start, end = np.searchsorted(self._rings, self._rings[first] + np.arange(2))
        if last >= end:
            return np.zeros(0, dtype=np.int64)
        if 2 * (last - first) <= end - start:
            return np.arange(first, last + 1)
        return np.r_[last:end, start : first + 1]
