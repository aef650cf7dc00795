"""GPX: the tracks or routes that were walked or drawn round an area."""

import numpy as np

from fieldsampling_ros.formats.areas.outline import Outline, as_ring
from fieldsampling_ros.formats.documents import local_name, xml_elements


def gpx_outline(text: str) -> Outline:
    """Return each track as a polygon, or else each route, or else the waypoints in their order."""
    points: dict[str, list[tuple[str, str]]] = {"trkpt": [], "rtept": [], "wpt": []}
    lines: dict[str, list[list[tuple[str, str]]]] = {"trk": [], "rte": []}
    for element in xml_elements(text):
        if (tag := local_name(element)) in points:
            points[tag].append((element.attrib["lon"], element.attrib["lat"]))
            element.clear()
        elif tag in lines:
            line, points[f"{tag}pt"] = points[f"{tag}pt"], []
            if len(line) > 2:
                lines[tag].append(line)
    outline = Outline([[as_ring(line)] for line in lines["trk"] or lines["rte"] or [points["wpt"]]])
    for (ring,) in outline.polygons:
        sides = np.hypot(*np.diff(ring, axis=0, append=ring[:1]).T)
        if sides[-1] > max(2 * sides[:-1].max(), sides.sum() / 20):
            outline.notes.append("a track ends far from its start; a straight line closes it")
    return outline
