"""Tidying the shapes that robots keep out of. None of this ever makes a shape smaller."""

import shapely
from shapely.geometry import Polygon
from shapely.geometry.base import BaseGeometry

from fieldsampling_ros.geometry.jagged import offset


def polygons_of(shape: BaseGeometry) -> list[Polygon]:
    """The valid polygons that make up `shape`, without its lines and points."""
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shape, method="structure")))
    return [part for part in parts if isinstance(part, Polygon) and not part.is_empty]


def grown(shape: BaseGeometry, metres: float, slack: float = 0.0) -> BaseGeometry:
    """A shape of few corners that holds all that is within `metres` of `shape`.

    To save corners, its edges may lie up to twice `slack` farther out.
    """
    wider = offset(shape, metres + slack, mitre_limit=1.2)
    return wider.simplify(0.8 * slack) if slack else wider


def with_few_corners(polygon: Polygon, most: int) -> BaseGeometry:
    """`polygon`, or else a slightly larger one that has no more than `most` corners."""
    simpler, slack = polygon, 1e-5 * polygon.length
    while shapely.get_num_coordinates(simpler) > most:
        simpler, slack = grown(polygon, 0.0, slack), 2 * slack
    return simpler
