"""The shore: the part of an area's edge where the field has a known value, such as a depth of 0."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from fieldsampling_ros.arrays import TIME, XY, Floats, with_time
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.open_edge import pieces_of, split_edge
from fieldsampling_ros.geometry.polyline import arc_lengths, points_along

_MOST_PLACES = 2_000
#: To measure distances, a line is cut into pieces of at most this share of the area's extent.
_PIECE = 1 / 4000
#: From so many cells away, one piece stands for all those in its cell.
_CELLS_AWAY = 20


@dataclass(frozen=True, eq=False)
class Shore:
    """The field is `value` along `line`, which is all or part of the edge of `area`."""

    area: Area
    line: shapely.Geometry
    value: float = 0.0
    #: The rest of the edge, such as open water or a quay, if there is any.
    open_edge: shapely.Geometry | None = None

    @classmethod
    def around(cls, area: Area, value: float = 0.0, drawn: shapely.Geometry | None = None) -> Shore:
        """The edge of `area`, islands included, less what the lines and polygons `drawn` mark.

        Raises `InputError` if they mark none of the edge, or all of it.
        """
        if drawn is None:
            return cls(area, area.shape.boundary, value)
        line, open_edge = split_edge(area, drawn)
        return cls(area, line, value, open_edge)

    def __str__(self) -> str:
        length = self.line.length
        if self.open_edge is None:
            return f"{self.value:g} along the whole edge"
        rest = self.open_edge.length
        share = np.clip(length / (length + rest), 0.01, 0.99)
        return f"{self.value:g} along {share:.0%} of the edge; the other {rest:,.0f} m are open"

    def distance(self, points: Floats) -> Floats:
        """Metres (n,) from `points` (n, 2+) to the shore, or 0 on the land behind it.

        A point outside the area is on that land unless an open edge is as near as the shore. Far
        from a jagged shore, a distance may be a few percent too long.
        """
        xy = points[:, XY]
        inside = shapely.contains_xy(self.area.shape, *xy.T)
        metres = np.zeros(len(xy))
        metres[inside] = self._to_shore(xy[inside])
        if self.open_edge is not None:
            to_shore, to_open = self._to_shore(xy[~inside]), self._to_open_edge(xy[~inside])
            metres[~inside] = np.where(to_open <= to_shore * (1 + 1e-9), to_shore, 0.0)
        return metres

    def places(self, readings: Floats) -> Floats:
        """Places (m, 2) along the shore, but none right beside one of `readings` (n, 2+).

        There the reading is trusted over the outline: a conflict would make a map oscillate.
        """
        from scipy.spatial import KDTree

        lines = shapely.get_parts(self.line)
        lengths = shapely.length(lines)
        spacing = max(math.sqrt(self.area.size) / 50, lengths.sum() / _MOST_PLACES)
        places = []
        for corners, length in zip(map(shapely.get_coordinates, lines), lengths, strict=True):
            along = np.linspace(0, length, math.ceil(length / spacing), endpoint=False)
            places.append(points_along(corners, arc_lengths(corners), along))
        xy = np.vstack(places)
        return np.asarray(xy[KDTree(readings[:, XY]).query(xy)[0] > spacing])

    def added_to(self, points: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The readings, and then the known value at `places`, for plain kriging."""
        known = with_time(self.places(points), points[:, TIME].max())
        return np.vstack([points, known]), np.append(values, np.full(len(known), self.value))

    @cached_property
    def _to_shore(self) -> _Distance:
        return _Distance(self.line, _PIECE * self.area.extent)

    @cached_property
    def _to_open_edge(self) -> _Distance:
        return _Distance(self.open_edge, _PIECE * self.area.extent)


class _Distance:
    """The distance to a line, as that to the short piece of it whose middle is nearest.

    From afar, thousands of pieces are about equally near, and a search would try them all. So the
    farther off a point is, the fewer are searched: one from each cell of an ever coarser grid.
    """

    def __init__(self, line: shapely.Geometry, longest_piece: float) -> None:
        from scipy.spatial import KDTree

        pieces = pieces_of(line, longest_piece)[0]
        self._levels = []
        for cell in longest_piece * np.array([1, 4, 16, math.inf]):
            middles = pieces.mean(axis=1)
            # With the default options, a search from beside a curve takes five times as long.
            tree = KDTree(middles, leafsize=32, compact_nodes=False, balanced_tree=False)
            self._levels.append((pieces, tree, _CELLS_AWAY * cell))
            pieces = pieces[np.unique(np.floor(middles / cell) @ [1, 1j], return_index=True)[1]]

    def __call__(self, xy: Floats) -> Floats:
        metres, left = np.zeros(len(xy)), np.arange(len(xy))
        for pieces, middles, within in self._levels:
            gaps, nearest = middles.query(xy[left], distance_upper_bound=within)
            found = np.isfinite(gaps)
            start, end = pieces[nearest[found]].transpose(1, 0, 2)
            offset, along = xy[left[found]] - start, end - start
            share = (offset * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-300)
            metres[left[found]] = np.hypot(*(offset - share.clip(0, 1)[:, None] * along).T)
            left = left[~found]
        return metres
