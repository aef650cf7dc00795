"""Mission Planner's and MAVProxy's polygons and fences. They all put the latitude first."""

import re

import numpy as np

from fieldsampling_ros.formats.areas.outline import Outline, as_ring
from fieldsampling_ros.formats.areas.plan import circle_ring

#: MAVLink's numbers for the commands of a fence.
INCLUDE_POLYGON, EXCLUDE_POLYGON, INCLUDE_CIRCLE, EXCLUDE_CIRCLE = 5001, 5002, 5003, 5004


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


def waypoints_outline(text: str) -> Outline:
    """Return the inclusion fences of a "QGC WPL" file, less its exclusions."""
    rows = _rows(text)[1:]
    if any(len(row) < 11 for row in rows):
        raise ValueError("each line of a waypoint file needs 12 numbers")
    items = np.array([[cell.replace(",", ".") for cell in row[:11]] for row in rows], dtype=float)
    outline, start = Outline(are_fences=True), 0
    while start < len(items):
        command, size, lat, lon = items[start, [3, 4, 8, 9]]
        count = 1
        if command in (INCLUDE_POLYGON, EXCLUDE_POLYGON):
            count = max(int(size), 1)
            corners = items[start : start + count]
            if len(corners) < count or (corners[:, 3:5] != (command, size)).any():
                raise ValueError(
                    f"the fence from item {items[start, 0]:g} lacks some of its corners"
                )
            ring = as_ring(corners[:, 9:7:-1])
        elif command in (INCLUDE_CIRCLE, EXCLUDE_CIRCLE):
            ring = circle_ring(lat, lon, size, inside=command == INCLUDE_CIRCLE)
        if command in (INCLUDE_POLYGON, INCLUDE_CIRCLE):
            outline.polygons.append([ring])
        elif command in (EXCLUDE_POLYGON, EXCLUDE_CIRCLE):
            outline.exclusions.append(ring)
        start += count
    if not outline.polygons:
        raise ValueError(
            "it has no inclusion fence. In Mission Planner, save the FENCE list, or a polygon"
        )
    return outline


def _rows(text: str) -> list[list[str]]:
    """The cells of each line. Commas separate them only where nothing else does."""
    lines = (line.strip(" \t,;") for line in text.replace("\N{MINUS SIGN}", "-").split("\n"))
    return [
        re.split(r",?[\s;]+" if re.search(r"[\s;]", line) else ",", line.replace('"', ""))
        for line in lines
        if line and not line.startswith("#")
    ]


def _has_return_point(rows: list[list[str]]) -> bool:
    """Whether the outline closes on its second point, as it does after a fence's return point."""
    return len(rows) > 4 and rows[-1] == rows[1] != rows[0]
