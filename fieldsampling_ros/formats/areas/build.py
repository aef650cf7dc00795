"""From a file's rings to a valid polygon in metres."""

import re
from pathlib import Path

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon
from shapely.geometry.base import BaseGeometry

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.areas.outline import Nested, Outline, Ring
from fieldsampling_ros.formats.crs import to_lon_lat
from fieldsampling_ros.formats.frame import Frame, project

MAX_VERTICES = 200_000
_MANY_PIECES = 100
_LONGEST_EDGE = 0.5  # degrees


def build_area(
    outline: Outline, frame: Frame | None, nested: Nested | None, path: Path
) -> tuple[BaseGeometry, Frame | None]:
    """Return what the outline encloses, and its frame. Adds to its notes; raises ValueError."""
    rings = [ring for polygon in outline.polygons for ring in polygon] + outline.exclusions
    check_corners(sum(map(len, rings)))
    crs, frame = outline.crs, outline.frame or frame
    if crs is not None:
        shells = [_densify(to_lon_lat(polygon[0], crs)) for polygon in outline.polygons]
        lon, lat = np.concatenate(shells).T
        _, frame = project(lat, lon, frame, path)

    def enclosed(ring: Ring) -> BaseGeometry:
        if crs is not None:
            lon, lat = _densify(to_lon_lat(ring, crs)).T
            ring, _ = project(lat, lon, frame, path)
        return _valid_polygon(ring, frame)

    pieces = [
        enclosed(shell).difference(_union([enclosed(hole) for hole in holes]))
        if holes
        else enclosed(shell)
        for shell, *holes in outline.polygons
    ]
    if outline.are_fences and len(pieces) > 1 and shapely.intersection_all(pieces).area > 0:
        outline.notes.append("the inclusion fences overlap; the area is what they share")
        shape = shapely.intersection_all(pieces)
    else:
        shape = _united(pieces, nested, outline.notes)
    for exclusion in outline.exclusions:
        shape = shape.difference(enclosed(exclusion))
    return shape, frame


def check_corners(count: int) -> None:
    if count > MAX_VERTICES:
        raise InputError(f"it has more than the limit of {MAX_VERTICES:,} corners; simplify it")


def _united(pieces: list[BaseGeometry], nested: Nested | None, notes: list[str]) -> BaseGeometry:
    """The union of the pieces. With "islands", nested pieces are land and water by turns."""
    if apart := _many_apart(pieces):
        return apart
    if nested == "merge" or len(pieces) == 1:
        return shapely.union_all(pieces)
    tree, areas = shapely.STRtree(pieces), shapely.area(pieces)
    around = [areas[tree.query(piece, "covered_by")] > piece.area * 1.001 for piece in pieces]
    levels = np.array([np.sum(larger) for larger in around])
    if nested is None:
        if levels.any():
            notes.append(
                f"{np.count_nonzero(levels)} of its polygons lie inside another, and count as part "
                "of the area. If they are islands, give area: {file: ..., nested: islands} or "
                "--nested islands; use 'merge' to silence this warning"
            )
        return shapely.union_all(pieces)
    shape = Polygon()
    for level in np.unique(levels):
        layer = shapely.union_all(tree.geometries[levels == level])
        shape = shape.difference(layer) if level % 2 else shape.union(layer)
    return shape


def _union(pieces: list[BaseGeometry]) -> BaseGeometry:
    return _many_apart(pieces) or shapely.union_all(pieces)


def _many_apart(pieces: list[BaseGeometry]) -> MultiPolygon | None:
    """Many pieces as one shape if none overlap, which is far quicker than their union."""
    if len(pieces) < _MANY_PIECES:
        return None
    together = shapely.multipolygons(shapely.get_parts(pieces))
    return together if together.is_valid else None


def _densify(ring: Ring) -> Ring:
    """Split long edges, which are straight in degrees and so curved in metres."""
    if np.abs(ring[:, 1]).max() > 90 or np.abs(ring[:, 0]).max() > 360:
        return ring  # Not degrees at all, as `project` will say.
    closed = np.vstack([ring, ring[:1]])
    closed[:, 0] = np.unwrap(closed[:, 0], period=360.0)
    line = shapely.LineString(closed)
    if np.abs(np.diff(closed, axis=0)).max() < _LONGEST_EDGE or line.length > 10_000:
        return ring
    dense = shapely.get_coordinates(line.segmentize(_LONGEST_EDGE))
    west = 0.0 if ring[:, 0].max() > 180 else -180.0
    dense[:, 0] = (dense[:, 0] - west) % 360.0 + west
    return dense


def _valid_polygon(ring: Ring, frame: Frame | None) -> BaseGeometry:
    """Repair small self-intersections from tracing, but refuse corners that are out of order."""
    polygon = Polygon(ring)
    if polygon.is_valid:
        return polygon
    repaired = shapely.union_all(polygons_in(shapely.make_valid(polygon)))
    if repaired.area == 0:
        raise ValueError("a polygon encloses no area: its corners are in a line")
    if abs(repaired.area - polygon.area) > 0.01 * repaired.area:
        where = ""
        if found := re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(polygon)):
            x, y = map(float, found.groups())
            where = f" near x {x:g}, y {y:g}"
            if frame:
                where = " near lat {:.6f}, lon {:.6f}".format(*frame.to_degrees([x, y]))
        raise ValueError(f"the outline crosses itself{where}; list its corners in order")
    return repaired


def polygons_in(shape: BaseGeometry) -> list[Polygon]:
    """Return the parts of a geometry that have an area."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if isinstance(part, Polygon) and part.area > 0]
