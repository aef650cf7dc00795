"""GeoJSON: every polygon in the file, or with none, every closed line."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fieldsampling_ros.formats.areas.outline import Outline, as_ring
from fieldsampling_ros.formats.crs import WGS84, on_earth
from fieldsampling_ros.formats.documents import geojson_crs


def geojson_outline(document: dict[str, Any]) -> Outline:
    """Return the polygons: in the document's `crs`, or else in degrees if they can be."""
    polygons: list[Any] = []
    lines: list[Any] = []
    for geometry in _geometries(document):
        kind, coordinates = geometry.get("type"), geometry.get("coordinates") or []
        if kind in ("Polygon", "MultiPolygon"):
            polygons += [coordinates] if kind == "Polygon" else coordinates
        elif kind in ("LineString", "MultiLineString"):
            lines += [coordinates] if kind == "LineString" else coordinates
    polygons = polygons or [[line] for line in lines if len(line) > 3 and line[0] == line[-1]]
    rings = [[as_ring(ring) for ring in polygon] for polygon in polygons if polygon]
    if not rings:
        raise ValueError("it has no Polygon, MultiPolygon or closed LineString")
    if crs := geojson_crs(document):
        return Outline(rings, crs=on_earth(crs))
    return Outline(rings, crs=WGS84 if np.abs(rings[0][0]).max() <= 360 else None)


def _geometries(node: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield node
    for child in [*node.get("features", []), *node.get("geometries", []), node.get("geometry")]:
        if child:
            yield from _geometries(child)
