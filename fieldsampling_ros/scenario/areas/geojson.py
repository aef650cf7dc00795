"""GeoJSON: every polygon in the file, or with none, every closed line."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .outline import Outline, Ring, as_ring


def geojson_outline(document: dict[str, Any]) -> Outline:
    """Return the polygons in degrees, converted from the document's `crs` if it names one."""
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
    if crs := document.get("crs"):
        rings = _to_wgs84(rings, str(crs["properties"]["name"]))
    return Outline(rings)


def _geometries(node: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield node
    for child in [*node.get("features", []), *node.get("geometries", []), node.get("geometry")]:
        if child:
            yield from _geometries(child)


def _to_wgs84(polygons: list[list[Ring]], crs: str) -> list[list[Ring]]:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transform = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform
    except ProjError:
        raise ValueError(f"its crs {crs!r} is unknown; export it in WGS 84") from None
    return [[np.column_stack(transform(*ring.T)) for ring in polygon] for polygon in polygons]
