"""Polygons around the cells where something holds."""

import numpy as np
import shapely
from contourpy import contour_generator
from scipy.ndimage import distance_transform_edt

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.formats.export import Raster
from fieldsampling_ros.geometry.area import Area


def polygons(raster: Raster, area: Area, values: Floats, least: float) -> shapely.MultiPolygon:
    """The part of `area` where `values` (m,), at the points of `raster`, are over `least`."""
    # Each cell off the map takes its nearest value, so that the polygons reach the area's edge.
    nearest = distance_transform_edt(~raster.inside, return_distances=False, return_indices=True)
    image = np.pad(raster.image(values)[tuple(nearest)], 1, mode="edge")
    rows, columns = (np.arange(count) - 0.5 for count in image.shape)
    x, y = raster.west + columns * raster.cell, raster.north - rows * raster.cell
    tracer = contour_generator(x, y, image, fill_type="OuterOffset")
    parts = []
    for corners, ends in zip(*tracer.filled(least, max(image.max(), least) + 1), strict=True):
        shell, *holes = np.split(np.asarray(corners), np.asarray(ends)[1:-1])
        parts.append(shapely.Polygon(shell, holes))
    return as_polygons(shapely.union_all(shapely.make_valid(parts)).intersection(area.shape))


def as_polygons(shape: shapely.Geometry) -> shapely.MultiPolygon:
    """`shape` without its lines and points."""
    pieces = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([piece for piece in pieces if piece.area])
