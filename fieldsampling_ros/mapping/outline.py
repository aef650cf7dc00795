"""The area of a map, and places that stand for it."""

import numpy as np
import shapely
from numpy.typing import ArrayLike

from fieldsampling_ros.arrays import XY, Floats
from fieldsampling_ros.errors import InputError, naming
from fieldsampling_ros.estimation.checks import as_floats, check_number
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.shore import Shore

_MOST_DRAWN_CORNERS = 8
_SITES, _MOST_TRIED = 1000, 500_000
#: The plastic number, whose powers step through a square the most evenly (Roberts' R2 sequence).
_PLASTIC = 1.324717957244746


def spread_sites(area: Area) -> Floats:
    """About 1,000 places (m, 2) all over `area`. Unlike a grid, they never align with lanes."""
    low, high = np.reshape(area.bounds, (2, 2))
    count = min(round(_SITES * np.prod(high - low) / area.size), _MOST_TRIED)
    shares = (0.5 + np.arange(count)[:, None] / [_PLASTIC, _PLASTIC**2]) % 1
    places = low + shares * (high - low)
    inside = places[area.contains(places)]
    return inside if len(inside) else np.vstack(area.rings)


def checked_area(shape: shapely.Polygon | shapely.MultiPolygon | ArrayLike) -> Area:
    """The area of a polygon or of its corners. Raises `InputError` if they make none."""
    if not isinstance(shape, shapely.Polygon | shapely.MultiPolygon):
        outline = shape.coords if isinstance(shape, shapely.LineString) else shape
        corners = as_floats("area, if not a polygon,", outline)
        is_table = corners.shape[1:] in ((2,), (3,))
        if not (is_table and len(corners) >= 3 and np.isfinite(corners).all()):
            raise InputError("area must be a polygon, or three or more corners of finite x, y")
        shape = shapely.Polygon(corners)
    if shape.is_empty or not shape.is_valid:
        reason = "it is empty" if shape.is_empty else shapely.is_valid_reason(shape)
        raise InputError(f"area is not a valid polygon ({reason}); list its corners in order")
    return Area(shape)


def checked_shore(
    area: Area | None, value: float | None, open_edge: shapely.Geometry | ArrayLike | None
) -> Shore | None:
    """The shore that `map_points` is given, if any. Raises `InputError` if it makes none."""
    if value is None and open_edge is None:
        return None
    if value is None or area is None:
        raise InputError("a shore needs both its outline, as area, and its value, such as shore=0")
    check_number("shore", value, "the value at the shore, such as 0")
    if open_edge is None:
        return Shore.around(area, value)
    if not isinstance(open_edge, shapely.Geometry):
        corners = as_floats("open_edge, if not a Shapely geometry,", open_edge)
        is_line = corners.shape[1:] == (2,) and len(corners) > 1 and np.isfinite(corners).all()
        open_edge = shapely.LineString(corners if is_line else None)
    parts = shapely.get_parts(shapely.get_parts(open_edge))
    sound = shapely.is_valid(parts) & (shapely.length(parts) > 0)
    if not (len(parts) and sound.all()):
        raise InputError(
            "open_edge must be valid lines or polygons, or the x, y of a line's corners"
        )
    with naming("open_edge"):
        return Shore.around(area, value, open_edge)


def natural_edge(area: Area) -> Shore | None:
    """The edge of `area` if it may be a shore: if it has more corners than a box drawn on water."""
    return Shore.around(area) if sum(map(len, area.rings)) > _MOST_DRAWN_CORNERS + 1 else None


def hull(points: Floats) -> Area:
    """The convex hull of `points` (n, 2+), grown by 2%."""
    room = float(np.ptp(points[:, XY], axis=0).max()) / 50 or 1.0
    shape = shapely.linestrings(np.vstack([points, points[:1]])[:, XY]).convex_hull
    return Area(shape.buffer(room, quad_segs=4))
