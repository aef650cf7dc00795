"""Outlines around the cells of a raster."""

from pathlib import Path

import numpy as np
import shapely
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from fieldsampling_ros.arrays import Bools
from fieldsampling_ros.formats.areas.build import check_corners
from fieldsampling_ros.formats.areas.outline import Outline
from fieldsampling_ros.formats.rasters import read_grid

MAX_RUNS = 200_000
_MOST_CELLS = 4_000_000
_SPECK = 0.01  # of the largest region


def trace(cells: Bools, what: str) -> BaseGeometry:
    """Return the union of the true `cells`, by column and row, without tiny isolated regions."""
    edges = np.diff(np.pad(cells, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    if np.count_nonzero(edges) // 2 > MAX_RUNS:
        raise ValueError(f"the map has more than the limit of {MAX_RUNS:,} runs of {what}")
    (rows, starts), (_, ends) = np.nonzero(edges == 1), np.nonzero(edges == -1)
    parts = shapely.get_parts(shapely.union_all(shapely.box(starts, rows, ends, rows + 1)))
    areas = shapely.area(parts)
    return shapely.union_all(parts[areas >= _SPECK * areas.max()]).simplify(0)


def geotiff_outline(path: Path) -> Outline:
    """Return the outline of the cells that have data in the first band."""
    grid = read_grid(path, "1", _MOST_CELLS)
    (a, b, east), (c, d, north), _ = grid.transform
    shape = trace(np.isfinite(grid.values), "cells with data")
    check_corners(int(shapely.get_num_coordinates(shape)))
    parts = shapely.get_parts(affinity.affine_transform(shape, [a, b, c, d, east, north]))
    rings = [list(map(shapely.get_coordinates, shapely.get_rings(part))) for part in parts]
    return Outline(rings, crs=grid.crs)
