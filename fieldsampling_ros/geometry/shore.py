"""The shore: the part of an area's edge where the field has a known value, such as a depth of 0."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from fieldsampling_ros.arrays import XY, Floats
from fieldsampling_ros.geometry.area import Area

_MOST_PLACES = 2_000


@dataclass(frozen=True, eq=False)
class Shore:
    """The field is `value` along `line`, which is all or part of the edge of `area`."""

    area: Area
    line: shapely.Geometry
    value: float = 0.0

    @classmethod
    def around(cls, area: Area, value: float = 0.0) -> Shore:
        """The whole edge of `area`, islands included."""
        return cls(area, area.shape.boundary, value)

    def distance(self, points: Floats) -> Floats:
        """Metres (n,) from `points` (n, 2+) to the shore."""
        places = shapely.points(points[:, XY])
        return np.asarray(self._pieces.query_nearest(places, None, True, all_matches=False)[1])

    def places(self, readings: Floats) -> Floats:
        """Places (m, 2) along the shore, but none right beside one of `readings` (n, 2+).

        There the reading is trusted over the outline: a conflict would make a map oscillate.
        """
        lines = shapely.get_parts(self.line)
        lengths = shapely.length(lines)
        spacing = max(math.sqrt(self.area.size) / 50, lengths.sum() / _MOST_PLACES)
        counts = np.ceil(lengths / spacing).astype(int)
        shares = np.concatenate([np.arange(count) / count for count in counts])
        along = shapely.line_interpolate_point(np.repeat(lines, counts), shares, normalized=True)
        xy = shapely.get_coordinates(along)
        return np.asarray(xy[KDTree(readings[:, XY]).query(xy)[0] > spacing])

    @cached_property
    def _pieces(self) -> shapely.STRtree:
        lines = [shapely.get_coordinates(line) for line in shapely.get_parts(self.line)]
        ends = np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in lines])
        return shapely.STRtree(shapely.linestrings(ends))
