"""Tell an area file's format from its content, and turn it into a valid polygon in metres."""

from __future__ import annotations

import json
import logging
import re
from pathlib import Path

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon
from shapely.geometry.base import BaseGeometry

from ...errors import InputError
from ..frame import Frame, project
from ..logs import LogFormat, read_places
from ..logs.positions import Units
from ..text import MEGABYTE, decode, read_bytes
from .geojson import geojson_outline
from .kml import kml_outline, unpack_kmz
from .nav2 import nav2_free_space
from .outline import Outline, Ring, as_ring
from .plan import plan_outline

MAX_AREA_BYTES = 20 * MEGABYTE
MAX_VERTICES = 200_000
_LONGEST_EDGE = 0.5  # degrees

logger = logging.getLogger(__name__)


def read_area(
    path: str | Path, frame: Frame | None = None, units: Units | None = None
) -> tuple[Polygon | MultiPolygon, Frame | None]:
    """Read a QGroundControl plan, GeoJSON, KML, KMZ, a Nav2 map or a CSV outline.

    Returns the area in metres and its frame. Degrees are projected into `frame`, or into a new one
    around the area; for a file in metres `frame` comes back as given. `units` says what a CSV
    file's x and y are in. Raises InputError if the file holds no valid area.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix in (".pgm", ".png"):
        raise InputError(f"{path} is an image; for a Nav2 map, name the .yaml file beside it")
    data = read_bytes(path, MAX_AREA_BYTES)
    try:
        text = decode(unpack_kmz(data, MAX_AREA_BYTES) if suffix == ".kmz" else data, path)
        start = text.lstrip()[0]
        if suffix in (".yaml", ".yml"):
            shape = nav2_free_space(text, path.parent)
        elif start == "<":
            shape, frame = _build(kml_outline(text), frame, path)
        elif start in "{[" or suffix in (".json", ".geojson", ".plan"):
            shape, frame = _build(_json_outline(text), frame, path)
        else:
            outline, frame = _csv_outline(path, frame, units)
            shape, frame = _build(outline, frame, path)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path}: the key {error} is missing") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    except (TypeError, AttributeError, IndexError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} is not laid out as its format requires ({error})") from None
    parts = _polygons(shape)
    if not parts:
        raise InputError(f"{path}: no area is left once holes and exclusions are cut out")
    return (parts[0] if len(parts) == 1 else MultiPolygon(parts)), frame


def _json_outline(text: str) -> Outline:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        mend = "save it as UTF-8" if "escape" in error.msg else "look for a comment or spare comma"
        raise ValueError(f"line {error.lineno} is not valid JSON ({error.msg}); {mend}") from None
    if not isinstance(document, dict):
        raise ValueError("it is neither GeoJSON nor a QGroundControl plan")
    is_plan = "geoFence" in document or "mission" in document
    return plan_outline(document) if is_plan else geojson_outline(document)


def _csv_outline(
    path: Path, frame: Frame | None, units: Units | None
) -> tuple[Outline, Frame | None]:
    places = read_places(path, frame, LogFormat(units=units))
    for note in places.notes:
        logger.warning("%s: %s", path, note)
    return Outline([[as_ring(places.points)]], in_degrees=False), places.frame


def _build(outline: Outline, frame: Frame | None, path: Path) -> tuple[BaseGeometry, Frame | None]:
    rings = [ring for polygon in outline.polygons for ring in polygon] + outline.exclusions
    if sum(map(len, rings)) > MAX_VERTICES:
        raise ValueError(f"it has more than the limit of {MAX_VERTICES:,} corners; simplify it")
    if outline.in_degrees:
        lon, lat = np.concatenate([_densify(polygon[0]) for polygon in outline.polygons]).T
        _, frame = project(lat, lon, frame, path)

    def enclosed(ring: Ring) -> BaseGeometry:
        if outline.in_degrees:
            lon, lat = _densify(ring).T
            ring, _ = project(lat, lon, frame, path)
        return _valid_polygon(ring, frame)

    pieces = [
        enclosed(shell).difference(shapely.union_all([enclosed(hole) for hole in holes]))
        if holes
        else enclosed(shell)
        for shell, *holes in outline.polygons
    ]
    shape = shapely.union_all(pieces)
    if outline.are_fences and len(pieces) > 1 and shapely.intersection_all(pieces).area > 0:
        logger.warning("%s: the inclusion fences overlap; the area is what they share", path)
        shape = shapely.intersection_all(pieces)
    for exclusion in outline.exclusions:
        shape = shape.difference(enclosed(exclusion))
    return shape, frame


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
    """Mend the small knots that tracing leaves, but refuse corners that are out of order."""
    polygon = Polygon(ring)
    if polygon.is_valid:
        return polygon
    mended = shapely.union_all(_polygons(shapely.make_valid(polygon)))
    if mended.area == 0:
        raise ValueError("a polygon encloses no area: its corners are in a line")
    if abs(mended.area - polygon.area) > 0.01 * mended.area:
        where = ""
        if found := re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(polygon)):
            x, y = map(float, found.groups())
            where = f" near x {x:g}, y {y:g}"
            if frame:
                where = " near lat {:.6f}, lon {:.6f}".format(*frame.to_degrees([x, y]))
        raise ValueError(f"the outline crosses itself{where}; list its corners in order")
    return mended


def _polygons(shape: BaseGeometry) -> list[Polygon]:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if isinstance(part, Polygon) and part.area > 0]
