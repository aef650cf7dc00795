"""GeoTIFF files read with rasterio: one band, cropped to an area."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.crs import from_degrees, is_geographic, metres_per_unit, on_earth
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.libraries import library, reading_as
from fieldsampling_ros.formats.text import MEGABYTE, check_limit
from fieldsampling_ros.geometry.area import Area

MAX_RASTER_BYTES = 500 * MEGABYTE
MAX_RASTER_CELLS = 250_000_000
MAX_BLOCK_BYTES = 200 * MEGABYTE


@dataclass(frozen=True, eq=False)
class Grid:
    """`values` (rows, columns), with NaN for no data, and where they lie."""

    values: Floats
    transform: Floats
    """(3, 3): from column, row and 1, counted from the outer corner, to x, y and 1 in `crs`."""
    crs: str | None
    name: str = "value"
    unit: str | None = None
    notes: tuple[str, ...] = ()

    def centres(self) -> Floats:
        """Return x and y (rows * columns, 2) of the cells, in `crs`."""
        rows, columns = np.indices(self.values.shape).reshape(2, -1) + 0.5
        return (self.transform @ [columns, rows, np.ones(len(rows))])[:2].T

    def locate(self, xy: Floats, frame: Frame | None) -> Floats:
        """Return the row and column (2, n) of positions (n, 2). Cell centres are integers."""
        if self.crs and frame:
            xy = from_degrees(*frame.to_degrees(xy), self.crs)
            if is_geographic(self.crs):  # Some grids run from 0 to 360.
                rows, columns = self.values.shape
                middle = self.transform[0] @ [columns / 2, rows / 2, 1]
                xy[:, 0] = (xy[:, 0] - middle + 180.0) % 360.0 - 180.0 + middle
        elif self.crs:
            xy = xy / metres_per_unit(self.crs)
        return np.linalg.solve(self.transform, [*xy.T, np.ones(len(xy))])[1::-1] - 0.5


def read_grid(
    path: Path,
    band: str | None,
    max_cells: int,
    area: Area | None = None,
    frame: Frame | None = None,
    epsg: int | None = None,
) -> Grid:
    """Read a band, by its number or name, over `area` or else whole, thinned to `max_cells`.

    A file with no coordinate system is in the frame's metres or, if it then misses the area, in
    the system `epsg`. An area with no frame is in the file's system.
    """
    rasterio = library("rasterio", path)
    if path.stat().st_size > MAX_RASTER_BYTES:
        limit = MAX_RASTER_BYTES / MEGABYTE
        raise InputError(f"{path} is larger than the limit of {limit:g} MB; crop it with gdalwarp")
    with (
        reading_as(path, "a GeoTIFF", "write it again with gdal_translate"),
        rasterio.Env(GDAL_CACHEMAX=64),
        # Overviews and masks in other files could be of any of GDAL's formats.
        rasterio.open(path.absolute(), driver="GTiff", OVERVIEW_LEVEL="NONE") as file,
    ):
        index, whole = _band(file, band, path), _layout(file, path)
        window = np.array([[0, file.height], [0, file.width]])
        if area is not None:
            whole, window = _window(whole, area, frame, epsg, path)
        return _read(file, index, whole, window, max_cells, path)


def _band(file: Any, wanted: str | None, path: Path) -> int:
    names = [(name or "").lower() for name in file.descriptions]
    if wanted is None and (file.count == 1 or names[0] == "mean"):
        return 1
    if wanted and wanted.lower() in names:
        return names.index(wanted.lower()) + 1
    if wanted and wanted.isdecimal() and 1 <= int(wanted) <= file.count:
        return int(wanted)
    listing = ", ".join(f"{n} {name}".strip() for n, name in enumerate(names[:50], 1))
    raise InputError(f"{path} has the bands {listing}; name one with --value or the key value")


def _layout(file: Any, path: Path) -> Grid:
    """The whole file's geometry, as a grid whose values are all NaN."""
    if file.transform.is_identity or file.transform.is_degenerate:
        raise InputError(
            f"{path} is a TIFF image with no position; "
            "give it one with gdal_translate -a_srs EPSG:CODE -a_ullr WEST NORTH EAST SOUTH"
        )
    block = math.prod(file.block_shapes[0]) * file.count * np.dtype(file.dtypes[0]).itemsize
    if block > MAX_BLOCK_BYTES:
        raise InputError(
            f"{path} is stored in blocks over the limit of {MAX_BLOCK_BYTES / MEGABYTE:g} MB; "
            "write it again with gdal_translate -co TILED=YES"
        )
    crs = on_earth(file.crs.to_wkt() if file.crs else None)
    return Grid(np.broadcast_to(np.nan, file.shape), np.reshape(file.transform, (3, 3)), crs)


def _window(
    whole: Grid, area: Area, frame: Frame | None, epsg: int | None, path: Path
) -> tuple[Grid, Any]:
    """The grid with its system settled, and the start and stop of the rows and columns to read."""
    if whole.crs and frame is None and is_geographic(whole.crs):
        raise InputError(
            f"{path} is in degrees, but the area is in metres and not georeferenced: "
            "give the area in degrees too, or give the scenario an origin"
        )
    edge = np.array(area.shape.envelope.segmentize(area.extent / 20).exterior.coords)
    for crs in [whole.crs] if whole.crs or not (epsg and frame) else [None, f"EPSG:{epsg}"]:
        grid = replace(whole, crs=crs)
        with np.errstate(invalid="ignore"):
            cells = grid.locate(edge, frame)
        low, high, size = cells.min(axis=1), cells.max(axis=1), np.array(grid.values.shape)
        if np.isfinite(cells).all() and (high > -0.5).all() and (low < size - 0.5).all():
            ends = np.maximum(np.floor(low) - 1, 0), np.minimum(np.ceil(high) + 2, size)
            return grid, np.column_stack(ends).astype(int)
    raise InputError(f"{path} lies outside the area; check that both are of the same place")


def _read(file: Any, band: int, whole: Grid, window: Any, max_cells: int, path: Path) -> Grid:
    size = window[:, 1] - window[:, 0]
    cells = math.prod(size.tolist())
    advice = "crop it, or make it coarser, with gdalwarp"
    check_limit(path, cells, MAX_RASTER_CELLS, "cells to read", advice)
    step = math.ceil(max(math.sqrt(cells / max_cells), size.max() / max_cells))
    shape = np.maximum(size // step, 1)
    stored = file.read(
        band,
        window=tuple(map(tuple, window.tolist())),
        out_shape=tuple(shape.tolist()),
        masked=True,
    )
    values = stored.astype(float).filled(np.nan) * file.scales[band - 1] + file.offsets[band - 1]
    values[~(np.abs(values) < 1e30)] = np.nan
    if np.isnan(values).all():
        raise InputError(f"{path} has nothing but no-data cells in the part to read")
    down, across = size / shape
    part = np.array([[across, 0, window[1, 0]], [0, down, window[0, 0]], [0, 0, 1]])
    name = file.descriptions[band - 1] or "value"
    notes = (f"read one cell in {step} each way, of {cells:,}",) if step > 1 else ()
    return Grid(values, whole.transform @ part, whole.crs, name, file.units[band - 1], notes)
