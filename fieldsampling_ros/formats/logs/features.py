"""Points with attributes, from a GIS: GeoJSON, Shapefiles, GeoPackages and a GeoTIFF's cells."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.crs import WGS84, on_earth
from fieldsampling_ros.formats.documents import geojson_crs, parse_json
from fieldsampling_ros.formats.logs.log import LogFormat
from fieldsampling_ros.formats.logs.table import MAX_COLUMNS, Column, Table, check_rows
from fieldsampling_ros.formats.rasters import Grid, read_grid
from fieldsampling_ros.formats.vector import MAX_ATTRIBUTES, read_layer

MAX_SAMPLED_CELLS = 100_000
"""A raster that is read as samples is thinned to about this many."""


def geojson_table(text: str, path: Path) -> Table:
    """Read every Point and MultiPoint, with its feature's properties."""
    check_rows(text.count('"Point"'), path, "points")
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
    return point_table(path, xyz, record_columns(records, path), on_earth(crs))


def layer_table(path: Path, form: LogFormat) -> Table:
    """Read a layer of points, with their attributes."""
    layer = read_layer(path, form.layer, ("Point",))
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
    return point_table(path, xyz, attributes, layer.crs)


def raster_table(path: Path, form: LogFormat) -> Table:
    """Read a GeoTIFF as a sample at the centre of each cell."""
    return grid_table(read_grid(path, form.value, MAX_SAMPLED_CELLS), path)


def grid_table(grid: Grid, path: Path) -> Table:
    known = np.isfinite(grid.values.ravel())
    attributes = {grid.name: grid.values.ravel()[known]}
    table = point_table(path, grid.centres()[known], attributes, grid.crs)
    return replace(table, position="the cells", value=2, unit=grid.unit, notes=grid.notes)


def point_table(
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


def record_columns(records: Sequence[Mapping[str, Any]], path: Path) -> dict[str, Column]:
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
