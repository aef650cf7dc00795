"""Lines and polygons in a frame's metres, written as GeoJSON."""

import json
import math
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.formats.frame import Frame

_LOCAL_METRES = 'LOCAL_CS["local",UNIT["metre",1],AXIS["x",EAST],AXIS["y",NORTH]]'


def line_feature(line: Floats, frame: Frame | None, properties: dict[str, Any]) -> dict[str, Any]:
    """Return a line (n, 2) of metres as a GeoJSON feature, cut where it crosses the date line."""
    parts = [line]
    if frame is not None:
        lat, lon = frame.to_degrees(line)
        parts = _cut_at_date_line(np.column_stack([(lon + 180.0) % 360.0 - 180.0, lat]))
    lines = [part.round(8).tolist() for part in parts]
    kind, coordinates = ("LineString", lines[0]) if len(lines) == 1 else ("MultiLineString", lines)
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def polygon_feature(
    shape: shapely.MultiPolygon, frame: Frame | None, properties: dict[str, Any]
) -> dict[str, Any]:
    """As `line_feature`, for polygons."""
    parts = [shape]
    if frame is not None:

        def in_degrees(places: Floats) -> Floats:
            lat, lon = frame.to_degrees(places)
            return np.column_stack([(lon - lon[0] + 180.0) % 360.0 - 180.0 + lon[0], lat])

        shape, world = shapely.transform(shape, in_degrees), shapely.box(-180, -90, 180, 90)
        shape = shapely.make_valid(shape, method="structure")
        parts = [translate(shape, turn).intersection(world) for turn in (-360, 0, 360)]
    pieces = shapely.get_parts(shapely.set_precision(parts, 1e-8))
    shape = shapely.orient_polygons(shapely.MultiPolygon([each for each in pieces if each.area]))
    return {"type": "Feature", "properties": properties, "geometry": shape.__geo_interface__}


def feature_collection(features: list[dict[str, Any]], frame: Frame | None) -> str:
    """Return a file's text. Without a frame the coordinates are metres, and it says so."""
    local = {} if frame else {"crs": {"type": "name", "properties": {"name": _LOCAL_METRES}}}
    return json.dumps({"type": "FeatureCollection", **local, "features": features}) + "\n"


def _cut_at_date_line(line: Floats) -> list[Floats]:
    jumps = np.flatnonzero(np.abs(np.diff(line[:, 0])) > 180.0) + 1
    parts = np.split(line, jumps)
    for index, jump in enumerate(jumps):
        (lon, lat), (next_lon, next_lat) = line[jump - 1 : jump + 1]
        side = math.copysign(180.0, lon)
        crossing = lat + (next_lat - lat) * (side - lon) / ((next_lon + 2 * side - lon) or 1.0)
        parts[index] = np.vstack([parts[index], [side, crossing]])
        parts[index + 1] = np.vstack([[-side, crossing], parts[index + 1]])
    return parts
