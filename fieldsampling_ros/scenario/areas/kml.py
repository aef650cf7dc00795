"""KML and KMZ from Google Earth: every polygon in the file, or with none, every closed path."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from xml.etree import ElementTree

from .outline import Outline, Ring, as_ring


def unpack_kmz(data: bytes, max_bytes: int) -> bytes:
    """Return the KML document in a KMZ archive."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith(".kml")]
            if not names:
                raise ValueError("the archive holds no .kml file")
            with archive.open(names[0]) as member:
                document = member.read(max_bytes + 1)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise ValueError(f"the archive cannot be unpacked: {error}") from None
    if len(document) > max_bytes:
        raise ValueError(f"it unpacks to more than the limit of {max_bytes / 1e6:g} MB")
    return document


def kml_outline(text: str) -> Outline:
    """Return the polygons of a KML document, with their inner boundaries as holes."""
    if "<!ENTITY" in text:  # They can expand without bound.
        raise ValueError("it declares XML entities, which KML has no use for; remove them")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise ValueError(f"it is not well-formed XML: {error}") from None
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
