"""What every area format is read into: rings to keep and rings to cut out."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.formats.crs import WGS84
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.logs.log import LogFormat

Ring = Floats
"""(n, 2): east and north, so longitude comes first."""

Nested = Literal["islands", "merge"]


@dataclass(frozen=True)
class AreaFormat(LogFormat):
    """How to read an area file. Of a log's options, columns, units, layer and epsg apply."""

    nested: Nested | None = None
    """How to treat a polygon inside another. None merges them with a warning."""
    keep_out: bool = False
    """Whether the file shows what to avoid. Of a fence file, that is its exclusions, if any."""
    lines: bool = False
    """Whether lines are read as lines, beside any polygons, and not as outlines."""


@dataclass
class Outline:
    """Polygons as a file gives them. Each is a list of rings: its shell, then its holes."""

    polygons: list[list[Ring]] = field(default_factory=list)
    exclusions: list[Ring] = field(default_factory=list)
    crs: str | None = WGS84
    """The coordinate system of the rings; None for metres."""
    frame: Frame | None = None
    """The frame of those metres, if they were converted from degrees already."""
    are_fences: bool = False
    """Whether a vehicle has to be inside all the polygons that overlap, not just one of them."""
    notes: list[str] = field(default_factory=list)
    skipped: int = 0
    """The number of points and lines in the file that are no part of any polygon."""
    lines: list[Ring] = field(default_factory=list)
    """The file's lines, if they were asked for."""

    def as_keep_out(self) -> "Outline":
        """Its exclusions, or else all its polygons."""
        polygons = [[ring] for ring in self.exclusions] or self.polygons
        notes = [] if self.exclusions else self.notes
        if self.skipped:
            notes = [*notes, f"{self.skipped} points or lines are ignored; draw them as polygons"]
        return Outline(polygons, crs=self.crs, frame=self.frame, notes=notes)


def as_ring(vertices: Any) -> Ring:
    """Return the first two numbers of each vertex. Raises ValueError if that is not a polygon."""
    return _corners(vertices, "polygon", 3)


def as_line(vertices: Any) -> Ring:
    """As `as_ring`, for a line."""
    return _corners(vertices, "line", 2)


def _corners(vertices: Any, kind: str, fewest: int) -> Ring:
    try:
        ring = np.array([vertex[:2] for vertex in vertices], dtype=float)
    except ValueError as error:
        raise ValueError(f"each corner of a {kind} needs two numbers ({error!s:.80})") from None
    if len(ring) < fewest:
        count = "three" if fewest == 3 else "two"
        raise ValueError(f"a {kind} needs {count} corners, and one here has {len(ring)}")
    if ring.shape[1:] != (2,) or not np.isfinite(ring).all():
        raise ValueError(f"each corner of a {kind} needs two numbers")
    return ring
