"""The fences of QGroundControl, Mission Planner and MAVProxy. All put the latitude first."""

import re
from typing import Any

import numpy as np
import shapely

from fieldsampling_ros.formats.areas.build import check_corners, polygons_in
from fieldsampling_ros.formats.areas.outline import Outline, Ring, as_ring
from fieldsampling_ros.formats.frame import Frame, project

#: MAVLink's numbers for the commands of a fence.
INCLUDE_POLYGON, EXCLUDE_POLYGON, INCLUDE_CIRCLE, EXCLUDE_CIRCLE = 5001, 5002, 5003, 5004
_CIRCLE_CORNERS = 64


def is_polygon_file(text: str, suffix: str) -> bool:
    """Tell whether this is a .poly or .fen file, by its name, its first line or its layout."""
    if suffix in (".poly", ".fen") or re.match(r"\s*#\s*saved by", text, re.IGNORECASE):
        return True
    rows = _rows(text[:100_000])
    in_degrees = all(re.fullmatch(r"-?\d\d?\.\d{4,} -?1?\d?\d\.\d{4,}", " ".join(r)) for r in rows)
    return in_degrees and "," not in text and _has_return_point(rows)


def polygon_outline(text: str) -> Outline:
    """Return the polygon of a .poly file, or of a .fen file, which starts with a return point."""
    rows = _rows(text)
    if rows and not re.match(r"[-+\d]", rows[0][0]):
        if re.search(r"^END\s*$", text, re.MULTILINE):
            raise ValueError("it is an Osmosis polygon, not Mission Planner's; export GeoJSON")
        rows = rows[1:]
    corners = [[cell.replace(",", ".") for cell in row[1::-1]] for row in rows]
    return Outline([[as_ring(corners[_has_return_point(rows) :])]])


def waypoints_outline(text: str, keep_out: bool = False) -> Outline:
    """Return the inclusion fences of a "QGC WPL" file, less its exclusions."""
    rows = _rows(text)[1:]
    if any(len(row) < 11 for row in rows):
        raise ValueError("each line of a waypoint file needs 12 numbers")
    items = np.array([[cell.replace(",", ".") for cell in row[:11]] for row in rows], dtype=float)
    circles = np.isin(items.reshape(-1, 11)[:, 3], (INCLUDE_CIRCLE, EXCLUDE_CIRCLE))
    check_corners(_CIRCLE_CORNERS * int(circles.sum()))
    outline, start = Outline(are_fences=True), 0
    while start < len(items):
        item, command, size, lat, lon = items[start, [0, 3, 4, 8, 9]]
        count = 1
        if command in (INCLUDE_POLYGON, EXCLUDE_POLYGON):
            count = max(int(size), 1)
            corners = items[start : start + count]
            if len(corners) < count or (corners[:, 3:5] != (command, size)).any():
                raise ValueError(f"the fence from item {item:g} lacks some of its corners")
            ring = as_ring(corners[:, 9:7:-1])
        elif command in (INCLUDE_CIRCLE, EXCLUDE_CIRCLE):
            ring = _circle_ring(lat, lon, size, inside=command == INCLUDE_CIRCLE)
        if command in (INCLUDE_POLYGON, INCLUDE_CIRCLE):
            outline.polygons.append([ring])
        elif command in (EXCLUDE_POLYGON, EXCLUDE_CIRCLE):
            outline.exclusions.append(ring)
        start += count
    if not outline.polygons and not (keep_out and outline.exclusions):
        raise ValueError(
            "it has no inclusion fence. In Mission Planner, save the FENCE list, or a polygon"
        )
    return outline


