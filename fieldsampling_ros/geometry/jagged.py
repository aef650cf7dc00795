"""Offsets of outlines with very many corners, such as those traced from a raster.

An offset takes time and memory for each pair of edges whose offsets cross. Most of those edges
belong to notches that are too narrow for a robot, so the notches are closed first.
"""

import numpy as np
import shapely
from shapely.geometry import MultiPolygon, Polygon
from shapely.geometry.base import BaseGeometry

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.geometry.polyline import cross

#: An outline with no more corners than this is never simplified.
MANY_CORNERS = 1000
#: One with more than this always is.
VERY_MANY_CORNERS = 10_000
_MOST_PASSES = 100


def offset(shape: BaseGeometry, metres: float, mitre_limit: float) -> BaseGeometry:
    """`shape` grown by `metres`, or shrunk if that is negative, with mitred corners.

    A large outline is simplified first, if that halves its corners or they are very many. Its edge
    then moves a little farther than was asked, and never less far.
    """
    corners = shapely.get_num_coordinates(shape)
    if metres and corners > MANY_CORNERS and isinstance(shape, Polygon | MultiPolygon):
        west, south, east, north = shape.bounds
        scale = max(abs(metres), max(east - west, north - south) / 2000)
        slack = scale / 50
        parts = shapely.get_parts(shape)
        if metres < 0:  # A part that is too small to hold a circle of that radius will vanish.
            parts = parts[shapely.area(parts) >= np.pi * metres**2]
        simpler = without_notches(MultiPolygon(list(parts)), scale, metres < 0).simplify(slack)
        if corners > VERY_MANY_CORNERS or shapely.get_num_coordinates(simpler) < corners / 2:
            # Simplifying moves an edge by up to the slack, and GEOS's own shortcuts by less.
            shape, metres = simpler, metres + np.copysign(2 * slack, metres)
    return shape.buffer(metres, join_style="mitre", mitre_limit=mitre_limit)


def without_notches(shape: BaseGeometry, mouth: float, shrink: bool) -> BaseGeometry:
    """`shape` with cuts across notches narrower than `mouth`. All take area away, or all add it."""
    parts = [
        [_trimmed(shapely.get_coordinates(ring)[:-1], mouth) for ring in shapely.get_rings(part)]
        for part in shapely.get_parts(shapely.orient_polygons(shape, exterior_cw=not shrink))
    ]
    trimmed = MultiPolygon([(shell, holes) for shell, *holes in parts])
    if trimmed.is_valid:
        return trimmed
    # A cut has crossed another edge, and the repair may put the overlap on the wrong side.
    repaired = shapely.make_valid(trimmed, method="structure", keep_collapsed=False)
    pieces = shapely.get_parts(repaired & shape if shrink else repaired | shape)
    return MultiPolygon([piece for piece in pieces if isinstance(piece, Polygon)])


def _trimmed(ring: Floats, mouth: float) -> Floats:
    """An open `ring` (k, 2) without the left turns of notches narrower than `mouth`."""
    anticlockwise = _twice_the_area(ring) > 0
    for _ in range(_MOST_PASSES):
        back, ahead = ring - np.roll(ring, 1, axis=0), np.roll(ring, -1, axis=0) - ring
        turn, length = cross(back, ahead), np.hypot(*(back + ahead).T)
        # The cut across a thin spike is long if its two sides differ in length.
        is_spike = ((back * ahead).sum(axis=1) < 0) & (turn <= length * mouth / 4)
        cut = (turn >= 0) & (length <= np.where(is_spike, 20 * mouth, mouth))
        # Each cut needs both neighbours to stay, so every second corner of a run is spared.
        index = np.arange(len(ring))
        cut &= (index - np.maximum.accumulate(np.where(cut, -1, index))) % 2 == 1
        cut[-1] &= not cut[0]
        rest = ring[~cut]
        if not 3 <= len(rest) < len(ring) or (_twice_the_area(rest) > 0) != anticlockwise:
            break
        ring = rest
    return ring


def _twice_the_area(ring: Floats) -> float:
    return float(cross(ring[:-1] - ring[0], ring[1:] - ring[0]).sum())
