"""KML and KMZ from Google Earth: every polygon in the file, or with none, every closed path."""

import re
from collections import deque
from xml.etree import ElementTree

from fieldsampling_ros.formats.areas.outline import Outline, Ring, as_ring
from fieldsampling_ros.formats.documents import xml_elements


def kml_outline(text: str) -> Outline:
    """Return the polygons of a KML document, with their inner boundaries as holes."""
    (root,) = deque(xml_elements(text), maxlen=1)
    polygons = [
        _rings(polygon, "{*}outerBoundaryIs") + _rings(polygon, "{*}innerBoundaryIs")
        for polygon in root.iterfind(".//{*}Polygon")
        if polygon.find("{*}outerBoundaryIs//{*}coordinates") is not None
    ]
    if not polygons:
        paths = _rings(root, ".//{*}LineString") + _rings(root, ".//{*}LinearRing")
        polygons = [[path] for path in paths if (path[0] == path[-1]).all()]
    if not polygons:
        raise ValueError("it has no Polygon or closed path")
    return Outline(polygons)


def _rings(parent: ElementTree.Element, path: str) -> list[Ring]:
    texts = (node.text or "" for node in parent.iterfind(path + "//{*}coordinates"))
    tidy = (re.sub(r" ?, ?", ",", " ".join(text.split())) for text in texts)
    return [as_ring([vertex.split(",") for vertex in text.split()]) for text in tidy]
