"""Straight segments as rows of x0, y0, x1, y1, and detours round them."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.routes import Router
from fieldsampling_ros.geometry.workspace import Workspace

NO_SEGMENTS: Floats = np.zeros((0, 4))
NO_PLACES: Floats = np.zeros((0, 2))


def segments_of(path: ArrayLike) -> Floats:
    """The segments (k - 1, 4) between the places (k, 2) of `path`."""
    places = np.reshape(path, (-1, 2))
    return np.hstack([places[:-1], places[1:]])


def as_lines(segments: Floats) -> NDArray[Any]:
    """A Shapely line for each of `segments` (k, 4), or a point for one of no length."""
    lines = shapely.linestrings(segments.reshape(-1, 2, 2))
    short = (segments[:, :2] == segments[:, 2:]).all(axis=1)
    return np.where(short, shapely.points(segments[:, :2]), lines)


def gaps_between(segments: Floats, others: Floats) -> Floats:
    """The distance from each of `segments` (k, 4) to the nearest of `others` (m, 4)."""
    if len(segments) == 0 or len(others) == 0:
        return np.full(len(segments), np.inf)
    return shapely.distance(as_lines(segments), shapely.geometrycollections(as_lines(others)))


def detour(workspace: Workspace, start: Floats, goal: Floats, obstacles: Floats) -> Floats:
    """The turning points (k, 2) of a path to `goal` that keeps clear of `obstacles` (m, 4).

    It ends as near to `goal` as it can. From a `start` that is too close, it first moves away.
    """
    # The margin covers the chords of the buffer's arcs, and makes each leg a proper move.
    room = 1.03 * workspace.clearance + workspace.tolerance / 2
    blocked = shapely.union_all(shapely.buffer(as_lines(obstacles), room, quad_segs=4))
    parts = shapely.get_parts(workspace.navigable.shape.difference(blocked))
    parts = parts[shapely.area(parts) > 0]
    if len(parts) == 0:
        return start[None]
    free = Area(parts[shapely.distance(parts, shapely.Point(start)).argmin()])
    route = Router(free, workspace.max_step / 10).route(start, goal)
    if route is None:
        return start[None]
    entry = free.nearest(start)
    direct = gaps_between(segments_of([start, route[0]]), obstacles)[0] >= workspace.clearance
    if entry is start or (direct and workspace.navigable.covers_segment(start, route[0])):
        return route
    reachable = workspace.navigable.covers_segment(workspace.navigable.nearest(start), entry)
    return np.vstack([entry, route]) if reachable else start[None]
