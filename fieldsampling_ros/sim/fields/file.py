"""A field from a log, a table of positions, values and perhaps times, or a GeoTIFF."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np
import shapely

from fieldsampling_ros.arrays import XY, Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.advice import LOG_KEYS, advising
from fieldsampling_ros.formats.identify import identify
from fieldsampling_ros.formats.rasters import read_grid
from fieldsampling_ros.scenario import Scenario
from fieldsampling_ros.scenario.field import FileField
from fieldsampling_ros.scenario.places import read_file_key
from fieldsampling_ros.sim.fields.interpolation import Interpolated

_MAX_CELLS = 4_000_000


def build(spec: FileField, scenario: Scenario) -> Callable[[Floats], Floats]:
    """Read the file. Dates count from the earliest, which is the mission's time 0."""
    path = scenario.folder / spec.file
    if identify(path) == "geotiff":
        return _from_raster(path, spec, scenario)
    log = read_file_key(path, scenario.area, scenario.frame, scenario.keys.epsg, spec.form())
    covered = np.r_[log.points[:, XY].min(axis=0), log.points[:, XY].max(axis=0)]
    if not scenario.area.shape.intersects(shapely.box(*covered)):
        raise InputError(
            f"{path} covers {_box(*covered)}, which is outside the area, "
            f"{_box(*scenario.area.bounds)}: give both in the same coordinates, or name the "
            "file's system with the key epsg"
        )
    return Interpolated(log.points, log.values)


def _from_raster(path: Path, spec: FileField, scenario: Scenario) -> Callable[[Floats], Floats]:
    """Bilinear between the cells' centres. A cell with no data has the value of the nearest."""
    from scipy.ndimage import distance_transform_edt, map_coordinates

    area, frame = scenario.area, scenario.frame
    with advising(LOG_KEYS):
        grid = read_grid(path, spec.value, _MAX_CELLS, area, frame, scenario.keys.epsg)
    missing = np.isnan(grid.values) | np.isin(grid.values, spec.no_data or ())
    cells = grid.locate(area.grid(2000), frame)
    gaps = map_coordinates(missing, cells, order=0, mode="grid-constant", cval=True).mean()
    if gaps == 1:
        raise InputError(f"{path} has no data in the area; check that both are of the same place")
    sparse = [f"{gaps:.0%} of the area has no data, and takes the nearest"] if gaps > 0.01 else []
    for note in (*grid.notes, *sparse):
        logging.getLogger(__name__).warning("%s: %s", path, note)
    nearest = distance_transform_edt(missing, return_distances=False, return_indices=True)
    values = grid.values[tuple(nearest)]
    return lambda points: map_coordinates(
        values, grid.locate(points[:, XY], frame), order=1, mode="nearest"
    )


def _box(west: float, south: float, east: float, north: float) -> str:
    return f"x {west:g} to {east:g} and y {south:g} to {north:g}"