def plan_outline(plan: dict[str, Any], keep_out: bool = False) -> Outline:
    """Return a .plan's inclusion fences, or else its surveys and corridors, less exclusions."""
    fence = plan.get("geoFence") or {}
    check_corners(_CIRCLE_CORNERS * len(fence.get("circles", [])))
    outline = Outline(are_fences=True)
    if fence.get("polygon"):  # Version 1 of the format has a single polygon.
        outline.polygons.append([_ring(fence["polygon"])])
    for zone in [*fence.get("polygons", []), *fence.get("circles", [])]:
        inside = zone["inclusion"]
        if not isinstance(inside, bool):
            raise ValueError(f"a fence's inclusion must be true or false, not {inside!r}")
        if circle := zone.get("circle"):
            ring = _circle_ring(
                *map(float, [*circle["center"][:2], circle["radius"]]), inside=inside
            )
        else:
            ring = _ring(zone["polygon"])
        if inside:
            outline.polygons.append([ring])
        else:
            outline.exclusions.append(ring)

    items = (plan.get("mission") or {}).get("items", [])
    surveys = [item for item in items if item.get("complexItemType") == "survey"]
    corridors = [item for item in items if item.get("complexItemType") == "CorridorScan"]
    if not outline.polygons:
        outline.polygons, outline.are_fences = [[_ring(one["polygon"])] for one in surveys], False
        outline.polygons += [polygon for corridor in corridors for polygon in _corridor(corridor)]
    elif surveys or corridors:
        other = "survey polygon" if surveys else "corridor scan"
        outline.notes.append(f"it has a geofence and a {other}; the area is the geofence")
    if not outline.polygons and not (keep_out and outline.exclusions):
        raise ValueError(
            "the plan has no inclusion fence and no survey polygon or corridor scan; draw one"
        )
    return outline


def _corridor(item: dict[str, Any]) -> list[list[Ring]]:
    """A corridor scan's polygons as QGroundControl draws them, with flat ends and mitred bends.

    The tip of a hairpin bend, which could be of any length, is cut off at two and a half widths.
    """
    width = float(item["CorridorWidth"])
    if not 0 < width < 1e6:
        raise ValueError(f"CorridorWidth must be a positive number of metres, not {width:g}")
    check_corners(2 * len(item["polyline"]))
    places = np.array([place[:2] for place in item["polyline"]], dtype=float)
    if places.shape[1:] != (2,) or not np.isfinite(places).all() or (places == places[0]).all():
        raise ValueError("a corridor scan's polyline needs two different points")
    xy, frame = project(places[:, 0], places[:, 1], None, "a corridor scan")
    strip = shapely.LineString(xy).buffer(width / 2, cap_style="flat", join_style="mitre")
    return [
        [np.column_stack(frame.to_degrees(shapely.get_coordinates(ring))[::-1]) for ring in rings]
        for rings in map(shapely.get_rings, polygons_in(strip))
    ]


def _ring(lat_lon: Any) -> Ring:
    return as_ring(lat_lon)[:, ::-1]


def _circle_ring(lat: float, lon: float, radius: float, *, inside: bool) -> Ring:
    """Return a polygon that errs on the safe side: within an inclusion, around an exclusion."""
    if not 0 < radius < 1e7:
        raise ValueError(f"a circle's radius must be a positive number of metres, not {radius:g}")
    if not inside:
        radius /= np.cos(np.pi / _CIRCLE_CORNERS)
    angles = np.linspace(0, 2 * np.pi, _CIRCLE_CORNERS, endpoint=False)
    corners = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.column_stack(Frame(lat, lon).to_degrees(corners)[::-1])


def _rows(text: str) -> list[list[str]]:
    """The cells of each line. Commas separate them only where nothing else does."""
    lines = (line.strip(" \t,;") for line in text.replace("\N{MINUS SIGN}", "-").split("\n"))
    return [
        re.split(
            r",?[\s;]+" if re.search(r"[\s;]", line) else ",", line.replace('"', ""), maxsplit=12
        )
        for line in lines
        if line and not line.startswith("#")
    ]


def _has_return_point(rows: list[list[str]]) -> bool:
    """Whether the outline closes on its second point, as it does after a fence's return point."""
    return len(rows) > 4 and rows[-1] == rows[1] != rows[0]
