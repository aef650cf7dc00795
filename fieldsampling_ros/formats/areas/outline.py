"""What every area format is read into: rings to keep and rings to cut out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.formats.crs import WGS84
from fieldsampling_ros.formats.logs.log import Units

Ring = Floats
"""(n, 2): east and north, so longitude comes first."""

Nested = Literal["islands", "merge"]


@dataclass(frozen=True)
class AreaFormat:
    """Options for reading an area file, for what the file itself does not state."""

    units: Units | None = None
    """What a table's x and y are in."""
    columns: Sequence[str] | None = None
    """Names for the columns of a table with no header."""
    layer: str | None = None
    """The layer of a GeoPackage or an archive, or the sheet of a workbook."""
    nested: Nested | None = None
    """How to treat a polygon inside another. None merges them with a warning."""
    epsg: int | None = None
    """The projected system of x and y, where the file names none."""


@dataclass
class Outline:
    """Polygons as a file gives them. Each is a list of rings: its shell, then its holes."""

    polygons: list[list[Ring]] = field(default_factory=list)
    exclusions: list[Ring] = field(default_factory=list)
    crs: str | None = WGS84
    """The coordinate system of the rings; None for metres."""
    are_fences: bool = False
    """Whether a vehicle has to be inside all the polygons that overlap, not just one of them."""
    notes: list[str] = field(default_factory=list)


def as_ring(vertices: Any) -> Ring:
    """Return the first two numbers of each vertex. Raises ValueError if that is not a polygon."""
    try:
        ring = np.array([vertex[:2] for vertex in vertices], dtype=float)
    except ValueError as error:
        raise ValueError(f"each corner of a polygon needs two numbers ({error!s:.80})") from None
    if len(ring) < 3:
        raise ValueError(f"a polygon needs three corners, and one here has {len(ring)}")
    if ring.shape[1:] != (2,) or not np.isfinite(ring).all():
        raise ValueError("each corner of a polygon needs two numbers")
    return ring
