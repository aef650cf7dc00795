"""GPX tracks and waypoints, with the depths and other readings in their extensions."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from fieldsampling_ros.formats.crs import WGS84
from fieldsampling_ros.formats.documents import local_name, xml_elements
from fieldsampling_ros.formats.logs.features import point_table, record_columns
from fieldsampling_ros.formats.logs.table import Table, check_rows

#: The units that GPX and Garmin's extensions prescribe.
_NAMES = {"ele": "altitude (m)", "depth": "depth (m)", "temperature": "temperature (°C)"}
_NAMES |= {"wtemp": "water temperature (°C)", "atemp": "air temperature (°C)"}
_NO_READINGS = ("name", "cmt", "desc", "sym", "geoidheight", "magvar", "ageofdgpsdata", "dgpsid")
_POINTS = {"trkpt": "track points", "wpt": "waypoints", "rtept": "route points"}


def gpx_table(text: str, path: Path) -> Table:
    """Read the track points, or else the waypoints or route points: whichever have depths."""
    if not re.search(r"<(\w+:)?gpx[\s>]", text[:10_000]):
        raise ValueError(
            "it is XML, but not GPX. Convert points in KML or GML with: ogr2ogr points.geojson "
            "FILE. An outline is given as --area"
        )
    check_rows(sum(text.count(f"{tag} l") for tag in _POINTS), path, "points")
    records: dict[str, list[dict[str, str]]] = {tag: [] for tag in _POINTS}
    for element in xml_elements(text):
        if (tag := local_name(element)) in _POINTS:
            record = {"lon": element.get("lon", "nan"), "lat": element.get("lat", "nan")}
            for leaf in element.iter():
                name = local_name(leaf)
                if not len(leaf) and (leaf.text or "").strip() and name not in _NO_READINGS:
                    record.setdefault(_NAMES.get(name.lower(), name), leaf.text or "")
            records[tag].append(record)
            check_rows(len(records[tag]), path, "points")
            element.clear()

    def merit(tag: str) -> tuple[bool, bool]:
        names = {name for record in records[tag] for name in record}
        return "depth (m)" in names, bool(names)

    tag = max(_POINTS, key=merit)
    if not records[tag]:
        raise ValueError("it has no track point or waypoint")
    columns = record_columns(records[tag], path)
    lon_lat = np.array([columns.pop("lon"), columns.pop("lat")], dtype=float).T
    # A plotter's thermometer comes before its sounder in the file.
    columns = dict(sorted(columns.items(), key=lambda column: column[0] != "depth (m)"))
    return replace(point_table(path, lon_lat, columns, WGS84), position=f"the {_POINTS[tag]}")
