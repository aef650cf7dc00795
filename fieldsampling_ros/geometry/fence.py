"""An area as a geofence: few corners, none of them outside it, and room for a robot's track."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely import LineString, Polygon

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.geometry.area import Area, nearest_part
from fieldsampling_ros.geometry.jagged import offset
from fieldsampling_ros.geometry.polyline import cross


@dataclass(frozen=True, eq=False)
class Fence:
    """Open rings (k, 2): stay inside `inclusion`, and outside each of `exclusions`."""

    inclusion: Floats
    exclusions: list[Floats]

    @property
    def corners(self) -> int:
        return len(self.inclusion) + sum(map(len, self.exclusions))

    @property
    def shape(self) -> shapely.Geometry:
        """Where a vehicle may be. Exclusions may overlap each other and the inclusion's edge."""
        return Polygon(self.inclusion) - shapely.union_all(list(map(Polygon, self.exclusions)))


def fence_around(track: Floats, area: Area, max_corners: int) -> Fence:
    """The part of `area` that `track` (k, 2) is in, cut back until it has `max_corners`.

    As in Visvalingam's simplification, each cut gives up the least area that saves a corner. Cuts
    only ever shrink the fence, and leave the track about half of its distance from the area's
    edge. So a fence may be left with more corners than were asked for.
    """
    line = LineString(np.vstack([track, track[-1:]]))
    part = nearest_part(area.shape, line).simplify(0)
    room = line.distance(part.boundary) / 4
    if shapely.get_num_coordinates(part) > 10 * max_corners and room > 0:
        # Simplifying moves an edge by less than it was first moved inwards.
        part = nearest_part(offset(part, -room, mitre_limit=1.5), line)
        part = part.simplify(0.9 * room)
    part = shapely.orient_polygons(part)
    rings = [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(part)]
    shapely.prepare(line)
    cuts = [_cheapest_cut(ring, line, 1.5 * room) for ring in rings]
    while sum(map(len, rings)) > max_corners:
        index = min(range(len(rings)), key=lambda i: cuts[i][0])
        if cuts[index][0] == np.inf:
            break
        rings[index] = cuts[index][1]
        cuts[index] = _cheapest_cut(rings[index], line, 1.5 * room)
        if index == 0:
            shell = Polygon(rings[0])
            kept = [i for i, ring in enumerate(rings) if shell.intersects(Polygon(ring))]
            rings, cuts = [rings[i] for i in kept], [cuts[i] for i in kept]
    return Fence(rings[0], rings[1:])


def _cheapest_cut(ring: Floats, track: LineString, room: float) -> tuple[float, Floats]:
    """The least area (m2) whose loss removes a corner, and the new ring; inf if no cut is safe.

    The free side of `ring` is its left. Of four corners a, b, c, d in a row, either b is a bay's
    and is cut off, or b and c are a headland's and give way to the point where ab and dc meet.
    """
    a, b, c, d = (np.roll(ring, shift, axis=0) for shift in (1, 0, -1, -2))
    at_b, at_c, across = cross(b - a, c - b), cross(c - b, d - c), cross(b - a, d - c)
    headland = (at_b < 0) & (at_c < 0) & (across < -1e-9)
    apex = b + (b - a) * (at_c / np.where(headland, across, np.inf))[:, None]
    triangles = np.stack([b, c, np.where(headland[:, None], apex, a)], axis=1)
    costs = np.abs(cross(c - b, triangles[:, 2] - b)) / 2
    allowed = np.flatnonzero((headland | (at_b >= 0)) & (len(ring) > 3))
    for index in allowed[np.argsort(costs[allowed])]:
        if shapely.dwithin(track, Polygon(triangles[index]), room):
            continue
        cut = ring.copy()
        if headland[index]:
            cut[(index + 1) % len(ring)] = apex[index]
        cut = np.delete(cut, index, axis=0)
        if shapely.linearrings(cut).is_simple:
            return float(costs[index]), cut
    return np.inf, ring
