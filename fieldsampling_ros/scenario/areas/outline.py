"""What every area format boils down to: rings to keep and rings to cut out."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Floats

Ring = Floats
"""(n, 2): east and north, so longitude comes first."""


@dataclass
class Outline:
    """Polygons as a file gives them. Each is a list of rings: its shell, then its holes."""

    polygons: list[list[Ring]] = field(default_factory=list)
    exclusions: list[Ring] = field(default_factory=list)
    in_degrees: bool = True
    are_fences: bool = False
    """Whether a vehicle has to be inside all the polygons that overlap, not just one of them."""


def as_ring(vertices: Any) -> Ring:
    """Return the first two numbers of each vertex. Raises ValueError if that is not a polygon."""
    ring = np.array([vertex[:2] for vertex in vertices], dtype=float)
    if len(ring) < 3:
        raise ValueError(f"a polygon needs three corners, and one here has {len(ring)}")
    if ring.shape[1:] != (2,) or not np.isfinite(ring).all():
        raise ValueError("each corner of a polygon needs two numbers")
    return ring
