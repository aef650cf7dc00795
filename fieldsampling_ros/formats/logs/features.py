"""Points with attributes, from GeoJSON, GPX, Shapefiles, GeoPackages and a GeoTIFF's cells."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.crs import WGS84, on_earth
from fieldsampling_ros.formats.documents import (
    count_positions,
    geojson_crs,
    local_name,
    parse_json,
    xml_elements,
)
from fieldsampling_ros.formats.logs.log import LogFormat
from fieldsampling_ros.formats.logs.table import MAX_COLUMNS, MAX_ROWS, Column, Table, check_rows
from fieldsampling_ros.formats.rasters import Grid, read_grid
from fieldsampling_ros.formats.vector import MAX_ATTRIBUTES, read_layer

MAX_SAMPLED_CELLS = 100_000
"""A raster that is read as samples is thinned to about this many."""
#: The units that GPX and Garmin's extensions prescribe.
_GPX_NAMES = {"ele": "altitude (m)", "depth": "depth (m)", "temperature": "temperature (°C)"}
_GPX_NAMES |= {"wtemp": "water temperature (°C)", "atemp": "air temperature (°C)"}
_NO_READINGS = ("name", "cmt", "desc", "sym", "geoidheight", "magvar", "ageofdgpsdata", "dgpsid")
_GPX_POINTS = {"trkpt": "track points", "wpt": "waypoints", "rtept": "route points"}


def geojson_table(text: bytes, path: Path) -> Table:
    """Read every Point and MultiPoint, with its feature's properties."""
    check_rows(text.count(b'"Point"'), path, "points")
    if b'"MultiPoint"' in text and b'LineString"' not in text and b'Polygon"' not in text:
        check_rows(count_positions(text, MAX_ROWS), path, "points")
    document = parse_json(text)
    coordinates: list[list[float]] = []
    records: list[Mapping[str, Any]] = []
    for feature in document.get("features", [document]):
        geometry = feature.get("geometry", feature) or {}
        if geometry.get("type") in ("Point", "MultiPoint"):
            given = geometry.get("coordinates") or []
            points = [given] if geometry["type"] == "Point" else given
            coordinates += [[*point, math.nan, math.nan, math.nan][:3] for point in points]
            records += [feature.get("properties") or {}] * len(points)
            check_rows(len(records), path, "points")
    if not records:
        raise ValueError(
            "it has no GeoJSON Point. Give an outline as --area, and other JSON as CSV"
        )
    xyz, crs = np.array(coordinates, dtype=float), geojson_crs(document)
    if crs is None and np.nanmedian(np.abs(xyz[:, :2])) <= 360:
        crs = WGS84
    return _point_table(path, xyz, _record_columns(records, path), on_earth(crs))


def gpx_table(text: bytes, path: Path) -> Table:
    """Read the track points, or else the waypoints or route points: whichever have depths."""
    if not re.search(rb"<(\w+:)?gpx[\s>]", text[:10_000]):
        raise ValueError(
            "it is XML, but not GPX. Convert points in KML or GML with: ogr2ogr points.geojson "
            "FILE. An outline is given as --area"
        )
    check_rows(sum(text.count(f"{tag} l".encode()) for tag in _GPX_POINTS), path, "points")
    records: dict[str, list[dict[str, str]]] = {tag: [] for tag in _GPX_POINTS}
    for element in xml_elements(text):
        if (tag := local_name(element)) in _GPX_POINTS:
            record = {"lon": element.get("lon", "nan"), "lat": element.get("lat", "nan")}
            for leaf in element.iter():
                name = local_name(leaf)
                if not len(leaf) and (leaf.text or "").strip() and name not in _NO_READINGS:
                    record.setdefault(_GPX_NAMES.get(name.lower(), name), leaf.text or "")
            records[tag].append(record)
            check_rows(len(records[tag]), path, "points")
            element.clear()

    def merit(tag: str) -> tuple[bool, bool]:
        names = {name for record in records[tag] for name in record}
        return "depth (m)" in names, bool(names)

    tag = max(_GPX_POINTS, key=merit)
    if not records[tag]:
        raise ValueError("it has no track point or waypoint")
    columns = _record_columns(records[tag], path)
    lon_lat = np.array([columns.pop("lon"), columns.pop("lat")], dtype=float).T
    # A plotter's thermometer comes before its sounder in the file.
    columns = dict(sorted(columns.items(), key=lambda column: column[0] != "depth (m)"))
    return replace(_point_table(path, lon_lat, columns, WGS84), position=f"the {_GPX_POINTS[tag]}")


def layer_table(path: Path, form: LogFormat) -> Table:
    """Read a layer of points, with their attributes."""
    layer = read_layer(path, form.layer, ("Point",), lambda n: check_rows(n, path, "points"))
    points = np.isin(shapely.get_type_id(layer.geometries), (0, 4))
    if not points.any():
        raise InputError(f"{path} has no points; an outline is given as --area")
    geometries = np.where(points, layer.geometries, shapely.Point())
    xyz, rows = shapely.get_coordinates(geometries, include_z=True, return_index=True)
    check_rows(len(rows), path, "points")
    attributes = {
        name: cells[rows].astype(float) if cells.dtype.kind in "biuf" else _texts(cells[rows])
        for name, cells in layer.attributes.items()
    }
    return _point_table(path, xyz, attributes, layer.crs)


def raster_table(path: Path, form: LogFormat) -> Table:
    """Read a GeoTIFF as a sample at the centre of each cell."""
    return grid_table(read_grid(path, form.value, MAX_SAMPLED_CELLS), path)


def grid_table(grid: Grid, path: Path) -> Table:
    known = np.isfinite(grid.values.ravel())
    attributes = {grid.name: grid.values.ravel()[known]}
    table = _point_table(path, grid.centres()[known], attributes, grid.crs)
    return replace(table, position="the cells", value=2, unit=grid.unit, notes=grid.notes)


def _point_table(
    path: Path, xyz: Floats, attributes: Mapping[str, Column], crs: str | None
) -> Table:
    """Return the table of points (n, 2 or 3), whose heights are the column z if they have any."""
    heights = {"z": xyz[:, 2]} if np.nan_to_num(xyz[:, 2:]).any() else {}
    named = {**heights, **attributes}
    return Table(
        source=str(path),
        names=[*(("lon", "lat") if crs == WGS84 else ("x", "y")), *named],
        cells=[xyz[:, 0], xyz[:, 1], *named.values()],
        lines=range(1, len(xyz) + 1),
        item="point",
        position="the points",
        crs=crs,
    )


def _record_columns(records: Sequence[Mapping[str, Any]], path: Path) -> dict[str, Column]:
    """Return a column for each key of any record."""
    names = dict.fromkeys(key for record in records for key in record)
    if len(names) > MAX_COLUMNS or len(names) * len(records) > MAX_ATTRIBUTES:
        raise InputError(
            f"{path} has more than the limit of {MAX_COLUMNS:,} attributes, or of "
            f"{MAX_ATTRIBUTES:,} of their values; export fewer"
        )
    return {name: _texts([record.get(name) for record in records]) for name in names}


def _texts(cells: Any) -> list[str]:
    return [str(cell) if isinstance(cell, str | int | float) else "" for cell in cells]
