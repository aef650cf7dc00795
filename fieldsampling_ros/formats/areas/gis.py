"""Outlines that were drawn on a map or walked with a GPS receiver: GeoJSON, KML and GPX."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any
from xml.etree import ElementTree

import numpy as np

from fieldsampling_ros.formats.areas.build import check_corners
from fieldsampling_ros.formats.areas.outline import Outline, Ring, as_line, as_ring
from fieldsampling_ros.formats.crs import WGS84, on_earth
from fieldsampling_ros.formats.documents import geojson_crs, local_name, xml_elements


def geojson_outline(document: dict[str, Any], keep_lines: bool = False) -> Outline:
    """Return the polygons, or else the closed lines: in `crs`, or in degrees if they can be."""
    polygons: list[Any] = []
    lines: list[Any] = []
    points = 0
    for geometry in _geometries(document):
        kind, coordinates = geometry.get("type"), geometry.get("coordinates") or []
        if kind in ("Polygon", "MultiPolygon"):
            polygons += [coordinates] if kind == "Polygon" else coordinates
        elif kind in ("LineString", "MultiLineString"):
            lines += [coordinates] if kind == "LineString" else coordinates
        points += kind in ("Point", "MultiPoint")
    shapes = len(polygons) + len(lines) + points
    kept = [line for line in lines if line and keep_lines]
    check_corners(sum(map(len, kept)))
    kept = list(map(as_line, kept))
    if not (polygons or kept):
        polygons = [[line] for line in lines if len(line) > 3 and line[0] == line[-1]]
    check_corners(sum(len(ring) for polygon in polygons for ring in polygon or []))
    rings = [[as_ring(ring) for ring in polygon] for polygon in polygons if polygon]
    if not (rings or kept):
        closed = "" if keep_lines else "closed "
        raise ValueError(f"it has no Polygon, MultiPolygon or {closed}LineString")
    guessed = WGS84 if np.abs(rings[0][0] if rings else kept[0]).max() <= 360 else None
    crs = on_earth(named) if (named := geojson_crs(document)) else guessed
    return Outline(rings, crs=crs, skipped=shapes - len(polygons), lines=kept)


def _geometries(node: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield node
    for child in [*node.get("features", []), *node.get("geometries", []), node.get("geometry")]:
        if child:
            yield from _geometries(child)


def kml_outline(text: bytes, keep_lines: bool = False) -> Outline:
    """Return the polygons, with their inner boundaries as holes, or else the closed paths."""
    (root,) = deque(xml_elements(text), maxlen=1)
    drawn = root.findall(".//{*}Polygon//{*}coordinates") or root.findall(".//{*}coordinates")
    check_corners(sum((node.text or "").count(",") for node in drawn) // 2)  # Two with a height.
    polygons = [
        _rings(polygon, "{*}outerBoundaryIs") + _rings(polygon, "{*}innerBoundaryIs")
        for polygon in root.iterfind(".//{*}Polygon")
        if polygon.find("{*}outerBoundaryIs//{*}coordinates") is not None
    ]
    if keep_lines and (lines := _rings(root, ".//{*}LineString", as_line)):
        return Outline(polygons, lines=lines)
    if not polygons:
        paths = _rings(root, ".//{*}LineString") + _rings(root, ".//{*}LinearRing")
        polygons = [[path] for path in paths if (path[0] == path[-1]).all()]
    if not polygons:
        raise ValueError(f"it has no Polygon or {'' if keep_lines else 'closed '}path")
    shapes = sum(len(root.findall(f".//{{*}}{tag}")) for tag in ("Polygon", "LineString", "Point"))
    return Outline(polygons, skipped=max(shapes - len(polygons), 0))


def _rings(
    parent: ElementTree.Element, path: str, read: Callable[[Any], Ring] = as_ring
) -> list[Ring]:
    texts = (node.text or "" for node in parent.iterfind(path + "//{*}coordinates"))
    tidy = (re.sub(r" ?, ?", ",", " ".join(text.split())) for text in texts)
    return [read([vertex.split(",") for vertex in text.split()]) for text in tidy]


def gpx_outline(text: bytes, keep_lines: bool = False) -> Outline:
    """Return each track as a polygon, or else each route, or else the waypoints in their order."""
    points: dict[str, list[tuple[str, str]]] = {"trkpt": [], "rtept": [], "wpt": []}
    lines: dict[str, list[list[tuple[str, str]]]] = {"trk": [], "rte": []}
    for element in xml_elements(text):
        if (tag := local_name(element)) in points:
            points[tag].append((element.attrib["lon"], element.attrib["lat"]))
            element.clear()
        elif tag in lines:
            line, points[f"{tag}pt"] = points[f"{tag}pt"], []
            if len(line) >= (2 if keep_lines else 3):
                lines[tag].append(line)
    found = lines["trk"] or lines["rte"] or [points["wpt"]]
    if keep_lines:
        return Outline(lines=list(map(as_line, found)))
    outline = Outline([[as_ring(line)] for line in found])
    for (ring,) in outline.polygons:
        sides = np.hypot(*np.diff(ring, axis=0, append=ring[:1]).T)
        if sides[-1] > max(2 * sides[:-1].max(), sides.sum() / 20):
            outline.notes.append("a track ends far from its start; a straight line closes it")
    return outline
